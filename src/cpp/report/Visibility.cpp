#include "report/Visibility.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace mp2cortex::report {
namespace {

constexpr float kLeastWeight = -1e-4F;  // Rounding must not let a pixel fall between two triangles.

/** The first and the last of `count` pixels that lie between the coordinates. */
std::pair<int, int> Span(const std::array<float, 3>& at, int count) {
  const auto last = static_cast<float>(count - 1);
  return {static_cast<int>(std::ceil(std::clamp(std::min({at[0], at[1], at[2]}), 0.0F, last + 1))),
          static_cast<int>(std::floor(std::clamp(std::max({at[0], at[1], at[2]}), -1.0F, last)))};
}

}  // namespace

std::vector<Fragment> Visible(const float* points, const std::int32_t* faces, std::ptrdiff_t faceCount, int width,
                              int height) {
  std::vector<Fragment> seen(static_cast<std::size_t>(width) * height);
  std::vector<float> nearest(seen.size(), -std::numeric_limits<float>::infinity());
  for (std::ptrdiff_t face = 0; face < faceCount; ++face) {
    const auto along = [&](int axis) {
      const auto of = [&](int corner) { return points[3 * std::ptrdiff_t{faces[3 * face + corner]} + axis]; };
      return std::array{of(0), of(1), of(2)};
    };
    const auto x = along(0), y = along(1), z = along(2);
    const float area = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0]);
    if (!(area > 0)) {
      continue;
    }
    const auto across = Span(x, width), up = Span(y, height);
    for (int row = up.first; row <= up.second; ++row) {
      for (int column = across.first; column <= across.second; ++column) {
        const auto u = static_cast<float>(column), v = static_cast<float>(row);
        const auto share = [&](int a, int b) { return ((x[a] - u) * (y[b] - v) - (x[b] - u) * (y[a] - v)) / area; };
        const std::array weights{share(1, 2), share(2, 0), share(0, 1)};
        const float depth = weights[0] * z[0] + weights[1] * z[1] + weights[2] * z[2];
        const auto pixel = static_cast<std::size_t>(row) * width + column;
        if (std::min({weights[0], weights[1], weights[2]}) >= kLeastWeight && depth >= nearest[pixel]) {
          nearest[pixel] = depth;
          seen[pixel] = {static_cast<std::int32_t>(face), weights};
        }
      }
    }
  }
  return seen;
}

}  // namespace mp2cortex::report
