#include "mp2cortex/detail/Method.h"

#include "common/Images.h"
#include "imageops/Morphology.h"
#include "mp2cortex/CorticalRibbonImageFilter.h"
#include "mp2cortex/DenoisingImageFilter.h"
#include "mp2cortex/LaplacianThicknessImageFilter.h"
#include "mp2cortex/PartialVolumeImageFilter.h"
#include "mp2cortex/ResidualBiasImageFilter.h"

namespace mp2cortex::detail {
namespace {

/** Updates a filter into the given outputs, as the part of the whole progress between `from` and `to`. */
template <typename TFilter>
void Update(const TFilter& filter, const std::vector<View<float>>& outputs, float from, float to) {
  for (unsigned output = 0; output < outputs.size(); ++output) {
    filter->GraftNthOutput(output, AsImage(outputs[output]));
  }
  const Execution progress(0, {}, from, to);
  filter->Update();
}

}  // namespace

TissueEstimates MeasureCortex(const MethodInputs& inputs, const PartialVolumeOptions& options, bool smoothing,
                              const std::array<View<float>, kMethodOutputs>& outputs) {
  const auto image = [&](const auto& view) { return AsImage(view, inputs.direction); };
  const auto& [thickness, depth, gray, white, csf, ribbonGray, ribbonWhite, ribbonMask] = outputs;
  BrainParts parts = inputs.parts;
  imageops::Mask inferred;
  if (parts.structures.data == nullptr && parts.cortex.data != nullptr) {
    inferred = imageops::Mask(inputs.classes.grid);
    InferStructures(inputs.classes, parts.cortex, inferred);
    parts.structures = inferred;
  }

  const auto denoising = DenoisingImageFilter<FloatImage>::New();
  denoising->SetUni(image(inputs.scan.uni));
  denoising->SetUniRange(inputs.scan.uniRange[0], inputs.scan.uniRange[1]);
  denoising->SetInv1(image(inputs.scan.inv1));
  denoising->SetInv2(image(inputs.scan.inv2));
  denoising->SetT1Weighted(image(inputs.t1w));
  denoising->SetMask(image(inputs.classes));
  Update(denoising, {}, 0.0F, 0.3F);

  const auto fractions = PartialVolumeImageFilter<FloatImage>::New();
  const auto residual = ResidualBiasImageFilter<FloatImage>::New();
  if (inputs.t1w.data != nullptr) {
    residual->SetInput(denoising->GetOutput());
    residual->SetClasses(image(inputs.classes));
    residual->SetStructures(image(parts.structures));
    Update(residual, {}, 0.3F, 0.35F);
    fractions->SetInput(residual->GetOutput());
  } else {
    fractions->SetInput(denoising->GetOutput());
    fractions->SetMagnitude(denoising->GetMagnitudeOutput());
    fractions->SetMeasuredMagnitude(inputs.scan.inv2.data != nullptr);
  }
  fractions->SetClasses(image(inputs.classes));
  fractions->SetStructures(image(parts.structures));
  // The rounds move the boundaries, perhaps out of a tight mask.
  const imageops::Mask roomy = inferred.data != nullptr ? imageops::DilatedByVoxels(parts.cortex) : imageops::Mask();
  fractions->SetCortexMask(inferred.data != nullptr ? image(roomy) : image(parts.cortex));
  fractions->SetEditedLabels(image(inputs.editedLabels));
  fractions->SetB1(image(inputs.b1));
  fractions->SetProtocol(options.protocol);
  fractions->SetModel(options.model);
  fractions->SetTissueMeans(options.means);
  fractions->SetWholeBrain(parts.wholeBrain);
  Update(fractions, {gray, white, csf}, 0.35F, 0.85F);

  if (parts.structures.data != nullptr) {
    const auto ribbon = CorticalRibbonImageFilter<FloatImage>::New();
    ribbon->SetGrayMatter(image(gray));
    ribbon->SetWhiteMatter(image(white));
    ribbon->SetStructures(image(parts.structures));
    ribbon->SetCortexMask(image(parts.cortex));
    ribbon->SetWholeBrain(parts.wholeBrain);
    Update(ribbon, {ribbonGray, ribbonWhite, ribbonMask}, 0.85F, 0.9F);
  } else {
    std::copy_n(gray.data, gray.grid.Count(), ribbonGray.data);
    std::copy_n(white.data, white.grid.Count(), ribbonWhite.data);
    std::fill_n(ribbonMask.data, ribbonMask.grid.Count(), 1.0F);
  }

  const auto streamlines = LaplacianThicknessImageFilter<FloatImage>::New();
  streamlines->SetGrayMatter(image(ribbonGray));
  streamlines->SetWhiteMatter(image(ribbonWhite));
  streamlines->SetMask(image(ribbonMask));
  streamlines->SetSmoothing(smoothing);
  Update(streamlines, {thickness, depth}, 0.9F, 1.0F);
  return fractions->GetEstimates();
}

}  // namespace mp2cortex::detail
