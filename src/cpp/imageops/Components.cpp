#include "imageops/Components.h"

#include <algorithm>

#include "imageops/Voxels.h"

namespace mp2cortex::imageops {

Components::Components(View<const std::uint8_t> mask, Connectivity connectivity) : m_First{0} {
  const auto [length, rows, slices] = mask.grid.size;
  for (std::ptrdiff_t row = 0; row < rows * slices; ++row) {
    const std::uint8_t* start = &mask[row * length];
    const std::uint8_t* stop = start + length;
    const auto isSet = [](std::uint8_t value) { return value != 0; };
    for (const auto* at = std::find_if(start, stop, isSet); at != stop; at = std::find_if(at, stop, isSet)) {
      const auto begin = static_cast<std::int32_t>(at - start);
      at = std::find(at, stop, 0);
      m_Runs.push_back({begin, static_cast<std::int32_t>(at - start), static_cast<std::int32_t>(m_Runs.size())});
    }
    m_First.push_back(static_cast<std::int32_t>(m_Runs.size()));
    const auto y = row % rows;
    const std::int32_t slack = connectivity == Connectivity::Faces ? 0 : 1;
    if (y > 0) {
      Join(row, row - 1, slack);
    }
    if (row >= rows) {
      for (auto other = std::max<std::ptrdiff_t>(y - slack, 0); other <= std::min(y + slack, rows - 1); ++other) {
        Join(row, row - y - rows + other, connectivity == Connectivity::Edges && other != y ? 0 : slack);
      }
    }
  }
  // Until here `component` is a run's parent, which never comes after it.
  for (std::int32_t run = 0; run < m_First.back(); ++run) {
    const auto parent = m_Runs[run].component;
    m_Runs[run].component = parent == run ? ++m_Count : m_Runs[parent].component;
  }
}

std::int32_t Components::Root(std::int32_t run) {
  while (m_Runs[run].component != run) {
    run = m_Runs[run].component = m_Runs[m_Runs[run].component].component;
  }
  return run;
}

void Components::Join(std::ptrdiff_t row, std::ptrdiff_t other, std::int32_t slack) {
  for (auto a = m_First[row], b = m_First[other]; a < m_First[row + 1] && b < m_First[other + 1];) {
    if (m_Runs[a].begin < m_Runs[b].end + slack && m_Runs[b].begin < m_Runs[a].end + slack) {
      const auto first = Root(a);
      const auto second = Root(b);
      m_Runs[std::max(first, second)].component = std::min(first, second);
    }
    ++(m_Runs[a].end < m_Runs[b].end ? a : b);
  }
}

template <typename T, typename Value>
void Components::Paint(View<T> output, const Value& value) const {
  const auto length = output.grid.size[0];
  ForEachRow(output.grid, [&](auto, auto, auto start) {
    T* voxels = &output[start];
    std::fill_n(voxels, length, T{0});
    for (auto run = m_First[start / length]; run < m_First[start / length + 1]; ++run) {
      std::fill(voxels + m_Runs[run].begin, voxels + m_Runs[run].end, value(m_Runs[run].component));
    }
  });
}

void Components::Label(View<std::int32_t> labels) const {
  Paint(labels, [](std::int32_t component) { return component; });
}

std::vector<std::ptrdiff_t> Components::CountMarked(View<const std::uint8_t> marked) const {
  std::vector<std::ptrdiff_t> counts(m_Count + 1);
  for (std::size_t row = 0; row + 1 < m_First.size(); ++row) {
    const std::uint8_t* voxels = &marked[static_cast<std::ptrdiff_t>(row) * marked.grid.size[0]];
    for (auto run = m_First[row]; run < m_First[row + 1]; ++run) {
      const auto [begin, end, component] = m_Runs[run];
      counts[component] += end - begin - std::count(voxels + begin, voxels + end, 0);
    }
  }
  return counts;
}

void Components::KeepMostly(View<const std::uint8_t> marked, double share, View<std::uint8_t> kept) const {
  const auto counts = CountMarked(marked);
  std::vector<double> sizes(counts.size());
  for (const Run& run : m_Runs) {
    sizes[run.component] += run.end - run.begin;
  }
  Paint(kept, [&](std::int32_t component) {
    return static_cast<std::uint8_t>(counts[component] > share * sizes[component]);
  });
}

void Components::Keep(View<const std::uint8_t> marked, double share, View<std::uint8_t> kept) const {
  const auto counts = CountMarked(marked);
  const double least = std::max(share * static_cast<double>(*std::max_element(counts.begin(), counts.end())), 1.0);
  Paint(kept, [&](std::int32_t component) { return static_cast<std::uint8_t>(counts[component] >= least); });
}

}  // namespace mp2cortex::imageops
