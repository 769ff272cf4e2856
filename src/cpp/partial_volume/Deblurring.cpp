#include "partial_volume/Deblurring.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "imageops/Grids.h"

namespace mp2cortex::partial_volume {

using namespace imageops;

namespace {

/** mm squared. The white boundary is no true step, and this much of its width is its own. */
constexpr double kBoundaryWidth = 0.12;
/** The share of the excess that is undone. The estimate takes in some of the folding too, and overshoot would ring. */
constexpr double kUndone = 0.7;
/** Voxels squared. Twice what linear interpolation adds. Undoing more would mostly raise the noise. */
constexpr double kMostUndone = 0.33;
/** With fewer columns of voxels across an edge than this, its median steepness is uncertain by over a tenth. */
constexpr std::size_t kFewestColumns = 30;
/** A column counts if the cosine between it and the edge's normal is over this. */
constexpr float kSquareOn = 0.9F;
/** A column must start and end within this share of the step from the pure tissues. */
constexpr float kPurity = 0.15F;
/** Voxels from the last one before the edge to the ends of a column. */
constexpr std::ptrdiff_t kBefore = 2, kAfter = 3;
/** A voxel's share of the step is kept this far from 0 and 1, where the probit has no value. */
constexpr float kTail = 0.02F;

/** The inverse of the normal distribution, by Newton's method, which settles within these steps between the tails. */
double Probit(double share) {
  constexpr int kSteps = 8;
  constexpr double kPeakDensity = 0.3989422804014327;
  double z = 0;
  for (int step = 0; step < kSteps; ++step) {
    z -= (0.5 * std::erfc(-z / std::sqrt(2.0)) - share) / (kPeakDensity * std::exp(-0.5 * z * z));
  }
  return z;
}

/** Adds the steepness of the edge in the column from `at` along `axis`, if it rises from 0 to `white` squarely. */
void MeasureColumn(FloatView signal, float white, std::ptrdiff_t at, int axis, int sense, std::vector<float>& steps) {
  const auto strides = signal.grid.Strides();
  const auto along = sense * strides[axis];
  if (signal[at + along] < white / 2) {
    return;
  }
  const float first = signal[at - kBefore * along], last = signal[at + kAfter * along];
  if (std::abs(first) >= kPurity * white || last <= white - kPurity * white) {
    return;
  }
  std::array<float, 3> gradient{};
  for (int other = 0; other < 3; ++other) {
    for (const auto voxel : {at, at + along}) {
      gradient[other] += signal[voxel + strides[other]] - signal[voxel - strides[other]];
    }
  }
  if (const float cosine = std::abs(gradient[axis]) / std::hypot(gradient[0], gradient[1], gradient[2]);
      cosine > kSquareOn) {
    const auto z = [&](auto i) { return Probit(std::clamp((signal[i] - first) / (last - first), kTail, 1 - kTail)); };
    steps.push_back(static_cast<float>((z(at + along) - z(at)) / cosine));
  }
}

}  // namespace

std::array<double, 3> BlurVariances(FloatView signal, float white, ByteView zone) {
  const Grid& grid = signal.grid;
  std::vector<std::array<std::vector<float>, 3>> slices(grid.size[2]);
  ParallelFor(grid.size[2] - 2 * kAfter, 1, [&](std::ptrdiff_t slice, std::ptrdiff_t) {
    for (auto y = kAfter; y < grid.size[1] - kAfter; ++y) {
      for (auto x = kAfter; x < grid.size[0] - kAfter; ++x) {
        const auto at = grid.Offset(x, y, slice + kAfter);
        for (int side = 0; side < 6 && zone[at] != 0 && signal[at] < white / 2; ++side) {
          MeasureColumn(signal, white, at, side / 2, side % 2 * 2 - 1, slices[slice][side / 2]);
        }
      }
    }
  });
  std::array<double, 3> variances{};
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<float> steps;
    for (const auto& slice : slices) {
      steps.insert(steps.end(), slice[axis].begin(), slice[axis].end());
    }
    const double own = kBoundaryWidth / (grid.spacing[axis] * grid.spacing[axis]);
    variances[axis] =
        steps.size() < kFewestColumns ? std::numeric_limits<double>::quiet_NaN() : std::pow(Median(steps), -2) - own;
  }
  return variances;
}

Floats Deblurred(FloatView signal, const std::array<double, 3>& variances) {
  Kernels kernels;
  for (int axis = 0; axis < 3; ++axis) {
    const double excess =
        variances[axis] > kNativeBlur ? std::min(kUndone * (variances[axis] - kNativeBlur), kMostUndone) : 0.0;
    kernels[axis] = {static_cast<float>(1 + excess), static_cast<float>(-excess / 2)};
  }
  return Convolved(signal, kernels);
}

}  // namespace mp2cortex::partial_volume
