#include "imageops/Smoothing.h"

#include <algorithm>
#include <cmath>

#include "common/VectorClones.h"
#include "imageops/Voxels.h"

namespace mp2cortex::imageops {
namespace {

MP2CORTEX_VECTOR_CLONES void AddPair(const float* before, const float* after, float weight, std::ptrdiff_t length,
                                     float* __restrict out) {
  for (std::ptrdiff_t x = 0; x < length; ++x) {
    out[x] += weight * (before[x] + after[x]);
  }
}

/** Sums the rows row(-r) to row(r) under the kernel. */
template <typename Row>
void Blend(const std::vector<float>& kernel, const Row& row, std::ptrdiff_t length, float* out) {
  const float* centre = row(0);
  const float first = kernel[0];
  for (std::ptrdiff_t x = 0; x < length; ++x) {
    out[x] = first * centre[x];
  }
  for (std::ptrdiff_t k = 1; k < static_cast<std::ptrdiff_t>(kernel.size()); ++k) {
    AddPair(row(-k), row(k), kernel[k], length, out);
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
  ForEachVoxel(input.grid, [&](auto x, auto y, auto z, auto offset) {
    float greatest = input[offset];
    for (const auto neighbour : Faces(input.grid, x, y, z)) {
      greatest = std::max(greatest, input[neighbour]);
    }
    output[offset] = greatest;
  });
}

}  // namespace mp2cortex::imageops
