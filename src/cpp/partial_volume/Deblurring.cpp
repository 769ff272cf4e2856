#include "partial_volume/Deblurring.h"

#include <algorithm>

#include "imageops/Grids.h"

namespace mp2cortex::partial_volume {

using namespace imageops;

namespace {

/** The share of the excess that is undone. A fitted blur takes in some of the anatomy's own softness, and overshoot
 * would make false sulci. Chosen on real heads, as they are and blurred further. */
constexpr float kUndone = 0.8F;
/** Voxels squared. Undoing this much raises the finest detail along an axis fourfold; more would mostly raise noise. */
constexpr float kMostUndone = 0.75F;

}  // namespace

Floats Deblurred(FloatView image, const std::array<float, 3>& variances) {
  Kernels kernels;
  for (int axis = 0; axis < 3; ++axis) {
    const auto square = static_cast<float>(image.grid.spacing[axis] * image.grid.spacing[axis]);
    // A fraction is a mean over the voxel, so the blur of its box stays.
    const float target = std::max(kStandardBlur, square / 12);
    const float excess = std::clamp(kUndone * (variances[axis] - target) / square, 0.0F, kMostUndone);
    // The inverse of a Gaussian, exp(excess k^2 / 2), to the order k^4: a second difference and a fourth one.
    const float second = excess / 2, fourth = excess * excess / 8 + excess / 24;
    kernels[axis] = {1 + 2 * second + 6 * fourth, -second - 4 * fourth, fourth};
  }
  return Convolved(image, kernels);
}

}  // namespace mp2cortex::partial_volume
