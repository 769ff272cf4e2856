#include "imageops/Smoothing.h"

#include <algorithm>
#include <cmath>

#include "common/VectorClones.h"
#include "imageops/Voxels.h"

namespace mp2cortex::imageops {
namespace {

/** Pairs of rows that are added in one pass. More would not fit into the registers. */
constexpr std::ptrdiff_t kPairs = 3;

struct Pair {
  const float *before, *after;
  float weight;
};

/** Sets `out` to `factor` times `start`, which may be `out` itself, and adds the pairs in their order. */
template <int kCount>
inline void AddPairs(const float* start, float factor, const Pair* given, std::ptrdiff_t length, float* out) {
  std::array<Pair, kCount> pairs;
  std::copy_n(given, kCount, pairs.begin());
#ifndef __clang__
#pragma GCC ivdep  // Or GCC would test the rows for overlap, and not vectorise where `start` is `out`.
#endif
  for (std::ptrdiff_t x = 0; x < length; ++x) {
    float sum = factor * start[x];
    for (const Pair& pair : pairs) {
      sum += pair.weight * (pair.before[x] + pair.after[x]);
    }
    out[x] = sum;
  }
}

MP2CORTEX_VECTOR_CLONES void AddPairs(const float* start, float factor, const Pair* pairs, std::ptrdiff_t count,
                                      std::ptrdiff_t length, float* out) {
  if (count == kPairs) {
    AddPairs<kPairs>(start, factor, pairs, length, out);
  } else if (count == 2) {
    AddPairs<2>(start, factor, pairs, length, out);
  } else if (count == 1) {
    AddPairs<1>(start, factor, pairs, length, out);
  } else {
    AddPairs<0>(start, factor, pairs, length, out);
  }
}

/** Sums the rows row(-r) to row(r) under the kernel. */
template <typename Row>
void Blend(const std::vector<float>& kernel, const Row& row, std::ptrdiff_t length, float* out) {
  const auto reach = static_cast<std::ptrdiff_t>(kernel.size()) - 1;
  for (std::ptrdiff_t done = 0; done == 0 || done < reach; done += kPairs) {
    const auto count = std::min(kPairs, reach - done);
    std::array<Pair, kPairs> pairs{};
    for (std::ptrdiff_t k = 1; k <= count; ++k) {
      pairs[k - 1] = {row(-done - k), row(done + k), kernel[done + k]};
    }
    AddPairs(done == 0 ? row(0) : out, done == 0 ? kernel[0] : 1.0F, pairs.data(), count, length, out);
  }
}

}  // namespace

Kernels GaussianKernels(const Grid& grid, double sigma, double reach) {
  Kernels kernels;
  for (int axis = 0; axis < 3; ++axis) {
    const double width = sigma / grid.spacing[axis];
    auto& kernel = kernels[axis];
    kernel = {1.0F};
    float total = 1.0F;
    for (int k = 1; k <= std::lround(reach * width); ++k) {
      kernel.push_back(static_cast<float>(std::exp(-0.5 * k * k / (width * width))));
      total += 2.0F * kernel.back();
    }
    for (float& weight : kernel) {
      weight /= total;
    }
  }
  return kernels;
}

void Convolve(View<const float> input, const Kernels& kernels, const std::array<std::ptrdiff_t, 3>& steps,
              View<float> output) {
  constexpr std::ptrdiff_t kSlicesInChunk = 2;
  const Grid& grid = input.grid;
  const auto length = grid.size[0];
  const auto reach = static_cast<std::ptrdiff_t>(kernels[0].size()) - 1;
  const auto within = [&](std::ptrdiff_t index, int axis) {
    return std::clamp<std::ptrdiff_t>(index, 0, grid.size[axis] - 1);
  };
  ParallelFor(output.grid.size[2], kSlicesInChunk, [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
    std::vector<float> slice(length * grid.size[1]), padded(length + 2 * reach), whole(length);
    float* line = padded.data() + reach;
    for (auto z = begin; z < end; ++z) {
      for (std::ptrdiff_t y = 0; y < grid.size[1]; ++y) {
        Blend(
            kernels[2], [&](auto k) { return &input(0, y, within(z * steps[2] + k, 2)); }, length, &slice[y * length]);
      }
      for (std::ptrdiff_t y = 0; y < output.grid.size[1]; ++y) {
        Blend(
            kernels[1], [&](auto k) { return &slice[within(y * steps[1] + k, 1) * length]; }, length, line);
        std::fill_n(padded.data(), reach, line[0]);
        std::fill_n(line + length, reach, line[length - 1]);
        float* row = &output(0, y, z);
        Blend(
            kernels[0], [&](auto k) { return line + k; }, length, steps[0] == 1 ? row : whole.data());
        for (std::ptrdiff_t x = 0; steps[0] > 1 && x < output.grid.size[0]; ++x) {
          row[x] = whole[x * steps[0]];
        }
      }
    }
  });
}

void FaceMaximum(View<const float> input, View<float> output) {
  AssignByFaces(output, [&](auto offset, const auto& faces) {
    float greatest = input[offset];
    for (const auto neighbour : faces) {
      const float value = input[neighbour];
      greatest = value > greatest ? value : greatest;
    }
    return greatest;
  });
}

}  // namespace mp2cortex::imageops
