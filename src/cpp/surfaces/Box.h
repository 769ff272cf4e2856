#ifndef MP2CORTEX_SURFACES_BOX_H
#define MP2CORTEX_SURFACES_BOX_H

#include <algorithm>
#include <limits>

#include "common/Vector.h"

namespace mp2cortex::surfaces {

/** A position or a direction, in mm. */
using Point = Vector<float>;

/** By value, unlike std::min and std::max, whose references keep loops from being vectorised. */
template <typename... Floats>
float Least(float first, Floats... rest) {
  ((first = rest < first ? rest : first), ...);
  return first;
}
template <typename... Floats>
float Most(float first, Floats... rest) {
  ((first = rest > first ? rest : first), ...);
  return first;
}

/** An axis-aligned bounding box, empty at first. */
struct Box {
  static constexpr float kFar = std::numeric_limits<float>::max();
  Point low{kFar, kFar, kFar};
  Point high{-kFar, -kFar, -kFar};

  void Add(const Point& point) { Add(Box{point, point}); }
  void Add(const Box& other) {
    low = Min(low, other.low);
    high = Max(high, other.high);
  }
  [[nodiscard]] Box Grown(float margin) const {
    const Point step{margin, margin, margin};
    return {low - step, high + step};
  }
  [[nodiscard]] bool Meets(const Box& other) const {
    const Point above = low - other.high, below = other.low - high;
    return Most(above.x, above.y, above.z, below.x, below.y, below.z) <= 0;
  }
  [[nodiscard]] float SquaredDistance(const Point& point) const {
    const Point above = low - point, below = point - high;
    return Square(Point{Most(above.x, below.x, 0.0F), Most(above.y, below.y, 0.0F), Most(above.z, below.z, 0.0F)});
  }
};

}  // namespace mp2cortex::surfaces

#endif
