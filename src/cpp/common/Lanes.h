#ifndef MP2CORTEX_LANES_H
#define MP2CORTEX_LANES_H

#include <array>

namespace mp2cortex {

constexpr int kLanes = 16;

/** One number for each of several problems that are solved side by side, in vector instructions. No lane depends on
 * another, so the width of the registers does not change a result.
 */
struct Lanes : std::array<float, kLanes> {
  /** value(lane) in each lane. */
  template <typename Value>
  [[gnu::always_inline]] static Lanes Of(const Value& value) {
    Lanes result;
#pragma GCC unroll 4  // Unrolled in full before it is vectorised, the loop would stay scalar.
    for (int lane = 0; lane < kLanes; ++lane) {
      result[lane] = value(lane);
    }
    return result;
  }

  [[gnu::always_inline]] void operator+=(const Lanes& other) {
    *this = Of([&](int lane) { return (*this)[lane] + other[lane]; });
  }
  [[gnu::always_inline]] void operator-=(const Lanes& other) {
    *this = Of([&](int lane) { return (*this)[lane] - other[lane]; });
  }
  [[gnu::always_inline]] Lanes operator*(const Lanes& other) const {
    return Of([&](int lane) { return (*this)[lane] * other[lane]; });
  }
  [[gnu::always_inline]] Lanes operator/(const Lanes& other) const {
    return Of([&](int lane) { return (*this)[lane] / other[lane]; });
  }
};

}  // namespace mp2cortex

#endif
