#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>
#include <set>

#include "imageops/Grids.h"
#include "partial_volume/Columns.h"
#include "partial_volume/Deblurring.h"
#include "partial_volume/Dura.h"
#include "partial_volume/LaminarMeans.h"
#include "partial_volume/Profile.h"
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

/** A ball of WM under 2.6 mm of cortex, as the signal that the laminar means are fitted to. WM is 1. */
Floats Ball(float gray, float gradient) {
  const auto within = [](double radius) {
    return Fractions([&](double x, double y, double z) { return std::hypot(x, y, z) < radius; });
  };
  const Floats inner = within(24), outer = within(26.6);
  return Map(kGrid, [&](auto i) {
    const auto [x, y, z] = kGrid.Index(i);
    const double centre = (kSize - 1) / 2.0, radius = std::hypot(x - centre, y - centre, z - centre);
    const double cortex = gray + gradient * (0.5 - std::clamp((radius - 24) / 2.6, 0.0, 1.0));
    return -1 + (cortex + 1) * outer[i] + (1 - cortex) * inner[i];
  });
}

TEST(Profile, FindsEdgesThatTheBlurHasMerged) {
  using namespace partial_volume;
  const Profile truth{-0.3F, 1.6F, 1.5F, 0.6F, 0.1F, 0.8F, -1.0F, 0.2F, 0.4F};
  const auto sharp = [&](double at) -> double {
    const double depth = (at - truth[kWhiteEdge]) / (truth[kPialEdge] - truth[kWhiteEdge]);
    const bool isWhite = depth < 0 && at > truth[kWhiteEdge] - truth[kWhiteWidth];
    const bool isCsf = depth > 1 && at < truth[kPialEdge] + truth[kCsfWidth];
    const double gray = truth[kGray] + truth[kGradient] * (0.5 - std::clamp(depth, 0.0, 1.0));
    return isWhite ? truth[kWhite] : isCsf ? truth[kCsf] : gray;
  };
  // By brute force, and with a true Gaussian.
  Line line{};
  for (int k = 0; k < kSamples; ++k) {
    for (int step = -800; step <= 800; ++step) {
      const double off = 0.005 * step, variance = truth[kBlur];
      line[k] += 0.005 * std::exp(-off * off / 2 / variance) / std::sqrt(2 * kPi * variance) * sharp(Position(k) + off);
    }
  }
  // Each lane starts elsewhere.
  Bundle bundle{};
  const std::array start{0.2F, 2.0F, 2.5F, 1.2F};
  for (int k = 0; k < kSamples; ++k) {
    bundle.lines[k].fill(line[k]);
  }
  for (int p = 0; p < kParameters; ++p) {
    bundle.profiles[p] = Lanes::Of([&](int lane) { return p < kGray ? start[p] - 0.05F * lane : truth[p]; });
  }
  for (int step = 0; step < 12; ++step) {
    StepEdges(bundle);
  }
  for (int own = 0; own < kGray; ++own) {
    // The model's kernel is not quite a Gaussian.
    for (const float found : bundle.profiles[own]) {
      EXPECT_NEAR(found, truth[own], 0.05) << own;
    }
  }
}

TEST(Columns, CoverTheAreaAndStayWhereTheImageDoes) {
  const Floats signal = Smoothed(Ball(0.0F, 0.0F), 0.4), values = Map(kGrid, [&](auto i) { return 2 + signal[i]; });
  const auto origins = [&](ByteView zone, float area) {
    std::set<Point> found;
    for (const auto& column : partial_volume::FindColumns(signal, values, zone, area)) {
      found.insert(column.origin);
    }
    return found;
  };
  const auto all = origins(Everywhere(kGrid), 1), half = origins(Everywhere(kGrid), 2);
  EXPECT_NEAR(static_cast<double>(half.size()) / all.size(), 0.5, 0.02);
  const auto fewer = origins(Where(kGrid, [&](auto i) { return kGrid.Index(i)[0] != kSize / 2; }), 2);
  EXPECT_LT(fewer.size(), half.size());
  EXPECT_TRUE(std::includes(half.begin(), half.end(), fewer.begin(), fewer.end()));
}

TEST(LaminarMeans, FindBrightCortexAndTheBlurAlongItsAxis) {
  const Floats sharp = Smoothed(Ball(0.3F, 0.25F), 0.4);
  // This kernel has a variance of a quarter.
  const Floats blurred = Convolved(sharp, {{{1.0F}, {0.75F, 0.125F}, {1.0F}}});
  const auto before = partial_volume::FitLaminarMeans(sharp, 1.0F, Everywhere(kGrid));
  const auto after = partial_volume::FitLaminarMeans(blurred, 1.0F, Everywhere(kGrid));
  for (int axis = 0; axis < 3; ++axis) {
    EXPECT_NEAR(after.blur[axis] - before.blur[axis], axis == 1 ? 0.25 : 0.0, 0.07);
  }
  // A tenth of the step to WM, in the cortex on the blurred axis.
  EXPECT_NEAR(Resampled(after.gray, kGrid)(kSize / 2, kSize / 2 + 25, kSize / 2), 0.3, 0.07);
}

TEST(Deblurring, UndoesOnlyWhatExceedsTheStandard) {
  constexpr float kStandard = partial_volume::kStandardBlur;
  const Floats sharp = Smoothed(Ball(0, 0), 0.4);
  const Floats blurred = Convolved(sharp, {{{1.0F}, {0.75F, 0.125F}, {1.0F}}});
  const auto error = [&](FloatView image) { return Sum(kGrid, [&](auto i) { return std::abs(image[i] - sharp[i]); }); };
  EXPECT_LT(error(partial_volume::Deblurred(blurred, {kStandard, kStandard + 0.25F, 0})), 0.4 * error(blurred));
  EXPECT_EQ(error(partial_volume::Deblurred(sharp, {kStandard, 0, 0})), 0);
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
