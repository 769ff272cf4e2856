#include "partial_volume/LaminarScale.h"

#include <algorithm>

#include "common/TissueScale.h"
#include "imageops/Grids.h"
#include "mp2cortex/Thickness.h"
#include "partial_volume/Deblurring.h"
#include "partial_volume/Dura.h"
#include "partial_volume/LaminarMeans.h"

namespace mp2cortex::partial_volume {

using namespace imageops;

namespace {

/** Each round moves the white boundary of heavily myelinated cortex inwards by about half of what is left. */
constexpr int kRounds = 4;
/** mm. A wider voxel does not fit into the cortex, so even at mid-depth it is mixed, and the means stay local. */
constexpr double kCoarsest = 2.1;
/** Makes up for the blood itself, which counts as no cortex in the mean over the neighbours and weighs a third of it.
 */
constexpr float kBesideBlood = 1.5F;
/** While depth is being found, a voxel within this of a pure tissue counts as pure. That is about the noise. */
constexpr float kNearlyPure = 0.08F;
/** Noise and ringing take a voxel at most this far past pure CSF or WM on the tissue scale. */
constexpr float kOvershoot = 0.5F;
/** What is classed as CSF stays just outside the pial boundary. */
constexpr float kBrightestCsf = scale::kPialBoundary - 0.01F;

bool IsForeign(std::uint8_t label) { return label == 0 || label == tissue::kCsf; }

float Bounded(const detail::ClassifiedScan& scan, float value, std::ptrdiff_t at) {
  if (scan.editedLabels.data != nullptr) {
    return scale::Hold(value, scan.editedLabels[at]);
  }
  return IsForeign(scan.classes[at]) ? std::min(value, kBrightestCsf) : value;
}

/** The scale without blood and dura, and with all outside the brain set to CSF. */
Floats BrainAlone(const detail::ClassifiedScan& scan, FloatView values) {
  const Grid& grid = values.grid;
  const ByteView classes = scan.classes, structures = scan.parts.structures;
  Floats brain = Map(grid, [&](auto i) {
    return classes[i] == 0              ? scale::kCsf
           : classes[i] == tissue::kCsf ? scale::Hold(values[i], tissue::kCsf)
                                        : std::clamp(values[i], scale::kCsf - kOvershoot, scale::kWhite + kOvershoot);
  });
  // A little blood hides the cortex in the same voxel, which is taken from the neighbours. This is for the blood that
  // the classes took for CSF; the ribbon does the same for what they took for white matter.
  const Floats around = Smoothed(Map(grid, [&](auto i) { return std::clamp(brain[i] - scale::kCsf, 0.0F, 1.0F); }),
                                 kNeighbours * CoarsestSpacing(grid));
  ForEachOffset(grid, [&](auto i) {
    brain[i] += classes[i] == tissue::kCsf && values[i] > kBrightestDura ? kBesideBlood * around[i] : 0.0F;
  });
  if (structures.data != nullptr && scan.editedLabels.data == nullptr) {
    RemoveDura(brain, values, Where(grid, [&](auto i) { return structure::InHemisphere(structures[i]); }));
  }
  return brain;
}

/** The thickness and the depth of the cortex that a scale describes. */
void MeasureCortex(const detail::ClassifiedScan& scan, FloatView values, View<float> thickness, View<float> depth) {
  const Grid& grid = values.grid;
  // The results are not written before the ribbon is made, so until then they hold the fractions.
  const View<float> gray = thickness, white = depth;
  ForEachOffset(grid, [&](auto i) {
    const float excess = Bounded(scan, values[i], i) - scale::kGray;
    const float other = std::clamp((std::abs(excess) - kNearlyPure) / (1 - 2 * kNearlyPure), 0.0F, 1.0F);
    gray[i] = 1 - other;
    white[i] = excess > 0 ? other : 0.0F;
  });
  const Floats ribbonGray(grid), ribbonWhite(grid);
  Floats mask;
  if (scan.parts.structures.data != nullptr) {
    mask = Floats(grid);
    detail::ExtractRibbon(gray, white, scan.parts, ribbonGray, ribbonWhite, mask);
  } else {
    Assign(ribbonGray, [&](auto i) { return gray[i]; });
    Assign(ribbonWhite, [&](auto i) { return white[i]; });
  }
  LaplacianThickness({ribbonGray, ribbonWhite, mask, {}, scan.direction}, thickness, depth);
}

void Alternate(const detail::ClassifiedScan& scan, float white, View<float> values, TissueEstimates& estimates) {
  const Grid& grid = values.grid;
  const ByteView structures = scan.parts.structures;
  Floats signal = Map(grid, [&](auto i) {
    const float excess = values[i] - scale::kGray;
    return excess > 0 ? excess * white : excess;
  });
  const Mask zone = Where(grid, [&](auto i) {
    return structures.data != nullptr ? structure::IsCerebrum(structures[i]) : scan.classes[i] != 0;
  });
  estimates.blurVariance = BlurVariances(signal, white, zone);
  signal = Deblurred(signal, estimates.blurVariance);
  Assign(values, [&](auto i) { return scale::kGray + (signal[i] > 0 ? signal[i] / white : signal[i]); });

  LaminarMeans means(std::move(signal), white);
  const Floats thickness(grid), depth(grid);
  for (int round = 0; round < kRounds; ++round) {
    const Execution progress(0, {}, static_cast<float>(round) / kRounds, static_cast<float>(round + 1) / kRounds);
    MeasureCortex(scan, values, thickness, depth);
    means.Update(thickness, depth, values);
  }
  estimates.laminarGradient = means.Gradient() / white;
}

}  // namespace

Floats LaminarScale(const detail::ClassifiedScan& scan, ScaledScan local, TissueEstimates& estimates) {
  Floats values = BrainAlone(scan, local.scale);
  local.scale = {};
  if (FinestSpacing(values.grid) <= kCoarsest) {
    Alternate(scan, local.whiteStep, values, estimates);
  }
  ForEachOffset(values.grid, [&](auto i) { values[i] = Bounded(scan, values[i], i); });
  return values;
}

}  // namespace mp2cortex::partial_volume
