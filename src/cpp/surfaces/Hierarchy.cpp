#include "surfaces/Hierarchy.h"

#include <stdexcept>
#include <utility>

namespace mp2cortex::surfaces {
namespace {

constexpr Index kTetrahedron = 4;
// In each round, the vertices beyond this quantile of the shortest edge wait, which evens the density. Empirical.
constexpr double kEagerShare = 0.8;
constexpr std::size_t kUsualRoom = 10;  // Neighbours. A ring that needs more moves in memory, which costs only time.

auto Find(std::vector<Index>& ring, Index v) { return std::find(ring.begin(), ring.end(), v); }

}  // namespace

Hierarchy::Hierarchy(const Mesh& mesh, const Points& points) : m_Present(points.size(), true) {
  m_Rings.resize(points.size());
  for (Index v = 0; v < mesh.VertexCount(); ++v) {
    m_Rings[v].reserve(kUsualRoom);
    m_Rings[v].assign(mesh.Ring(v).begin(), mesh.Ring(v).end());
  }
  // The length of an edge is weighted by the degrees of its ends, to keep those low. This is its square.
  const auto cost = [&](Index v, Index into) {
    const auto degree = static_cast<float>(m_Rings[v].size() + m_Rings[into].size());
    return Square(degree * degree * (points[v] - points[into]));
  };
  const auto left = [&] { return mesh.VertexCount() - Count(m_Removed); };
  for (bool isStuck = false; left() > kTetrahedron;) {
    const Indices vertices = Vertices();
    Values costs(vertices.size(), Box::kFar);
    for (Index i = 0; i < Count(vertices); ++i) {
      for (const Index into : m_Rings[vertices[i]]) {
        costs[i] = Least(costs[i], cost(vertices[i], into));
      }
    }
    const auto quantile = costs.begin() + static_cast<Index>(kEagerShare * Count(costs));
    std::nth_element(costs.begin(), quantile, costs.end());
    const float limit = isStuck ? Box::kFar : *quantile;

    std::vector<std::uint8_t> touched(points.size());
    for (const Index v : vertices) {
      if (touched[v] != 0 || left() == kTetrahedron) {
        continue;
      }
      std::pair best{limit, v};
      for (const Index into : m_Rings[v]) {
        if (const float own = cost(v, into); own <= best.first && touched[into] == 0 && CanCollapse(v, into)) {
          best = {own, into};
        }
      }
      if (best.second != v) {
        Collapse(v, best.second);
        touched[best.second] = 1;
      }
    }
    if (left() < Count(vertices)) {
      m_Rounds.push_back(Count(vertices));
    } else if (isStuck) {
      throw std::invalid_argument("the mesh does not have the topology of a sphere");
    }
    isStuck = left() == Count(vertices);
    Execution::Poll();
  }
  std::reverse(m_Rounds.begin(), m_Rounds.end());
}

std::vector<Index> Hierarchy::Vertices() const {
  std::vector<Index> vertices;
  for (Index v = 0; v < Count(m_Present); ++v) {
    if (m_Present[v]) {
      vertices.push_back(v);
    }
  }
  return vertices;
}

// The link condition, under which a collapse keeps the topology. Two ends of degree 3 belong to a tetrahedron.
bool Hierarchy::CanCollapse(Index v, Index into) const {
  std::ptrdiff_t shared = 0;
  for (const Index neighbour : m_Rings[v]) {
    shared += std::count(m_Rings[into].begin(), m_Rings[into].end(), neighbour);
  }
  return shared == 2 && m_Rings[v].size() + m_Rings[into].size() > 6;
}

void Hierarchy::Collapse(Index v, Index into) {
  auto& ring = m_Rings[v];
  std::rotate(ring.begin(), Find(ring, into), ring.end());
  for (const Index side : {ring[1], ring.back()}) {
    m_Rings[side].erase(Find(m_Rings[side], v));
  }
  for (auto far = ring.begin() + 2; far + 1 != ring.end(); ++far) {
    *Find(m_Rings[*far], v) = into;
  }
  m_Rings[into].insert(m_Rings[into].erase(Find(m_Rings[into], v)), ring.begin() + 2, ring.end() - 1);
  m_Present[v] = false;
  m_Removed.push_back(v);
}

Index Hierarchy::Restore() {
  const Index v = m_Removed.back();
  m_Removed.pop_back();
  m_Present[v] = true;
  const auto& ring = m_Rings[v];
  const Index from = ring[0];
  for (auto far = ring.begin() + 2; far + 1 != ring.end(); ++far) {
    *Find(m_Rings[*far], from) = v;
    m_Rings[from].erase(Find(m_Rings[from], *far));
  }
  m_Rings[from].insert(Find(m_Rings[from], ring.back()), v);
  m_Rings[ring[1]].insert(Find(m_Rings[ring[1]], from), v);
  m_Rings[ring.back()].insert(Find(m_Rings[ring.back()], from) + 1, v);
  return v;
}

}  // namespace mp2cortex::surfaces
