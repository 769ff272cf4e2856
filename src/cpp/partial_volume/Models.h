#ifndef MP2CORTEX_PARTIAL_VOLUME_MODELS_H
#define MP2CORTEX_PARTIAL_VOLUME_MODELS_H

#include "mp2cortex/detail/PartialVolume.h"
#include "partial_volume/TissueMeans.h"

// The three partial volume models of Duché and others (2017).
namespace mp2cortex::partial_volume {

struct ScaledScan {
  /** Each voxel on the tissue scale. */
  imageops::Floats scale;
  /** The step in signal from GM to WM, over that from CSF to GM. For MP2RAGE, across the signal pair of GM. */
  float whiteStep = 1.0F;
};

/** Applies the model, which must not be Automatic, with local or global tissue means. */
ScaledScan ApplyModel(const detail::ClassifiedScan& scan, const detail::PartialVolumeOptions& options,
                      TissueEstimates& estimates);

}  // namespace mp2cortex::partial_volume

#endif
