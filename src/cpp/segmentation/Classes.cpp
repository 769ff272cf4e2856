#include "segmentation/Classes.h"

#include <algorithm>

#include "common/TissueScale.h"
#include "imageops/Components.h"
#include "imageops/Distance.h"
#include "imageops/Grids.h"
#include "imageops/Morphology.h"
#include "segmentation/Mixture.h"

namespace mp2cortex::segmentation {

using namespace imageops;

namespace {

// Constants without a stated origin are empirical.
/** The mean field changes little after this many sweeps. */
constexpr int kSweeps = 3;
/** The standard deviation of a pure tissue on the tissue scale is held within this range. */
constexpr float kLeastSpread = 0.02F, kGreatestSpread = 0.15F;
/** The quantile of a normal variable at one standard deviation below its mean. */
constexpr double kOneSigma = 0.16;
/** One voxel in so many is sampled for a quantile. */
constexpr int kStride = 3;
/** How much likelier CSF is on the sheet where the fronts from two banks of a sulcus meet. */
constexpr float kSulcalFavour = 30.0F;
/** mm. No sulcus is further from white matter, and the cut keeps the distance finite where there is none. */
constexpr float kFarthest = 20.0F;
/** A Gaussian lowers a sharp ridge of unit slopes by this many times its width. */
constexpr double kRidgeLoss = 0.8;

/** White matter makes over this share of a ventricle's wall. The rest is caudate, thalamus and choroid plexus. */
constexpr double kWhiteWall = 0.35;
/** Voxels from a body of CSF: its wall is sampled between the first two, and is mixed with it up to the third. */
constexpr double kWallStart = 1.5, kWallEnd = 2.5, kMixedWall = 2.0;

/** The SD of each pure tissue. For CSF and WM it is one-sided, towards GM, since the scale may be clipped beyond. */
std::array<float, 3> Spreads(FloatView values, ByteView mask) {
  const auto parts = Majorities(values, mask);
  std::array<float, 3> spreads{};
  ParallelFor(3, 1, [&](std::ptrdiff_t tissue, std::ptrdiff_t) {
    const auto samples = Samples(parts[tissue], kStride, values);
    const float high = Quantile(samples, tissue == 2 ? 0.5 : 1 - kOneSigma);
    const float low = Quantile(samples, tissue == 0 ? 0.5 : kOneSigma);
    spreads[tissue] = std::clamp((high - low) / (tissue == 1 ? 2.0F : 1.0F), kLeastSpread, kGreatestSpread);
  });
  return spreads;
}

/** From 0 to 1: the ridge of the distance from white matter, where Kim and others (2005) favour CSF. */
Floats SulcalSheet(FloatView values, ByteView mask) {
  const Grid& grid = values.grid;
  const Floats distance(grid);
  DistanceWithin(Where(grid, [&](auto i) { return (mask[i] != 0) & (values[i] > scale::kWhiteBoundary); }), kFarthest,
                 distance);
  const double step = FinestSpacing(grid);
  const Floats sharp = Smoothed(distance, step / 2), blunt = Smoothed(distance, step);
  const auto whole = static_cast<float>(kRidgeLoss * step / 2);
  return Map(grid, [&](auto i) {
    const float ridge = std::clamp((sharp[i] - blunt[i]) / whole, 0.0F, 1.0F);
    return ridge * ridge;
  });
}

}  // namespace

Floats OnTissueScale(FloatView image, const std::array<FloatView, 3>& means, float range) {
  const float least = scale::LeastStep(range);
  return Map(image.grid, [&](auto i) { return scale::Linear(image[i], means[0][i], means[1][i], means[2][i], least); });
}

std::array<Mask, 3> Majorities(FloatView values, ByteView mask) {
  std::array<Mask, 3> parts;
  for (int tissue = 0; tissue < 3; ++tissue) {
    parts[tissue] = CoreByVoxels(Where(mask.grid, [&](auto i) {
      const int main =
          static_cast<int>(values[i] >= scale::kPialBoundary) + static_cast<int>(values[i] >= scale::kWhiteBoundary);
      return (mask[i] != 0) & (main == tissue);
    }));
  }
  return parts;
}

void ClassifyTissues(FloatView values, ByteView mask, const std::array<FloatView, 3>& priors,
                     View<std::uint8_t> classes, View<float> expected) {
  const bool hasPriors = priors[0].data != nullptr;
  const Floats csf = SulcalSheet(values, mask);
  ForEachOffset(csf.grid, [&](auto i) { csf[i] = (hasPriors ? priors[0][i] : 1.0F) * (1 + kSulcalFavour * csf[i]); });
  const Floats even = hasPriors ? Floats() : Map(csf.grid, [](auto) { return 1; });
  const Mixture mixture{
      values, mask, Spreads(values, mask), {csf, hasPriors ? priors[1] : even, hasPriors ? priors[2] : even}};
  Classify(mixture, kSweeps, classes, expected);
  const std::array<std::uint8_t, 6> inOrderOfScale{
      0, tissue::kCsf, tissue::kCsfGray, tissue::kGray, tissue::kGrayWhite, tissue::kWhite};
  ForEachOffset(classes.grid, [&](auto i) { classes[i] = inOrderOfScale[classes[i]]; });
}

Mask FindVentricles(FloatView values, ByteView mask) {
  const Grid& grid = values.grid;
  const double step = FinestSpacing(grid);
  const Mask fluid = Where(grid, [&](auto i) { return mask[i] != 0 && values[i] < scale::kPialBoundary; });
  const Volume<std::int32_t> bodies(grid), nearest(grid);
  Components(Dilated(Eroded(fluid, step), step), false).Label(bodies);
  const Floats distance(grid);
  NearestLabel(bodies, distance, nearest);
  std::vector<double> balance(*std::max_element(bodies.data, bodies.data + grid.Count()) + 1);
  const auto reach = [&](double voxels) { return static_cast<float>(voxels * step); };
  for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
    if (mask[i] != 0 && distance[i] > reach(kWallStart) && distance[i] <= reach(kWallEnd)) {
      balance[nearest[i]] += (values[i] > scale::kWhiteBoundary ? 1 : 0) - kWhiteWall;
    }
  }
  return Where(grid,
               [&](auto i) { return mask[i] != 0 && distance[i] <= reach(kMixedWall) && balance[nearest[i]] > 0; });
}

}  // namespace mp2cortex::segmentation
