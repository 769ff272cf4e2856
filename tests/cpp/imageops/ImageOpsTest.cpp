#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <iterator>
#include <limits>
#include <random>
#include <utility>
#include <vector>

#include "imageops/Dilation.h"
#include "imageops/Distance.h"
#include "imageops/Propagation.h"
#include "imageops/Sampling.h"
#include "imageops/Smoothing.h"
#include "mp2cortex/detail/Execution.h"
#include "segmentation/Mixture.h"

namespace mp2cortex::imageops {
namespace {

/** Voxels with their own storage. */
template <typename T>
struct Image {
  explicit Image(const Grid& shape, T value = T()) : grid(shape), voxels(shape.Count(), value) {}
  View<T> Write() { return {voxels.data(), grid}; }
  [[nodiscard]] View<const T> Read() const { return {voxels.data(), grid}; }

  Grid grid;
  std::vector<T> voxels;
};

double Distance(const Grid& grid, std::ptrdiff_t i, std::ptrdiff_t j) {
  const auto along = [&](int axis) {
    return static_cast<double>(grid.Index(i)[axis] - grid.Index(j)[axis]) * grid.spacing[axis];
  };
  return std::hypot(along(0), along(1), along(2));
}

class Kernels3D : public testing::TestWithParam<Grid> {};

// A block that is no multiple of any chunk, a single slice and a single column.
INSTANTIATE_TEST_SUITE_P(Grids, Kernels3D,
                         testing::Values(Grid{{11, 14, 13}, {0.7, 1.0, 1.3}}, Grid{{9, 16, 1}, {1.0, 1.0, 1.0}},
                                         Grid{{1, 1, 30}, {1.0, 1.0, 0.5}}));

TEST_P(Kernels3D, DistanceAndDilationMatchASearchOfAllPairs) {
  const Grid grid = GetParam();
  constexpr double kRadius = 2.45;
  Image<std::uint8_t> mask(grid);
  Image<std::int32_t> labels(grid);
  for (std::ptrdiff_t i = 3; i < grid.Count(); i += 97) {
    mask.voxels[i] = 1;
    labels.voxels[i] = static_cast<std::int32_t>(i);
  }
  Image<float> distance(grid);
  Image<std::int32_t> nearest(grid);
  Image<std::uint8_t> dilated(grid);
  NearestLabel(labels.Read(), distance.Write(), nearest.Write());
  Dilate(mask.Read(), kRadius, dilated.Write());
  Image<float> limited(grid);
  DistanceWithin(mask.Read(), kRadius, limited.Write());
  for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
    double least = std::numeric_limits<double>::infinity();
    for (std::ptrdiff_t j = 3; j < grid.Count(); j += 97) {
      least = std::min(least, Distance(grid, i, j));
    }
    ASSERT_NEAR(distance.voxels[i], least, 1e-4);
    ASSERT_NEAR(Distance(grid, i, nearest.voxels[i]), least, 1e-4);
    ASSERT_EQ(dilated.voxels[i] != 0, least <= kRadius);
    ASSERT_NEAR(limited.voxels[i], std::min(least, kRadius), 1e-4);
  }
}

TEST(Dilation, CrossesTheWordsOfARowAndTakesAnyValueAsAMark) {
  std::mt19937 random(5);
  for (const std::ptrdiff_t length : {63, 64, 65, 128, 141}) {
    const Grid grid{{length, 5, 4}, {0.6, 1.0, 1.4}};
    Image<std::uint8_t> mask(grid), dilated(grid);
    const std::array marks{grid.Offset(length - 1, 0, 0), grid.Offset(0, 3, 1), grid.Offset(62, 4, 3),
                           grid.Offset(std::min<std::ptrdiff_t>(64, length - 1), 1, 3)};
    for (const auto mark : marks) {
      mask.voxels[mark] = 1 << random() % 8;
    }
    // The last is wider than the grid along two axes.
    for (const double radius : {0.0, 0.65, 1.0, 3.3, 44.5}) {
      Dilate(mask.Read(), radius, dilated.Write());
      for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
        const auto near = [&](auto mark) { return Distance(grid, i, mark) <= radius + 1e-3; };
        ASSERT_EQ(dilated.voxels[i] != 0, std::any_of(marks.begin(), marks.end(), near)) << length << ", " << radius;
      }
    }
  }
}

TEST_P(Kernels3D, ConvolutionMatchesThePlainSumForKernelsOfAnyLength) {
  const Grid grid = GetParam();
  std::mt19937 random(6);
  const auto draw = [&] { return static_cast<float>(random() % 100) / 100; };
  Image<float> input(grid), output(grid);
  std::generate(input.voxels.begin(), input.voxels.end(), draw);
  for (int longest = 2; longest <= 7; ++longest) {
    Kernels kernels;
    for (int axis = 0; axis < 3; ++axis) {
      std::generate_n(std::back_inserter(kernels[axis]), longest - axis + 1, draw);
    }
    Convolve(input.Read(), kernels, {1, 1, 1}, output.Write());
    for (std::ptrdiff_t i = 0; i < grid.Count(); i += 29) {
      const auto at = [&](int axis, int shift) {
        return std::clamp<std::ptrdiff_t>(grid.Index(i)[axis] + shift, 0, grid.size[axis] - 1);
      };
      double sum = 0;
      for (int z = 2 - longest; z <= longest - 2; ++z) {
        for (int y = 1 - longest; y <= longest - 1; ++y) {
          for (int x = -longest; x <= longest; ++x) {
            sum += kernels[0][std::abs(x)] * kernels[1][std::abs(y)] * kernels[2][std::abs(z)] *
                   input.Read()(at(0, x), at(1, y), at(2, z));
          }
        }
      }
      // Single precision, over some dozens of roundings.
      ASSERT_NEAR(output.voxels[i], sum, 1e-5 * sum);
    }
  }
}

TEST_P(Kernels3D, TheFaceMaximumIsThatOfTheVoxelsOneStepAway) {
  const Grid grid{GetParam().size};
  std::mt19937 random(7);
  Image<float> input(grid), output(grid);
  std::generate(input.voxels.begin(), input.voxels.end(), [&] { return static_cast<float>(random() % 1000) - 900; });
  FaceMaximum(input.Read(), output.Write());
  for (std::ptrdiff_t i = 0; i < grid.Count(); i += 3) {
    float greatest = input.voxels[i];
    for (std::ptrdiff_t j = 0; j < grid.Count(); ++j) {
      greatest = Distance(grid, i, j) < 1.1 ? std::max(greatest, input.voxels[j]) : greatest;
    }
    ASSERT_EQ(output.voxels[i], greatest);
  }
}

TEST(Sampling, DisplacingARampAddsTheDisplacementUpToTheBorder) {
  // Runs that lie within the grid and runs that leave it take different paths.
  const Grid grid{{150, 6, 5}};
  std::mt19937 random(8);
  Image<float> ramp(grid), moved(grid);
  std::array shifts{ramp, ramp, ramp};
  constexpr std::array kSlopes{1.0F, 3.0F, -2.0F};
  std::vector<float> expected(grid.Count());
  for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
    for (int axis = 0; axis < 3; ++axis) {
      const auto index = static_cast<float>(grid.Index(i)[axis]), shift = static_cast<float>(random() % 25) / 8 - 1.5F;
      shifts[axis].voxels[i] = shift;
      ramp.voxels[i] += kSlopes[axis] * index;
      expected[i] += kSlopes[axis] * std::clamp(index + shift, 0.0F, static_cast<float>(grid.size[axis] - 1));
    }
  }
  Displace({shifts[0].Read(), shifts[1].Read(), shifts[2].Read()}, {{ramp.voxels.data(), moved.voxels.data()}});
  EXPECT_EQ(moved.voxels, expected);  // Eighths are exact.
}

TEST_P(Kernels3D, AFrontPaysForEachMillimetreAndStopsAtItsLimit) {
  const Grid grid = GetParam();
  const int axis = grid.size[2] > 1 ? 2 : 1;
  Image<std::uint8_t> seeds(grid);
  std::fill_n(seeds.voxels.begin(), grid.Strides()[axis], 4);
  const Image<float> cost(grid, 2.0F);
  Terrain terrain;
  terrain.cost = cost.Read();
  Image<std::uint8_t> labels(grid);
  Image<float> spent(grid);
  Propagate(seeds.Read(), terrain, 10.5F, labels.Write(), spent.Write());
  for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
    const double price = 2 * static_cast<double>(grid.Index(i)[axis]) * grid.spacing[axis];
    ASSERT_EQ(labels.voxels[i], price <= 10.5 ? 4 : 0);
  }
}

/** The cost of the cheapest path from one voxel to each, by Bellman and Ford's relaxation. */
std::vector<float> CheapestPaths(View<const float> cost, std::ptrdiff_t seed) {
  const Grid& grid = cost.grid;
  std::vector<float> spent(grid.Count(), std::numeric_limits<float>::infinity());
  spent[seed] = 0;
  for (bool changed = true; std::exchange(changed, false);) {
    for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
      const auto [x, y, z] = grid.Index(i);
      for (int k = 0; k < 27; ++k) {
        const int dx = k % 3 - 1, dy = k / 3 % 3 - 1, dz = k / 9 - 1;
        if (dx * dy * dz == 0 && grid.Contains(x + dx, y + dy, z + dz)) {
          const auto j = grid.Offset(x + dx, y + dy, z + dz);
          const float total = spent[j] + static_cast<float>(Distance(grid, i, j)) * cost[i];
          changed = changed || total < spent[i];
          spent[i] = std::min(spent[i], total);
        }
      }
    }
  }
  return spent;
}

TEST(Propagation, EachVoxelGoesToTheSeedWithTheCheapestPath) {
  const Grid grid{{6, 5, 35}, {0.7, 1.0, 1.3}};
  std::mt19937 random(3);
  Image<float> cost(grid);
  std::generate(cost.voxels.begin(), cost.voxels.end(),
                [&] { return std::exp(static_cast<float>(random() % 500) / 100 - 3); });
  const std::array<std::ptrdiff_t, 2> starts{grid.Offset(1, 1, 7), grid.Offset(4, 3, 32)};
  Image<std::uint8_t> seeds(grid), labels(grid);
  seeds.voxels[starts[0]] = 1;
  seeds.voxels[starts[1]] = 2;
  Image<float> spent(grid);
  Propagate(seeds.Read(), {cost.Read(), {}}, 1e6F, labels.Write(), spent.Write());
  const auto first = CheapestPaths(cost.Read(), starts[0]), second = CheapestPaths(cost.Read(), starts[1]);
  for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
    ASSERT_NEAR(spent.voxels[i], std::min(first[i], second[i]), 1e-4);
    ASSERT_EQ(labels.voxels[i], first[i] < second[i] ? 1 : 2);
  }
}

TEST(Propagation, TiesFallAlikeForAnyNumberOfThreads) {
  const Grid grid{{40, 40, 50}};
  std::mt19937 random(4);
  Image<std::uint8_t> seeds(grid);
  std::generate(seeds.voxels.begin(), seeds.voxels.end(), [&] { return random() % 10 == 0 ? 1 + random() % 9 : 0; });
  const Image<float> cost(grid, 1.0F);
  const auto spread = [&](unsigned threads) {
    const Execution execution(threads);
    Image<std::uint8_t> labels(grid);
    Propagate(seeds.Read(), {cost.Read(), {}}, 1e6F, labels.Write(), Image<float>(grid).Write());
    return labels.voxels;
  };
  EXPECT_EQ(spread(1), spread(5));
}

TEST_P(Kernels3D, LinearResamplingIsExactOnARamp) {
  const Grid grid = GetParam();
  const auto ramp = [&](double x, double y, double z) {
    const auto within = [&](double at, int axis) {
      return std::clamp(at, 0.0, static_cast<double>(grid.size[axis] - 1));
    };
    return within(x, 0) + 3 * within(y, 1) - 2 * within(z, 2);
  };
  const auto through = [&](const Affine& matrix, const Grid& from, std::ptrdiff_t i) {
    const auto [x, y, z] = from.Index(i);
    const Point at = Apply(matrix, static_cast<double>(x), static_cast<double>(y), static_cast<double>(z));
    return ramp(at[0], at[1], at[2]);
  };
  Image<float> input(grid);
  for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
    input.voxels[i] = static_cast<float>(through({{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}}}, grid, i));
  }
  for (const double shear : {0.0, 0.2}) {
    Mapping mapping;
    mapping.first = {{{0.6, shear, 0, -1}, {0, 0.7, 0.1, 0.3}, {shear, 0, -1.1, 12}}};
    Image<float> output(Grid{{23, 21, 15}});
    Resample(input.Read(), mapping, Interpolation::Linear, true, output.Write());
    for (std::ptrdiff_t i = 0; i < output.grid.Count(); ++i) {
      ASSERT_NEAR(output.voxels[i], through(mapping.first, output.grid, i), 1e-3);
    }
  }
}

TEST_P(Kernels3D, ANoisyStepIsDenoisedAndClassifiedWithoutBlur) {
  const Grid grid = GetParam();
  constexpr float kNoise = 0.1F;
  const int axis = grid.size[2] > 1 ? 2 : 1;
  const auto truth = [&](std::ptrdiff_t i) { return grid.Index(i)[axis] < grid.size[axis] / 2 ? 2.0F : 3.0F; };
  std::seed_seq seed{1};
  std::mt19937 random(seed);
  std::normal_distribution<float> normal(0.0F, kNoise);
  Image<float> noisy(grid);
  for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
    noisy.voxels[i] = truth(i) + normal(random);
  }
  const auto error = [&](const Image<float>& image) {
    double sum = 0;
    for (std::ptrdiff_t i = 0; i < grid.Count(); ++i) {
      sum += std::pow(image.voxels[i] - truth(i), 2);
    }
    return sum;
  };
  Image<float> clean(grid);
  NonLocalMeans(noisy.Read(), Image<float>(grid, kNoise).Read(), clean.Write());
  EXPECT_LT(error(clean), 0.7 * error(noisy));

  const Image<std::uint8_t> mask(grid, 1);
  segmentation::Mixture mixture;
  mixture.scale = noisy.Read();
  mixture.mask = mask.Read();
  mixture.spread = {kNoise, kNoise, kNoise};
  Image<std::uint8_t> classes(grid);
  Image<float> expected(grid);
  segmentation::Classify(mixture, 3, classes.Write(), expected.Write());
  EXPECT_LT(error(expected), 0.7 * error(noisy));
  EXPECT_EQ(classes.voxels.front(), 3);
  EXPECT_EQ(classes.voxels.back(), 5);
}

}  // namespace
}  // namespace mp2cortex::imageops
