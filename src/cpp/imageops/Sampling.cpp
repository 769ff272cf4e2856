#include "imageops/Sampling.h"

#include <vector>

#include "imageops/Voxels.h"

namespace mp2cortex::imageops {
namespace {

/** Whether a step along an output row is a step along an input row, the same for all rows. */
bool KeepsRows(const Affine& matrix) {
  constexpr double kRounding = 1e-9;
  return std::max({std::abs(matrix[0][1]), std::abs(matrix[0][2]), std::abs(matrix[1][0]), std::abs(matrix[2][0])}) <
         kRounding;
}

/** Linear interpolation for such a matrix: each input row is interpolated once, whatever the output's length. */
void ResampleRows(View<const float> input, const Affine& matrix, View<float> output) {
  const auto length = input.grid.size[0];
  std::vector<std::ptrdiff_t> below(output.grid.size[0]);
  std::vector<float> weights(below.size());
  for (std::size_t x = 0; x < below.size(); ++x) {
    const float at = std::clamp(Apply(matrix, static_cast<double>(x), 0, 0)[0], 0.0F, static_cast<float>(length - 1));
    below[x] = static_cast<std::ptrdiff_t>(at);
    weights[x] = at - static_cast<float>(below[x]);
  }
  ParallelFor(output.grid.size[2], 1, [&](std::ptrdiff_t z, std::ptrdiff_t) {
    std::vector<float> line(length + 1);
    for (std::ptrdiff_t y = 0; y < output.grid.size[1]; ++y) {
      const Point point = Apply(matrix, 0, static_cast<double>(y), static_cast<double>(z));
      Cell(input.grid, {0.0F, point[1], point[2]}).InterpolateRow(input.data, length, line.data());
      float* row = &output(0, y, z);
      for (std::size_t x = 0; x < below.size(); ++x) {
        row[x] = line[below[x]] + weights[x] * (line[below[x] + 1] - line[below[x]]);
      }
    }
  });
}

}  // namespace

void Resample(View<const float> input, const Mapping& mapping, Interpolation interpolation, bool extend,
              View<float> output) {
  const auto& field = mapping.displacement;
  if (field[0].data == nullptr && extend && interpolation == Interpolation::Linear && KeepsRows(mapping.first)) {
    ResampleRows(input, mapping.first, output);
    return;
  }
  ForEachVoxel(output.grid, [&](auto x, auto y, auto z, auto offset) {
    const Point point = Map(mapping, x, y, z);
    if (!extend && !Covers(input.grid, point)) {
      output[offset] = 0.0F;
    } else if (interpolation == Interpolation::Linear) {
      output[offset] = Cell(input.grid, point).Interpolate(input.data);
    } else {
      const auto nearest = [&](int axis) {
        return static_cast<std::ptrdiff_t>(
            std::clamp(point[axis] + 0.5F, 0.0F, static_cast<float>(input.grid.size[axis] - 1)));
      };
      output[offset] = input(nearest(0), nearest(1), nearest(2));
    }
  });
}

}  // namespace mp2cortex::imageops
