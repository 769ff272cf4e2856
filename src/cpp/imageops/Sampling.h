#ifndef MP2CORTEX_IMAGEOPS_SAMPLING_H
#define MP2CORTEX_IMAGEOPS_SAMPLING_H

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "mp2cortex/detail/Grid.h"

namespace mp2cortex::imageops {

using Point = std::array<float, 3>;
/** The top three rows of a 4 x 4 matrix. */
using Affine = std::array<std::array<double, 4>, 3>;
/** A displacement in voxels, one volume an axis. */
template <typename T>
using Field = std::array<View<T>, 3>;

inline Point Apply(const Affine& matrix, double x, double y, double z) {
  Point point{};
  for (int row = 0; row < 3; ++row) {
    point[row] = static_cast<float>(matrix[row][0] * x + matrix[row][1] * y + matrix[row][2] * z + matrix[row][3]);
  }
  return point;
}

/** The eight voxels around a continuous index. Beyond the grid, its border continues. */
class Cell {
 public:
  Cell(const Grid& grid, const Point& point) {
    const auto strides = grid.Strides();
    for (int axis = 0; axis < 3; ++axis) {
      const float at = std::clamp(point[axis], 0.0F, static_cast<float>(grid.size[axis] - 1));
      const auto below = static_cast<std::ptrdiff_t>(at);
      m_Offset += below * strides[axis];
      m_Step[axis] = below + 1 < grid.size[axis] ? strides[axis] : 0;
      m_Weight[axis] = at - static_cast<float>(below);
    }
  }

  [[nodiscard]] float Interpolate(const float* volume) const {
    const auto row = [&](const float* at) { return Mix(at[0], at[m_Step[0]], m_Weight[0]); };
    const auto plane = [&](const float* at) { return Mix(row(at), row(at + m_Step[1]), m_Weight[1]); };
    return Mix(plane(volume + m_Offset), plane(volume + m_Offset + m_Step[2]), m_Weight[2]);
  }

  /** The transpose of Interpolate: shares `amount` among the eight voxels. */
  void Add(float* volume, float amount) const {
    for (int corner = 0; corner < 8; ++corner) {
      std::ptrdiff_t offset = m_Offset;
      float share = amount;
      for (int axis = 0; axis < 3; ++axis) {
        const bool upper = ((corner >> axis) & 1) != 0;
        offset += upper ? m_Step[axis] : 0;
        share *= upper ? m_Weight[axis] : 1 - m_Weight[axis];
      }
      volume[offset] += share;
    }
  }

 private:
  static float Mix(float a, float b, float weight) { return a + weight * (b - a); }

  std::ptrdiff_t m_Offset = 0;
  std::array<std::ptrdiff_t, 3> m_Step{};
  Point m_Weight{};
};

/** Whether a continuous index lies within the voxels of the grid. */
inline bool Covers(const Grid& grid, const Point& point) {
  bool inside = true;
  for (int axis = 0; axis < 3; ++axis) {
    inside = inside && point[axis] >= -0.5F && point[axis] < static_cast<float>(grid.size[axis]) - 0.5F;
  }
  return inside;
}

/** How the voxels of an output reach an input: by `first`, then the displacement found there, if any, then `second`. */
struct Mapping {
  Affine first{};
  Field<const float> displacement{};
  Affine second{};
};

/** The continuous index in the input of one voxel of the output. */
inline Point Map(const Mapping& mapping, std::ptrdiff_t x, std::ptrdiff_t y, std::ptrdiff_t z) {
  const Point point = Apply(mapping.first, static_cast<double>(x), static_cast<double>(y), static_cast<double>(z));
  const auto& field = mapping.displacement;
  if (field[0].data == nullptr) {
    return point;
  }
  const Cell cell(field[0].grid, point);
  return Apply(mapping.second, point[0] + cell.Interpolate(field[0].data), point[1] + cell.Interpolate(field[1].data),
               point[2] + cell.Interpolate(field[2].data));
}

enum class Interpolation : unsigned char { Linear, Nearest };

/** Outside the input, gives zero, or with `extend` the value of its border. */
void Resample(View<const float> input, const Mapping& mapping, Interpolation interpolation, bool extend,
              View<float> output);

/** One of several volumes whose mappings differ only in `second`, and whose outputs share a grid. */
struct Resampling {
  View<const float> input;
  Affine second{};
  Interpolation interpolation = Interpolation::Linear;
  View<float> output;
};

/** Gives what Resample gives for each, and looks up the displacement once, which is most of the work. */
void ResampleAll(const Affine& first, const Field<const float>& displacement, const std::vector<Resampling>& volumes,
                 bool extend);

/** The input at points, which `matrix` takes to its indices; zero outside it. Each view is a column of their values. */
void SampleAt(View<const float> input, const Affine& matrix, const Field<const float>& points,
              Interpolation interpolation, View<float> output);

/** Interpolates each input at the displaced voxels, into its output. All share one grid, whose border continues. */
void Displace(const Field<const float>& displacement, const std::vector<std::pair<const float*, float*>>& volumes);

}  // namespace mp2cortex::imageops

#endif
