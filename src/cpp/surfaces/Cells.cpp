#include "surfaces/Cells.h"

#include <numeric>
#include <utility>

namespace mp2cortex::surfaces {

void Cells::Fill(std::vector<Box> boxes, float cellSize) {
  constexpr float kMostAlongAxis = 200;  // Bounds the memory, whatever the mesh.
  m_Boxes = std::move(boxes);
  Box whole;
  for (const Box& box : m_Boxes) {
    whole.Add(box);
  }
  const Point extent = whole.high - whole.low;
  m_Origin = whole.low;
  m_PerMillimetre = 1 / std::max(cellSize, std::max({extent.x, extent.y, extent.z}) / kMostAlongAxis);
  for (int axis = 0; axis < 3; ++axis) {
    m_Grid.size[axis] = static_cast<std::ptrdiff_t>(extent[axis] * m_PerMillimetre) + 1;
  }

  m_Starts.assign(m_Grid.Count() + 1, 0);
  for (const Box& box : m_Boxes) {
    ForEachCell(box, [&](Index cell) { ++m_Starts[cell]; });
  }
  std::partial_sum(m_Starts.begin(), m_Starts.end(), m_Starts.begin());
  m_Items.resize(m_Starts.back());
  for (Index item = surfaces::Count(m_Boxes) - 1; item >= 0; --item) {
    ForEachCell(m_Boxes[item], [&](Index cell) { m_Items[--m_Starts[cell]] = item; });
  }
}

}  // namespace mp2cortex::surfaces
