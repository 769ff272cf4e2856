#include <cmath>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

#include "common/VectorClones.h"
#include "filters/Blocks.h"
#include "mp2cortex/detail/Execution.h"

namespace mp2cortex::detail {
namespace {

constexpr double kShortestT1 = 0.05;  // Seconds, well below that of fat.
constexpr double kLongestT1 = 10;     // Seconds: twice that of water, so that noise in CSF is not clipped.
// With these counts the table is within 0.1 % of the equations from 0.3 to 3 s, and 0.4 % up to 6 s.
constexpr int kT1Count = 256;
constexpr int kColumnCount = 1025;
constexpr double kSmallestContrast = 0.02;  // Of the table's width. A real protocol spans over half of it.

// UNI is the cleaner measure while |S1| is well below S2, since the magnitude of INV1 has a noise floor. Near the fold
// UNI stops changing with T1. Between these ratios of the magnitudes, they take over from it.
constexpr float kTakeoverStart = 0.7F;
constexpr float kTakeoverEnd = 0.9F;
constexpr float kLargestRatio = 1e3F;  // Keeps voxels without INV2 finite.

/** Maps every S1 / S2 to a position from 0 to 1, which rises with T1. */
template <typename T>
T Position(T ratio) {
  return (1 - ratio / (1 + std::abs(ratio))) / 2;
}

/** T1 at even steps of position, along the stretch of T1 over which the position rises furthest. */
std::vector<double> Invert(const Protocol& protocol, double b1) {
  std::vector<double> t1s;
  std::vector<double> positions;
  const double factor = std::pow(kLongestT1 / kShortestT1, 1.0 / (kT1Count - 1));
  int first = 0;
  int last = 0;
  for (int i = 0, start = 0; i < kT1Count; ++i) {
    t1s.push_back(i == 0 ? kShortestT1 : t1s.back() * factor);
    const auto signals = SteadyStateSignals(protocol, t1s[i], b1);
    positions.push_back(Position(signals.first / signals.second));
    if (i == 0 || !(positions[i] > positions[i - 1])) {
      start = i;
    } else if (positions[i] - positions[start] > positions[last] - positions[first]) {
      first = start;
      last = i;
    }
  }
  if (b1 == 1 && positions[last] - positions[first] < kSmallestContrast) {
    throw std::invalid_argument("with this protocol UNI hardly depends on T1");
  }
  std::vector<double> row(kColumnCount);
  for (int column = 0, i = first; column < kColumnCount; ++column) {
    const double position = column / (kColumnCount - 1.0);
    if (position <= positions[first] || position >= positions[last]) {
      row[column] = t1s[position <= positions[first] ? first : last];
      continue;
    }
    while (positions[i + 1] < position) {
      ++i;
    }
    row[column] = t1s[i] + (t1s[i + 1] - t1s[i]) * (position - positions[i]) / (positions[i + 1] - positions[i]);
  }
  return row;
}

MP2CORTEX_VECTOR_CLONES void UniToPosition(std::ptrdiff_t size, float* uni) {
  for (std::ptrdiff_t i = 0; i < size; ++i) {
    // Position(RatioShortOfFold(u)), with one division in place of two.
    uni[i] = 0.5F - uni[i] / (1 + std::sqrt(1 - 4 * uni[i] * uni[i]) + 2 * std::abs(uni[i]));
  }
}

MP2CORTEX_VECTOR_CLONES void UniToPositionPastFold(const float* __restrict inv1, const float* __restrict inv2,
                                                   std::ptrdiff_t size, float* __restrict uni) {
  for (std::ptrdiff_t i = 0; i < size; ++i) {
    const float magnitudes = Clamp(inv1[i] / inv2[i], 0, kLargestRatio);
    const float weight = SmoothStep((magnitudes - kTakeoverStart) * (1 / (kTakeoverEnd - kTakeoverStart)));
    const float ratio = RatioShortOfFold(uni[i]);
    uni[i] = Position(ratio + weight * (RatioFromMagnitudes(uni[i], magnitudes) - ratio));
  }
}

MP2CORTEX_VECTOR_CLONES void ClearWithoutSignal(const float* __restrict inv1, const float* __restrict inv2,
                                                std::ptrdiff_t size, float* __restrict t1) {
  for (std::ptrdiff_t i = 0; i < size; ++i) {
    t1[i] = std::abs(inv1[i]) + std::abs(inv2[i]) > 0 ? t1[i] : 0.0F;
  }
}

/** Each thread keeps its last table, which takes as long to make as a million voxels take to map. */
std::shared_ptr<const Table> TableOf(const Protocol& protocol, const std::vector<double>& fields) {
  thread_local std::pair<Protocol, std::vector<double>> madeFor;
  thread_local std::shared_ptr<const Table> table;
  if (auto wanted = std::pair(protocol, fields); wanted != madeFor) {
    std::vector<std::vector<double>> rows(fields.size());
    ParallelFor(static_cast<std::ptrdiff_t>(fields.size()), 1,
                [&](std::ptrdiff_t row, std::ptrdiff_t) { rows[row] = Invert(protocol, fields[row]); });
    table = std::make_shared<const Table>(rows);
    madeFor = std::move(wanted);
  }
  return table;
}

}  // namespace

void MapT1(const Scan& scan, const Protocol& protocol, View<const float> b1, View<float> t1) {
  Validate(protocol, 2);
  const auto table = TableOf(protocol, Table::Fields(b1));
  ForEachBlock(t1.grid.Count(), [&](std::ptrdiff_t offset, std::ptrdiff_t size) {
    Block positions;
    ReadUni(scan, offset, size, positions.data());
    if (scan.inv1.data != nullptr) {
      UniToPositionPastFold(&scan.inv1[offset], &scan.inv2[offset], size, positions.data());
    } else {
      UniToPosition(size, positions.data());
    }
    table->Lookup(positions.data(), ReadField(b1, offset, size), size, &t1[offset]);
    if (scan.inv1.data != nullptr) {
      ClearWithoutSignal(&scan.inv1[offset], &scan.inv2[offset], size, &t1[offset]);
    }
  });
}

}  // namespace mp2cortex::detail
