#ifndef MP2CORTEX_PARTIAL_VOLUME_TISSUE_MEANS_H
#define MP2CORTEX_PARTIAL_VOLUME_TISSUE_MEANS_H

#include <array>

#include "imageops/Volume.h"
#include "mp2cortex/detail/PartialVolume.h"

// What each pure tissue looks like at each place (Duché and others 2017). Tissues come in the order CSF, GM, WM.
namespace mp2cortex::partial_volume {

/** mm: the radius of the paper's sphere. */
constexpr double kMeanRadius = 20.0;
/** One in so many pure voxels gives a tissue's median. */
constexpr int kMedianStride = 5;

using PureVoxels = std::array<imageops::Mask, 3>;

/** The voxels that stand for the pure tissues. With structures, GM and WM are the cerebrum's.
 *
 * Throws std::invalid_argument if a tissue has none.
 */
PureVoxels FindPureVoxels(imageops::FloatView image, imageops::ByteView classes, imageops::ByteView structures,
                          TissueMeans means);

/** At each voxel, the mean of the image over `pure`: within the sphere if `local`, and otherwise in all. */
imageops::Floats TissueMean(imageops::FloatView image, imageops::ByteView pure, bool local);

/** The local mean of pure GM over that of pure WM, at every voxel. */
void GrayWhiteRatio(imageops::FloatView image, imageops::ByteView classes, imageops::ByteView structures,
                    View<float> ratio);

}  // namespace mp2cortex::partial_volume

#endif
