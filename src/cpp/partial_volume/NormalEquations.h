#ifndef MP2CORTEX_PARTIAL_VOLUME_NORMAL_EQUATIONS_H
#define MP2CORTEX_PARTIAL_VOLUME_NORMAL_EQUATIONS_H

#include <algorithm>
#include <array>

namespace mp2cortex::partial_volume {

/** The equations of a linear least-squares fit of N unknowns, which can be solved a few unknowns at a time.
 *
 * They are the sums of products of the derivatives, with the residual as number N.
 */
template <typename T, int N>
class NormalEquations {
 public:
  T& operator()(int one, int other) { return m_Sums[std::min(one, other)][std::max(one, other)]; }
  const T& operator()(int one, int other) const { return m_Sums[std::min(one, other)][std::max(one, other)]; }

  /** The sum of the squared residuals, with each eliminated unknown at its best. */
  [[nodiscard]] T Misfit() const { return m_Sums[N][N]; }

  /** Adds a Gaussian prior that would move `unknown` by `step`. */
  [[gnu::always_inline]] void Pull(int unknown, const T& weight, const T& step = {}) {
    m_Sums[unknown][unknown] += weight;
    m_Sums[unknown][N] += weight * step;
  }

  /** Leaves the equations of the later unknowns, with this one at its best for any value of them: a Schur complement.
   * All earlier ones must have been eliminated.
   */
  [[gnu::always_inline]] void Eliminate(int unknown) {
    const auto& pivot = m_Sums[unknown];
    for (int row = unknown + 1; row <= N; ++row) {
      const T factor = pivot[row] / pivot[unknown];
      for (int column = row; column <= N; ++column) {
        m_Sums[row][column] -= factor * pivot[column];
      }
    }
  }

  /** The best step of `unknown`, given those of the later ones. All earlier ones must have been eliminated. */
  [[nodiscard, gnu::always_inline]] T Step(int unknown, const std::array<T, N>& steps = {}) const {
    T rest = m_Sums[unknown][N];
    for (int later = unknown + 1; later < N; ++later) {
      rest -= m_Sums[unknown][later] * steps[later];
    }
    return rest / m_Sums[unknown][unknown];
  }

 private:
  /** The upper triangle. */
  std::array<std::array<T, N + 1>, N + 1> m_Sums{};
};

}  // namespace mp2cortex::partial_volume

#endif
