#include "surfaces/Embedding.h"

#include <iterator>
#include <mutex>
#include <utility>

#include "surfaces/Separation.h"

namespace mp2cortex::surfaces {
namespace {

/** The share of its move that a vertex makes, by how often it has been in a conflict. The last must be zero. */
constexpr std::array kShares{1.0F, 0.6F, 0.25F, 0.0F};
constexpr std::ptrdiff_t kLeavesPerChunk = 512;  // Enough work to pay for starting a thread.

/** The triangles of `leaf` that the line from `origin` meets, other than those at `v`, and how far along it. */
MP2CORTEX_LANE_KERNEL LaneSet Hits(const Leaf& leaf, Index v, Point origin, Point direction,
                                   PerLane<float>& __restrict distances) {
  return LanesWhere([&](int lane) {
    const Point a = leaf.corners[0][lane] - origin;
    const Point b = leaf.corners[1][lane] - origin;
    const Point c = leaf.corners[2][lane] - origin;
    const Point weights{Dot(direction, Cross(b, c)), Dot(direction, Cross(c, a)), Dot(direction, Cross(a, b))};
    distances[lane] = Dot(a, Cross(b, c)) / (weights.x + weights.y + weights.z);
    // From either side of a mesh without crossings, the first triangle that is met faces against the line.
    return All(weights.x <= 0, weights.y <= 0, weights.z <= 0, weights.x + weights.y + weights.z < 0,
               !Holds(leaf.FaceAt(lane), v));
  });
}

}  // namespace

Embedding::Embedding(const Mesh& mesh, Points points)
    : m_Mesh(mesh), m_Points(std::move(points)), m_Tree(mesh, m_Points) {}

void Embedding::MoveTo(const Points& targets, const Veto& veto) {
  const Points start = std::exchange(m_Points, targets);
  std::vector<std::uint8_t> setbacks(start.size());
  const auto withoutStill = [&](Indices vertices) {
    const auto isStill = [&](Index v) { return m_Points[v] == start[v]; };
    vertices.erase(std::remove_if(vertices.begin(), vertices.end(), isStill), vertices.end());
    return vertices;
  };
  // This ends, because a vertex is set back at most three times. It is then where it started, which was valid.
  for (Indices moved = withoutStill(m_Mesh.Vertices()); !moved.empty();) {
    moved = withoutStill(FindConflicts(moved, veto));
    for (const Index v : moved) {
      m_Points[v] = start[v] + kShares[++setbacks[v]] * (targets[v] - start[v]);
    }
  }
}

Indices Embedding::FindConflicts(const Indices& vertices, const Veto& veto) {
  std::vector<LaneSet> moved(m_Tree.Leaves().size());
  for (const Index v : vertices) {
    for (const Index face : m_Mesh.Fan(v)) {
      const auto slot = static_cast<unsigned>(m_Tree.SlotOf(face));
      moved[slot / kLanes] |= 1U << slot % kLanes;
    }
  }
  Indices leaves;
  for (Index leaf = 0; leaf < Count(moved); ++leaf) {
    if (moved[leaf] != 0) {
      leaves.push_back(leaf);
    }
  }
  m_Tree.Refit(leaves, m_Points);

  // The order in which threads add to this list cannot change the result.
  Indices conflicts;
  std::vector<std::uint8_t> listed(m_Points.size());
  std::mutex mutex;
  const auto report = [&](const auto& culprits) {
    const std::lock_guard lock(mutex);
    std::copy_if(culprits.begin(), culprits.end(), std::back_inserter(conflicts),
                 [&](Index v) { return std::exchange(listed[v], 1) == 0; });
  };
  const Indices fans = m_Mesh.Widened(vertices);
  ParallelFor(Count(fans), kLeavesPerChunk * kLanes, [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
    for (const Index v : FindFolds(m_Mesh, m_Points, {fans.data() + begin, fans.data() + end})) {
      report(std::array{v});
      report(m_Mesh.Ring(v));
    }
  });
  ForEach(vertices, [&](Index v) {
    if (veto && veto(v, m_Points[v])) {
      report(std::array{v});
    }
  });
  ParallelFor(Count(leaves), kLeavesPerChunk, [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
    report(FindContacts(m_Tree, {leaves.data() + begin, leaves.data() + end}, moved));
  });
  return conflicts;
}

void Embedding::LimitToFreeSpace(const Points& directions, std::vector<Reach>& reaches) const {
  // In the order of the leaves, vertices that follow each other are close, and can share a search of the tree.
  Indices vertices;
  std::copy_if(m_Tree.Vertices().begin(), m_Tree.Vertices().end(), std::back_inserter(vertices),
               [&](Index v) { return reaches[v].ahead + reaches[v].behind > 0; });
  ParallelFor(Count(vertices), kLeavesPerChunk * kLanes, [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
    Indices near;
    for (auto first = begin; first < end; first += kLanes) {
      BoxLanes lines;
      Box all;
      for (int lane = 0; lane < kLanes; ++lane) {
        Box line;
        if (first + lane < end) {
          const Index v = vertices[first + lane];
          line.Add(m_Points[v] + reaches[v].ahead * directions[v]);
          line.Add(m_Points[v] - reaches[v].behind * directions[v]);
        }
        lines.Set(lane, line);
        all.Add(line);
      }
      m_Tree.Near(all, near);
      for (const Index leaf : near) {
        for (LaneSet lanes = Meeting(lines, m_Tree.BoxOf(leaf)); lanes != 0;) {
          const Index v = vertices[first + TakeLane(lanes)];
          PerLane<float> distances;
          for (LaneSet hits = Hits(m_Tree.Leaves()[leaf], v, m_Points[v], directions[v], distances); hits != 0;) {
            const float distance = distances[TakeLane(hits)];
            float& room = distance >= 0 ? reaches[v].ahead : reaches[v].behind;
            room = std::min(room, std::abs(distance));
          }
        }
      }
    }
  });
}

Points Approach(const Mesh& mesh, Points points, const Points& targets) {
  constexpr int kAttempts = 4;  // Later ones move only the few vertices that were set back.
  Embedding embedding(mesh, std::move(points));
  for (int attempt = 0; attempt < kAttempts && embedding.Positions() != targets; ++attempt) {
    embedding.MoveTo(targets);
  }
  return embedding.Positions();
}

}  // namespace mp2cortex::surfaces
