#ifndef MP2CORTEX_FILTERS_BLOCKS_H
#define MP2CORTEX_FILTERS_BLOCKS_H

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <vector>

#include "mp2cortex/detail/Voxelwise.h"

// The voxel-wise filters work on blocks of voxels, so that each step is a simple loop that the compiler can vectorise.
namespace mp2cortex::detail {

constexpr std::ptrdiff_t kBlockSize = 128;  // Short, so that the processor overlaps reading one with work on the last.
using Block = std::array<float, kBlockSize>;

/** Like ParallelFor, and reports progress from `from` to `to` on the way. */
void ParallelForWithProgress(std::ptrdiff_t count, std::ptrdiff_t grain, float from, float to,
                             const std::function<void(std::ptrdiff_t begin, std::ptrdiff_t end)>& body);

/** Calls body(offset, size) for blocks that cover `count` voxels, in parallel and with progress. */
void ForEachBlock(std::ptrdiff_t count, const std::function<void(std::ptrdiff_t offset, std::ptrdiff_t size)>& body);

/** Unlike std::clamp, this gives `low` for NaN, and compiles to vector instructions. */
inline float Clamp(float value, float low, float high) {
  const float raised = value > low ? value : low;
  return raised < high ? raised : high;
}

/** Rises from 0 at 0 to 1 at 1, and is flat at both. */
inline float SmoothStep(float value) {
  const float t = Clamp(value, 0.0F, 1.0F);
  return t * t * (3 - 2 * t);
}

bool AnyAbove(const float* values, std::ptrdiff_t size, float limit);

/** UNI from -0.5 to 0.5. Throws if it is not on the scale that the scan claims. */
void ReadUni(const Scan& scan, std::ptrdiff_t offset, std::ptrdiff_t size, float* uni);

/** The signed signals, up to a factor that is common to both. */
void ReadSignals(const Scan& scan, std::ptrdiff_t offset, std::ptrdiff_t size, float* first, float* second);

/** S1 / S2 from UNI alone: the root of U = r / (1 + r^2) that lies short of the fold. */
inline float RatioShortOfFold(float uni) { return 2 * uni / (1 + std::sqrt(1 - 4 * uni * uni)); }

/** S1 / S2 from UNI and the ratio of the magnitudes (Duché 2017, equation 2). It does not fold. */
inline float RatioFromMagnitudes(float uni, float magnitudeRatio) {
  return uni * (1 + magnitudeRatio * magnitudeRatio);
}

/** A smooth function of a position from 0 to 1 and of the transmit field, interpolated between samples. */
class Table {
 public:
  /** The transmit fields to sample: only the nominal one if there is no map. */
  static std::vector<double> Fields(View<const float> b1);

  /** `rows` has one row for each of Fields(), of samples at even steps from 0 to 1. */
  explicit Table(const std::vector<std::vector<double>>& rows);

  /** Positions outside the table get the value at its edge. `b1` is null if there is no map. */
  void Lookup(const float* positions, const float* b1, std::ptrdiff_t size, float* values) const;

 private:
  int m_Columns;
  /** For each sample: its value, and its steps along the row, across rows and along both. One load fetches them. */
  std::vector<std::array<float, 4>> m_Cells;
};

/** A block of the transmit field, or null if there is no map. Throws if the map is not relative to nominal. */
const float* ReadField(View<const float> b1, std::ptrdiff_t offset, std::ptrdiff_t size);

}  // namespace mp2cortex::detail

#endif
