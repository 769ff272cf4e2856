// The filters of the whole method for float images, compiled once so that their users need not.

#include "mp2cortex/CorticalRibbonImageFilter.h"
#include "mp2cortex/CorticalThicknessImageFilter.h"
#include "mp2cortex/DenoisingImageFilter.h"
#include "mp2cortex/EquivolumeDepthImageFilter.h"
#include "mp2cortex/PartialVolumeImageFilter.h"
#include "mp2cortex/ResidualBiasImageFilter.h"

namespace mp2cortex {

template class ScanFilter<FloatImage, FloatImage>;
template class CorticalRibbonImageFilter<FloatImage>;
template class CorticalThicknessImageFilter<FloatImage>;
template class DenoisingImageFilter<FloatImage>;
template class EquivolumeDepthImageFilter<FloatImage>;
template class PartialVolumeImageFilter<FloatImage>;
template class ResidualBiasImageFilter<FloatImage>;

}  // namespace mp2cortex
