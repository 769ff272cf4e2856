#include "thickness/PialPaths.h"

#include <array>
#include <cmath>

namespace mp2cortex::thickness {

std::optional<PialPaths::Path> PialPaths::From(const Vector<float>& point, const Vector<float>& outward) const {
  Path sum{};
  float weights = 0;
  bool isCortex = false;
  // Along each axis, for the voxel below and the one above.
  std::array<std::ptrdiff_t, 3> below{};
  std::array<Vector<float>, 2> offsets, shares;
  for (int axis = 0; axis < 3; ++axis) {
    const auto spacing = static_cast<float>(m_Grid.spacing[axis]);
    below[axis] = static_cast<std::ptrdiff_t>(std::floor(point[axis] / spacing));
    for (int above = 0; above < 2; ++above) {
      offsets[above][axis] = point[axis] - static_cast<float>(below[axis] + above) * spacing;
      shares[above][axis] = 1 - std::abs(offsets[above][axis]) / spacing;
    }
  }
#pragma GCC unroll 8
  for (int corner = 0; corner < 8; ++corner) {
    const int i = corner % 2, j = corner / 2 % 2, k = corner / 4;
    const Vector<float> offset{offsets[i].x, offsets[j].y, offsets[k].z};
    const float weight = shares[i].x * shares[j].y * shares[k].z;
    const auto x = below[0] + i, y = below[1] + j, z = below[2] + k;
    const std::int32_t number = m_Grid.Contains(x, y, z) ? m_Numbers[m_Grid.Offset(x, y, z)] : -1;
    if (number < 0) {
      continue;
    }
    isCortex = true;
    // Opposed directions belong to the facing bank, or to the far side of thin WM.
    if (const Path& path = m_Paths[number]; Dot(path.direction, outward) > 0) {
      sum.direction += weight * path.direction;
      sum.length += weight * (path.length - Dot(offset, path.direction));
      weights += weight;
    }
  }
  if (!isCortex) {
    return std::nullopt;
  }
  return weights > 0 ? Path{Unit(sum.direction), sum.length / weights} : Path{outward, 0};
}

}  // namespace mp2cortex::thickness
