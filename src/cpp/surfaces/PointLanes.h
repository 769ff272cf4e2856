#ifndef MP2CORTEX_SURFACES_POINT_LANES_H
#define MP2CORTEX_SURFACES_POINT_LANES_H

#include <array>
#include <cstdint>

#include "common/Lanes.h"
#include "common/VectorClones.h"
#include "surfaces/Box.h"

// For a function that loops over lanes. All that it calls is inlined, or the loops would not be vectorised.
#define MP2CORTEX_LANE_KERNEL __attribute__((flatten)) MP2CORTEX_VECTOR_CLONES

namespace mp2cortex::surfaces {

// Triangles, boxes and vertices are stored and tested kLanes at a time, in loops that compilers turn into vector code.

template <typename T>
using PerLane = std::array<T, kLanes>;
/** A bit for each lane. */
using LaneSet = std::uint32_t;
constexpr LaneSet kAllLanes = (1U << kLanes) - 1;

/** Removes the first lane from a set that is not empty, and returns it. */
inline int TakeLane(LaneSet& lanes) {
  const int lane = __builtin_ctz(lanes);
  lanes &= lanes - 1;
  return lane;
}

/** The body should not branch: see All, Choose, Least and Most. */
template <typename Body>
void ForEachLane(const Body& body) {
#pragma GCC unroll 1  // An unrolled loop is not vectorised.
  for (int lane = 0; lane < kLanes; ++lane) {
    body(lane);
  }
}

template <typename Test>
LaneSet LanesWhere(const Test& test) {
  LaneSet lanes = 0;
  ForEachLane([&](int lane) { lanes |= static_cast<LaneSet>(test(lane)) << lane; });
  return lanes;
}

inline Point Choose(bool first, const Point& a, const Point& b) {
  const auto choose = [first](float one, float other) { return first ? one : other; };
  return {choose(a.x, b.x), choose(a.y, b.y), choose(a.z, b.z)};
}

struct alignas(64) PointLanes {
  PerLane<float> x, y, z;

  Point operator[](int lane) const { return {x[lane], y[lane], z[lane]}; }
  void Set(int lane, const Point& point) {
    x[lane] = point.x;
    y[lane] = point.y;
    z[lane] = point.z;
  }
};

struct BoxLanes {
  PointLanes low, high;

  Box operator[](int lane) const { return {low[lane], high[lane]}; }
  void Set(int lane, const Box& box) {
    low.Set(lane, box.low);
    high.Set(lane, box.high);
  }
};

}  // namespace mp2cortex::surfaces

#endif
