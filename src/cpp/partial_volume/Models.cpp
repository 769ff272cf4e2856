#include "partial_volume/Models.h"

#include <algorithm>
#include <cmath>

#include "common/TissueScale.h"
#include "imageops/Morphology.h"
#include "mp2cortex/detail/Voxelwise.h"
#include "segmentation/Classes.h"

namespace mp2cortex::partial_volume {

using namespace imageops;

namespace {

// Constants without a stated origin are empirical.
/** Seconds: the shortest T1 of a map. It also stands for the 0 of a voxel without signal. */
constexpr float kShortestT1 = 0.05F;
/** GM fraction. The error that the residual receive field may cause in a fraction found from the signal's magnitude. */
constexpr float kReceiveTolerance = 0.05F;
/** Voxels. The rim of the mask that may hold bone or dura. */
constexpr double kEdge = 1.5;
/** Tissue scale. A voxel of that rim under this is treated as GM. */
constexpr float kGrayAtEdge = 2.3F;
/** The step from GM to WM is between these multiples of that from CSF to GM in any usable T1-weighted image. */
constexpr double kLeastStep = 0.1, kGreatestStep = 10.0;

/** The signed signals of the two inversions. */
struct Pair {
  explicit Pair(const detail::ClassifiedScan& scan) : first(scan.values.grid), second(scan.values.grid) {
    ForEachOffset(first.grid, [&](auto i) {
      const float angle = scan.values[i], sine = std::sin(angle), cosine = std::cos(angle);
      first[i] = scan.magnitude[i] * sine;
      second[i] = scan.magnitude[i] * cosine;
    });
  }

  Floats first, second;
};

/** UNI from -0.5 to 0.5, given the angle of the pair of signals. */
float Uni(float angle) { return 0.5F * std::sin(2 * angle); }

std::array<Floats, 3> Means(FloatView image, const PureVoxels& pure, bool local) {
  return {TissueMean(image, pure[0], local), TissueMean(image, pure[1], local), TissueMean(image, pure[2], local)};
}

std::array<double, 3> Medians(FloatView image, const PureVoxels& pure) {
  std::array<double, 3> medians{};
  ParallelFor(3, 1, [&](std::ptrdiff_t tissue, std::ptrdiff_t) {
    medians[tissue] = Median(Samples(pure[tissue], kMedianStride, image));
  });
  return medians;
}

float StepRatio(double toWhite, double fromCsf) {
  const double ratio = std::abs(toWhite) / std::max<double>(std::abs(fromCsf), scale::kTiny);
  return static_cast<float>(std::clamp(ratio, kLeastStep, kGreatestStep));
}

/** From the signals of pure CSF, GM and WM. */
float WhiteStep(const std::array<double, 3>& first, const std::array<double, 3>& second) {
  const auto across = [&](int tissue) { return first[tissue] * second[1] - second[tissue] * first[1]; };
  return StepRatio(across(2), across(0));
}

/** From the model's own signals, in which no receive field has a part. */
float WhiteStep(const Protocol& protocol, const TissueEstimates& estimates) {
  constexpr std::array kDensities{kCsfDensity, kGrayMatterDensity, kWhiteMatterDensity};
  std::array<double, 3> first{}, second{};
  for (int tissue = 0; tissue < 3; ++tissue) {
    const auto signals = SteadyStateSignals(protocol, estimates.t1[tissue]);
    first[tissue] = kDensities[tissue] * signals.first;
    second[tissue] = kDensities[tissue] * signals.second;
  }
  return WhiteStep(first, second);
}

ScaledScan Linear(FloatView image, const PureVoxels& pure, bool local) {
  const auto means = Means(image, pure, local);
  const auto count = image.grid.Count();
  const float range =
      *std::max_element(means[2].data, means[2].data + count) - *std::min_element(means[0].data, means[0].data + count);
  const auto medians = Medians(image, pure);
  return {segmentation::OnTissueScale(image, {means[0], means[1], means[2]}, range),
          StepRatio(medians[2] - medians[1], medians[1] - medians[0])};
}

/** Least squares along the lines that join the pure tissues' pairs of signals. */
Floats Empirical(const Pair& pair, const PureVoxels& pure, bool local) {
  const auto first = Means(pair.first, pure, local), second = Means(pair.second, pure, local);
  return Map(pair.first.grid, [&](auto i) {
    // The angle tells which side of GM a voxel lies on, whatever the receive field.
    const bool isWhite = pair.first[i] * second[1][i] > pair.second[i] * first[1][i];
    const float dx = (isWhite ? first[2][i] : first[0][i]) - first[1][i];
    const float dy = (isWhite ? second[2][i] : second[0][i]) - second[1][i];
    const float along = (pair.first[i] - first[1][i]) * dx + (pair.second[i] - second[1][i]) * dy;
    const float share = std::max(along / std::max(dx * dx + dy * dy, scale::kTiny), 0.0F);
    return scale::kGray + (isWhite ? share : -share);
  });
}

Floats Bloch(const detail::ClassifiedScan& scan, const Pair& pair, const Protocol& protocol, const PureVoxels& pure,
             bool local, TissueEstimates& estimates) {
  const Grid& grid = scan.values.grid;
  const Execution withoutProgress(0, {}, 0.0F, 0.0F);
  Floats rate(grid);
  detail::MapT1({Map(grid, [&](auto i) { return Uni(scan.values[i]); }),
                 Map(grid, [&](auto i) { return std::abs(pair.first[i]); }), pair.second},
                protocol, scan.b1, rate);
  // The mean is taken of 1 / T1, which is nearly linear in the signal. Noise would inflate a mean of T1 itself.
  ForEachOffset(grid, [&](auto i) { rate[i] = 1 / std::max(rate[i], kShortestT1); });
  const auto t1 = Means(rate, pure, local);
  for (int tissue = 0; tissue < 3; ++tissue) {
    const Floats& mean = t1[tissue];
    estimates.t1[tissue] = Count(pure[tissue]) / Sum(grid, [&](auto i) { return pure[tissue][i] * mean[i]; });
    ForEachOffset(grid, [&](auto i) { mean[i] = 1 / mean[i]; });
  }
  const detail::Scan signals{{}, pair.first, pair.second};
  const detail::Tissue gray{t1[1], 0, kGrayMatterDensity};
  Floats white = std::move(rate);
  const Floats csf(grid);
  detail::SolveTwoTissues(signals, protocol, scan.b1, {t1[2], 0, kWhiteMatterDensity}, gray, white);
  detail::SolveTwoTissues(signals, protocol, scan.b1, {t1[0], 0, kCsfDensity}, gray, csf);
  ForEachOffset(grid, [&](auto i) { white[i] = scale::kGray + white[i] - csf[i]; });
  return white;
}

/** At the edge of the mask, no more GM than the strength of the signal allows.
 *
 * The 2 x 2 solve sees only the ratio of the signals, so a voxel of GM with bone or dura reads as all GM.
 */
void RemoveSkull(View<float> values, FloatView byStrength, ByteView classes) {
  const Mask edge = DilatedByVoxels(Inverted(classes), kEdge);
  ForEachOffset(values.grid, [&](auto i) {
    if (edge[i] != 0 && values[i] < kGrayAtEdge) {
      values[i] = std::min(values[i], byStrength[i] + kReceiveTolerance);
    }
  });
}

}  // namespace

ScaledScan ApplyModel(const detail::ClassifiedScan& scan, const detail::PartialVolumeOptions& options,
                      TissueEstimates& estimates) {
  const bool local = options.means != TissueMeans::Global;
  const PureVoxels pure = FindPureVoxels(scan.values, scan.classes, scan.parts.structures, options.means);
  if (scan.magnitude.data == nullptr) {
    return Linear(scan.values, pure, local);
  }
  if (options.model == PartialVolumeModel::Linear) {
    return Linear(Map(scan.values.grid, [&](auto i) { return Uni(scan.values[i]) + 0.5F; }), pure, local);
  }
  const Pair pair(scan);
  if (options.model == PartialVolumeModel::Empirical) {
    return {Empirical(pair, pure, local), WhiteStep(Medians(pair.first, pure), Medians(pair.second, pure))};
  }
  Floats values = Bloch(scan, pair, options.protocol, pure, local, estimates);
  if (scan.parts.structures.data != nullptr && options.measuredMagnitude) {
    RemoveSkull(values, Empirical(pair, pure, true), scan.classes);
  }
  return {std::move(values), WhiteStep(options.protocol, estimates)};
}

}  // namespace mp2cortex::partial_volume
