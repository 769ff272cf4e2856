#include "imageops/Smoothing.h"

#include <algorithm>
#include <cmath>

#include "common/VectorClones.h"
#include "imageops/Voxels.h"

namespace mp2cortex::imageops {
namespace {

/** Pairs of rows that are added in one pass. More would not fit into the registers. */
constexpr std::ptrdiff_t kPairs = 3;

struct Pair {
  const float *before, *after;
  float weight;
};

/** How a kernel's weights act: as factors in a sum, or as addends in a minimum. */
enum class Algebra : unsigned char { SumOfProducts, LeastOfSums };

/** Sets `out` to `start`, which may be `out` itself, under the weight `centre`, and joins the pairs in their order. */
template <int kCount, Algebra kAlgebra>
[[gnu::always_inline]] inline void JoinPairs(const float* start, float centre, const Pair* given, std::ptrdiff_t length,
                                             float* out) {
  constexpr bool kSum = kAlgebra == Algebra::SumOfProducts;
  std::array<Pair, kCount> pairs;
  std::copy_n(given, kCount, pairs.begin());
#ifndef __clang__
#pragma GCC ivdep  // Or GCC would test the rows for overlap, and not vectorise where `start` is `out`.
#endif
  for (std::ptrdiff_t x = 0; x < length; ++x) {
    float value = kSum ? centre * start[x] : centre + start[x];
    for (const Pair& pair : pairs) {
      const float before = pair.before[x], after = pair.after[x];
      value = kSum ? value + pair.weight * (before + after) : std::min(value, pair.weight + std::min(before, after));
    }
    out[x] = value;
  }
}

template <Algebra kAlgebra>
[[gnu::always_inline]] inline void JoinPairs(const float* start, float centre, const Pair* pairs, std::ptrdiff_t count,
                                             std::ptrdiff_t length, float* out) {
  if (count == kPairs) {
    JoinPairs<kPairs, kAlgebra>(start, centre, pairs, length, out);
  } else if (count == 2) {
    JoinPairs<2, kAlgebra>(start, centre, pairs, length, out);
  } else if (count == 1) {
    JoinPairs<1, kAlgebra>(start, centre, pairs, length, out);
  } else {
    JoinPairs<0, kAlgebra>(start, centre, pairs, length, out);
  }
}

MP2CORTEX_VECTOR_CLONES void JoinPairs(Algebra algebra, const float* start, float centre, const Pair* pairs,
                                       std::ptrdiff_t count, std::ptrdiff_t length, float* out) {
  if (algebra == Algebra::SumOfProducts) {
    JoinPairs<Algebra::SumOfProducts>(start, centre, pairs, count, length, out);
  } else {
    JoinPairs<Algebra::LeastOfSums>(start, centre, pairs, count, length, out);
  }
}

/** Joins the runs of `length` values that start at run(-r) to run(r) under the kernel. */
template <typename Run>
void Blend(Algebra algebra, const std::vector<float>& kernel, const Run& run, std::ptrdiff_t length, float* out) {
  constexpr std::ptrdiff_t kPiece = 2048;  // So many values stay in the first-level cache from one pass to the next.
  const auto reach = static_cast<std::ptrdiff_t>(kernel.size()) - 1;
  const float neutral = algebra == Algebra::SumOfProducts ? 1.0F : 0.0F;
  for (std::ptrdiff_t x = 0; x < length; x += kPiece) {
    for (std::ptrdiff_t done = 0; done == 0 || done < reach; done += kPairs) {
      const auto count = std::min(kPairs, reach - done);
      std::array<Pair, kPairs> pairs{};
      for (std::ptrdiff_t k = 1; k <= count; ++k) {
        pairs[k - 1] = {run(-done - k) + x, run(done + k) + x, kernel[done + k]};
      }
      JoinPairs(algebra, (done == 0 ? run(0) : out) + x, done == 0 ? kernel[0] : neutral, pairs.data(), count,
                std::min(kPiece, length - x), out + x);
    }
  }
}

/** Filters the output's slices one at a time. Each axis is one long run, since rows are too short for wide registers.
 */
class SliceFilter {
 public:
  SliceFilter(Algebra algebra, const Kernels& kernels, const std::array<std::ptrdiff_t, 3>& steps, const Grid& grid)
      : m_Algebra(algebra),
        m_Kernels(kernels),
        m_Steps(steps),
        m_Length(grid.size[0]),
        m_Pitch((m_Length + 2 * Reach(0) + kAligned - 1) / kAligned * kAligned),
        m_Rows(grid.size[1]),
        m_First(Grid{{m_Pitch, m_Rows + 2 * Reach(1), 1}}),
        m_Second(Grid{{m_Pitch, m_Rows, 1}}) {}

  void Apply(View<const float> input, std::ptrdiff_t z, View<float> output) const {
    const auto slice = [&](auto k) {
      return &input(0, 0, std::clamp<std::ptrdiff_t>(z * m_Steps[2] + k, 0, input.grid.size[2] - 1));
    };
    Blend(m_Algebra, m_Kernels[2], slice, m_Length * m_Rows, m_Second.data);
    Pad(m_Second.data);
    const auto rows = output.grid.size[1], together = m_Steps[1] == 1 ? rows : 1;
    for (std::ptrdiff_t y = 0; y < rows; y += together) {
      const auto row = [&](auto k) { return &m_First(0, Reach(1) + y * m_Steps[1] + k, 0); };
      Blend(m_Algebra, m_Kernels[1], row, together * m_Pitch, &m_Second(0, y, 0));
    }
    const auto column = [&](auto k) { return m_Second.data + Reach(0) + k; };
    Blend(m_Algebra, m_Kernels[0], column, rows * m_Pitch - 2 * Reach(0), m_First.data);
    for (std::ptrdiff_t y = 0; y < rows; ++y) {
      if (m_Steps[0] == 1) {
        std::copy_n(&m_First(0, y, 0), m_Length, &output(0, y, z));
      }
      for (std::ptrdiff_t x = 0; m_Steps[0] > 1 && x < output.grid.size[0]; ++x) {
        output(x, y, z) = m_First(x * m_Steps[0], y, 0);
      }
    }
  }

 private:
  /** Values in a line of the cache. */
  static constexpr std::ptrdiff_t kAligned = 16;

  [[nodiscard]] std::ptrdiff_t Reach(int axis) const { return static_cast<std::ptrdiff_t>(m_Kernels[axis].size()) - 1; }

  /** Copies a slice into m_First, and continues its border. */
  void Pad(const float* slice) const {
    for (std::ptrdiff_t y = 0; y < m_First.grid.size[1]; ++y) {
      const float* from = slice + m_Length * std::clamp<std::ptrdiff_t>(y - Reach(1), 0, m_Rows - 1);
      float* row = &m_First(0, y, 0);
      std::fill(std::copy_n(from, m_Length, std::fill_n(row, Reach(0), from[0])), row + m_Pitch, from[m_Length - 1]);
    }
  }

  Algebra m_Algebra;
  const Kernels& m_Kernels;
  std::array<std::ptrdiff_t, 3> m_Steps;
  std::ptrdiff_t m_Length, m_Pitch, m_Rows;
  Floats m_First, m_Second;
};

void Filter(Algebra algebra, View<const float> input, const Kernels& kernels,
            const std::array<std::ptrdiff_t, 3>& steps, View<float> output) {
  constexpr std::ptrdiff_t kSlicesInChunk = 4;
  ParallelFor(output.grid.size[2], kSlicesInChunk, [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
    const SliceFilter filter(algebra, kernels, steps, input.grid);
    for (auto z = begin; z < end; ++z) {
      filter.Apply(input, z, output);
    }
  });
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
  Filter(Algebra::SumOfProducts, input, kernels, steps, output);
}

void LeastSums(View<const float> input, const Kernels& kernels, View<float> output) {
  Filter(Algebra::LeastOfSums, input, kernels, {1, 1, 1}, output);
}

void FaceMaximum(View<const float> input, View<float> output) {
  AssignByFaces(output, [&](auto offset, const auto& faces) {
    float greatest = input[offset];
    for (const auto neighbour : faces) {
      const float value = input[neighbour];
      greatest = value > greatest ? value : greatest;
    }
    return greatest;
  });
}

}  // namespace mp2cortex::imageops
