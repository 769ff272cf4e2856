#include "imageops/Smoothing.h"

#include <algorithm>
#include <cmath>

#include "imageops/Voxels.h"

namespace mp2cortex::imageops {
namespace {

/** Sums the rows row(-r) to row(r) under the kernel. */
template <typename Row>
void Blend(const std::vector<float>& kernel, const Row& row, std::ptrdiff_t length, float* out) {
  const float* centre = row(0);
  const float first = kernel[0];
  for (std::ptrdiff_t x = 0; x < length; ++x) {
    out[x] = first * centre[x];
  }
  for (std::ptrdiff_t k = 1; k < static_cast<std::ptrdiff_t>(kernel.size()); ++k) {
    const float* before = row(-k);
    const float* after = row(k);
    const float weight = kernel[k];
    for (std::ptrdiff_t x = 0; x < length; ++x) {
      out[x] += weight * (before[x] + after[x]);
    }
  }
}

}  // namespace

Kernels GaussianKernels(const Grid& grid, double sigma) {
  Kernels kernels;
  for (int axis = 0; axis < 3; ++axis) {
    const double width = sigma / grid.spacing[axis];
    auto& kernel = kernels[axis];
    kernel = {1.0F};
    float total = 1.0F;
    for (int k = 1; k <= std::lround(3.0 * width); ++k) {
      kernel.push_back(static_cast<float>(std::exp(-0.5 * k * k / (width * width))));
      total += 2.0F * kernel.back();
    }
    for (float& weight : kernel) {
      weight /= total;
    }
  }
  return kernels;
}

void Convolve(View<float> volume, const Kernels& kernels, std::vector<float>& scratch) {
  const Grid& grid = volume.grid;
  const auto length = grid.size[0];
  const auto reach = static_cast<std::ptrdiff_t>(kernels[0].size()) - 1;
  const auto within = [&](std::ptrdiff_t index, int axis) {
    return std::clamp<std::ptrdiff_t>(index, 0, grid.size[axis] - 1);
  };
  scratch.resize(grid.Count());
  ForEachRow(grid, [&](auto y, auto z, auto start) {
    Blend(
        kernels[2], [&](auto k) { return &volume(0, y, within(z + k, 2)); }, length, &scratch[start]);
  });
  ParallelFor(grid.size[2], 1, [&](std::ptrdiff_t z, std::ptrdiff_t) {
    std::vector<float> padded(length + 2 * reach);
    float* line = padded.data() + reach;
    for (std::ptrdiff_t y = 0; y < grid.size[1]; ++y) {
      Blend(
          kernels[1], [&](auto k) { return &scratch[grid.Offset(0, within(y + k, 1), z)]; }, length, line);
      std::fill_n(padded.data(), reach, line[0]);
      std::fill_n(line + length, reach, line[length - 1]);
      Blend(
          kernels[0], [&](auto k) { return line + k; }, length, &volume(0, y, z));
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
