#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "imageops/Grids.h"
#include "partial_volume/Deblurring.h"
#include "partial_volume/Dura.h"
#include "preprocessing/Noise.h"

namespace mp2cortex {
namespace {

using namespace imageops;

constexpr std::ptrdiff_t kSize = 72;
const Grid kGrid{{kSize, kSize, kSize}};
const double kPi = std::acos(-1.0);

/** The share of each voxel in which inside(x, y, z) holds, by 27 samples. The origin is the grid's centre. */
template <typename Inside>
Floats Fractions(const Inside& inside) {
  Floats shares(kGrid);
  ForEachVoxel(kGrid, [&](auto x, auto y, auto z, auto i) {
    const auto at = [](std::ptrdiff_t voxel, int sample) { return voxel + (sample + 0.5) / 3 - kSize / 2.0; };
    int count = 0;
    for (int sample = 0; sample < 27; ++sample) {
      count += inside(at(x, sample % 3), at(y, sample / 3 % 3), at(z, sample / 9)) ? 1 : 0;
    }
    shares[i] = count / 27.0F;
  });
  return shares;
}

Mask Everywhere(const Grid& grid) {
  return Where(grid, [](auto) { return true; });
}

TEST(Deblurring, FindsBlurAlongItsAxisAndUndoesIt) {
  const Floats sharp = Smoothed(Fractions([](double x, double y, double z) { return std::hypot(x, y, z) < 24; }), 0.4);
  // This kernel has a variance of a quarter.
  const Floats blurred = Convolved(sharp, {{{1.0F}, {0.75F, 0.125F}, {1.0F}}});
  const auto before = partial_volume::BlurVariances(sharp, 1, Everywhere(kGrid));
  auto after = partial_volume::BlurVariances(blurred, 1, Everywhere(kGrid));
  for (int axis = 0; axis < 3; ++axis) {
    EXPECT_NEAR(after[axis] - before[axis], axis == 1 ? 0.25 : 0.0, 0.07);
    after[axis] += 0.2 - before[axis];
  }
  const auto error = [&](FloatView image) { return Sum(kGrid, [&](auto i) { return std::abs(image[i] - sharp[i]); }); };
  EXPECT_LT(error(partial_volume::Deblurred(blurred, after)), 0.6 * error(blurred));
}

TEST(Dura, LeavesTheCrownsAndBareCrownsStay) {
  constexpr double kPial = 28;
  // mm from the nearest of twelve meridians. Sulci run along them, and open outwards as real ones do.
  const auto across = [](double x, double y) {
    return std::abs(std::fmod(std::atan2(y, x) + 2 * kPi, kPi / 6) - kPi / 12) * std::hypot(x, y);
  };
  const Floats brain = Fractions([&](double x, double y, double z) {
    const double radius = std::hypot(x, y, z);
    return radius < kPial &&
           !(radius > kPial - 8 && std::abs(z) < 22 && across(x, y) < 1.5 + std::max(radius - kPial + 2, 0.0) / 2);
  });
  const Floats crowns = Fractions([&](double x, double y, double z) { return std::abs(z) < 14 && across(x, y) > 4; });
  const Floats sheet = Fractions([](double x, double y, double z) { return std::floor(std::hypot(x, y, z)) == kPial; });
  const auto onCrowns = [&](const auto& value) {
    return Sum(kGrid, [&](auto i) { return crowns[i] == 1 ? value(i) : 0.0F; });
  };
  for (const float dura : {0.0F, 1.0F}) {
    const auto whole = [&](auto i) { return 1 + brain[i] + dura * sheet[i]; };
    const Floats left = Map(kGrid, whole);
    partial_volume::RemoveDura(left, Map(kGrid, whole), Everywhere(kGrid));
    // In mm of thickness. At least two thirds of the sheet goes, and no cortex.
    EXPECT_NEAR(onCrowns([&](auto i) { return left[i] - 1 - brain[i]; }) / onCrowns([&](auto i) { return sheet[i]; }),
                0, dura / 3 + 0.01);
  }
}

TEST(NoiseMap, FollowsUnevenNoiseBesideAnEdge) {
  for (const std::ptrdiff_t slices : {1, 40}) {
    const Grid grid{{240, 120, slices}};
    const auto sigma = [](std::ptrdiff_t x) { return 0.02 + 0.02 * x / 239; };
    std::mt19937 generator(0);
    std::normal_distribution<float> normal;
    const Floats image(grid);
    for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
      image[i] = (grid.Index(i)[1] > 60 ? 1 : 0) + sigma(grid.Index(i)[0]) * normal(generator);
    }
    const Floats found = preprocessing::NoiseMap(image, Everywhere(grid), 0);
    for (std::ptrdiff_t x = 30; x < 210; x += 10) {
      const double mean = Sum(grid, [&](auto i) { return i % 240 == x ? found[i] : 0.0F; }) / (120 * slices);
      EXPECT_NEAR(mean / sigma(x), 1, 0.1);
    }
  }
}

}  // namespace
}  // namespace mp2cortex
