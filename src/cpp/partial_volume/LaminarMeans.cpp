#include "partial_volume/LaminarMeans.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "imageops/Grids.h"
#include "imageops/Morphology.h"
#include "imageops/Voxels.h"

namespace mp2cortex::partial_volume {

using namespace imageops;

namespace {

/** In relative depth. Voxels count towards the level under a Gaussian this wide about mid-depth. */
constexpr float kMiddleWidth = 0.15F;

/** A Gaussian mean of `sigma` mm, which goes halfway to its own value where the mean weight is `evidence`. */
struct Window {
  double sigma;
  float evidence;
};
/** The wide window bridges cortex that was missed. The narrow one then follows the edge of a myelinated area. */
constexpr std::array<Window, 2> kWindows{{{4.0, 0.003F}, {1.5, 0.005F}}};

/** mm. The gradient is fitted in cortex thick enough to have an inside, and too thin to be two banks taken for one. */
constexpr float kThinnestFitted = 3.0F, kThickestFitted = 4.6F;
/** Voxels from either boundary, beyond which the scanner's blur mixes in next to nothing of another tissue. */
constexpr float kClearance = 1.1F;
/** With fewer voxels than this, the gradient is taken to be zero. */
constexpr double kFewestFitted = 200;
/** The range of the gradient, as shares of the step from GM to WM. Published profiles fall by about 0.4 of it. */
constexpr float kLeastGradient = -0.2F, kGreatestGradient = 0.5F;
/** Myelin gathers in the deep layers, so brighter cortex is steeper: by this much for each unit of its level. */
constexpr float kGradientByLevel = 0.3F;
/** Errors in depth flatten the fitted gradient. In the outer half, which no later round corrects, this factor makes up
 * for that: with it, simulated myelin leaves the mean thickness as it is. */
constexpr float kDilution = 1.15F;
/** GM lies at most this share of the way to CSF, and to WM. Any closer, and noise would decide the fractions. */
constexpr float kDarkest = 0.4F, kBrightest = 0.8F;
/** mm. Further than this from measured cortex, GM has its typical value. */
constexpr double kReach = 2.5;

/** A blade of WM under twice this many voxels is too blurred to reach the level of WM, and shows only as a ridge. */
constexpr int kBladeRadius = 2;
/** A ridge is a blade if it stands this share of the step from GM to WM over its banks, in cortex over this many mm. */
constexpr float kBladeHeight = 0.08F, kHidingThickness = 3.5F;
/** Such a blade has less myelin than deep WM. Its crest is its level, down to this share of the step from GM to WM. */
constexpr float kDimmestBlade = 0.8F;

/** The grey-level opening by a diamond of kBladeRadius voxels. */
Floats Opened(FloatView signal) {
  Floats values = Map(signal.grid, [&](auto at) { return signal[at]; }), other(signal.grid);
  for (int half = 0; half < 2; ++half) {
    ForEachOffset(values.grid, [&](auto at) { values[at] = -values[at]; });
    for (int step = 0; step < kBladeRadius; ++step) {
      FaceMaximum(values, other);
      std::swap(values, other);
    }
  }
  return values;
}

}  // namespace

LaminarMeans::LaminarMeans(Floats signal, float white)
    : grid_(signal.grid),
      white_(white),
      signal_(std::move(signal)),
      opened_(Opened(signal_)),
      thick_(Where(grid_, [](auto) { return false; })) {}

Floats LaminarMeans::MidDepthLevel(View<const float> depth) const {
  const Floats weights = Map(grid_, [&](auto at) {
    const float off = (depth[at] - 0.5F) / kMiddleWidth;
    return depth[at] > 0.0F ? std::exp(-0.5F * off * off) : 0.0F;
  });
  Floats level = Map(grid_, [](auto) { return 0; });
  const float gradient = Gradient();
  for (const Window& window : kWindows) {
    const Floats total = Smoothed(
        Map(grid_, [&](auto at) { return weights[at] * (signal_[at] - gradient * (0.5F - depth[at]) - level[at]); }),
        window.sigma);
    const Floats support = Smoothed(weights, window.sigma);
    ForEachOffset(grid_, [&](auto at) { level[at] += total[at] / (support[at] + window.evidence); });
  }
  return level;
}

LaminarMeans::Profile LaminarMeans::FitProfile(View<const float> thickness, View<const float> depth,
                                               const Floats& level) const {
  const double clearance = kClearance * *std::max_element(grid_.spacing.begin(), grid_.spacing.end());
  double n = 0, x = 0, y = 0, xx = 0, xy = 0, levels = 0;
  // In one thread, so that the sums have one order.
  for (std::ptrdiff_t at = 0; at < grid_.Count(); ++at) {
    const float length = thickness[at];
    if (length > kThinnestFitted && length < kThickestFitted &&
        length * std::min(depth[at], 1.0F - depth[at]) > clearance) {
      const double inward = 0.5 - depth[at], excess = signal_[at] - level[at];
      n += 1;
      x += inward;
      y += excess;
      xx += inward * inward;
      xy += inward * excess;
      levels += level[at];
    }
  }
  if (n < kFewestFitted || n * xx <= x * x) {
    return {};
  }
  const auto slope = static_cast<float>((n * xy - x * y) / (n * xx - x * x));
  return {std::clamp(slope, kLeastGradient * white_, kGreatestGradient * white_), static_cast<float>(levels / n)};
}

void LaminarMeans::Update(View<const float> thickness, View<const float> depth, View<float> scale) {
  const Floats level = MidDepthLevel(depth);
  // Fitted again, the gradient would feed on itself: a steeper one takes more bright voxels into the cortex.
  if (!profile_) {
    profile_ = FitProfile(thickness, depth, level);
  }
  const Profile profile = *profile_;

  const Mask cortex = Where(grid_, [&](auto at) { return depth[at] > 0.0F; });
  const Mask near = Dilated(cortex, kReach);
  ForEachOffset(grid_, [&](auto at) { thick_[at] |= thickness[at] > kHidingThickness ? 1 : 0; });

  ForEachVoxel(grid_, [&](auto x, auto y, auto z, auto at) {
    float gray = 0.0F, white = white_;
    if (near[at] != 0) {
      const float beyond = signal_[at] < level[at] ? 1.0F : 0.0F;
      const float gradient = profile.gradient + kGradientByLevel * std::max(level[at] - profile.level, 0.0F);
      const float inward = 0.5F - (cortex[at] != 0 ? depth[at] : beyond);
      gray = level[at] + gradient * inward * (inward < 0.0F ? kDilution : 1.0F);
      gray = std::clamp(gray, -kDarkest, kBrightest * white_);
      if (thick_[at] != 0 && signal_[at] - opened_[at] > kBladeHeight * white_) {
        gray = std::min(gray, std::max(opened_[at], 0.0F));
        white = std::min(gray + kDimmestBlade * white_, white_);
        for (const auto neighbour : Faces(grid_, x, y, z)) {
          white = std::clamp(std::max(signal_[at], signal_[neighbour]), white, white_);
        }
      }
    }
    const float excess = signal_[at] - gray;
    scale[at] = 2.0F + excess / (excess > 0.0F ? white - gray : 1.0F + gray);
  });
}

}  // namespace mp2cortex::partial_volume
