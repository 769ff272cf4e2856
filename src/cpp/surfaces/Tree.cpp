#include "surfaces/Tree.h"

#include <numeric>
#include <utility>

namespace mp2cortex::surfaces {
namespace {

struct Patch {
  PerLane<Index> faces;
  int count;
  Point centre;
};

/** Parts the triangles into compact patches, each grown ring by ring from a vertex. */
std::vector<Patch> Patches(const Mesh& mesh, const Points& points) {
  std::vector<Patch> patches;
  std::vector<std::uint8_t> taken(mesh.Triangles().size());
  Indices queue;
  for (Index seed = 0; seed < mesh.VertexCount();) {
    Patch patch{};
    int& count = patch.count;
    queue.assign(1, seed);
    for (std::size_t next = 0; next < queue.size() && count < kLanes; ++next) {
      for (const Index face : mesh.Fan(queue[next])) {
        if (taken[face] == 0 && count < kLanes) {
          taken[face] = 1;
          patch.faces[count++] = face;
          queue.insert(queue.end(), mesh.Triangles()[face].begin(), mesh.Triangles()[face].end());
        }
      }
    }
    if (count == 0) {
      ++seed;
      continue;
    }
    std::fill(patch.faces.begin() + count, patch.faces.end(), patch.faces[count - 1]);
    patch.centre = points[seed];
    patches.push_back(patch);
  }
  return patches;
}

/** Orders patches by repeated cuts across the longest axis, each at a power of two, where the tree's nodes part. */
void SortInSpace(std::vector<Patch>::iterator first, std::vector<Patch>::iterator last) {
  if (last - first <= kLanes) {
    return;
  }
  Box centres;
  std::for_each(first, last, [&](const Patch& patch) { centres.Add(patch.centre); });
  const Point size = centres.high - centres.low;
  const int longer = size.y > size.x ? 1 : 0;
  const int axis = size.z > size[longer] ? 2 : longer;
  std::ptrdiff_t half = kLanes;
  while (2 * half < last - first) {
    half *= 2;
  }
  std::nth_element(first, first + half, last,
                   [axis](const Patch& a, const Patch& b) { return a.centre[axis] < b.centre[axis]; });
  SortInSpace(first, first + half);
  SortInSpace(first + half, last);
}

MP2CORTEX_LANE_KERNEL Box Enclosing(const Leaf& leaf) {
  BoxLanes boxes;
  ForEachLane([&](int lane) {
    const Point a = leaf.corners[0][lane], b = leaf.corners[1][lane], c = leaf.corners[2][lane];
    boxes.Set(lane, {Min(Min(a, b), c), Max(Max(a, b), c)});
  });
  Box box;
  ForEachLane([&](int lane) { box.Add(boxes[lane]); });
  return box;
}

}  // namespace

MP2CORTEX_LANE_KERNEL LaneSet Meeting(const BoxLanes& boxes, const Box& box) {
  return LanesWhere([&](int lane) { return boxes[lane].Meets(box); });
}

Tree::Tree(const Mesh& mesh, const Points& points) : m_Slots(mesh.Triangles().size()) {
  std::vector<Patch> patches = Patches(mesh, points);
  SortInSpace(patches.begin(), patches.end());
  m_Leaves.resize(patches.size());
  BoxLanes empty{};
  for (int lane = 0; lane < kLanes; ++lane) {
    empty.Set(lane, Box{});
  }
  std::vector<std::uint8_t> listed(points.size());
  m_Vertices.resize(points.size() + 1);
  Index found = 0;
  for (Index leaf = 0; leaf < Count(patches); ++leaf) {
    m_Used.push_back((1U << static_cast<unsigned>(patches[leaf].count)) - 1);
    for (int lane = kLanes - 1; lane >= 0; --lane) {
      const Index face = patches[leaf].faces[lane];
      m_Slots[face] = leaf * kLanes + lane;
      for (int corner = 0; corner < 3; ++corner) {
        const Index v = mesh.Triangles()[face][corner];
        m_Leaves[leaf].vertices[corner][lane] = m_Vertices[found] = v;
        found += 1 - std::exchange(listed[v], 1);
      }
    }
  }
  m_Vertices.pop_back();
  for (auto count = patches.size(); m_Levels.empty() || count > 1; count = m_Levels.back().size()) {
    m_Levels.emplace_back((count + kLanes - 1) / kLanes, empty);
  }
  Indices all(patches.size());
  std::iota(all.begin(), all.end(), 0);
  Refit(all, points);
}

void Tree::Refit(const Indices& leaves, const Points& points) {
  ForEach(leaves, [&](Index number) {
    Leaf& leaf = m_Leaves[number];
    for (int corner = 0; corner < 3; ++corner) {
      for (int lane = 0; lane < kLanes; ++lane) {
        leaf.corners[corner].Set(lane, points[leaf.vertices[corner][lane]]);
      }
    }
    const Box box = Enclosing(leaf);
    m_Levels[0][number / kLanes].Set(number % kLanes, box);
  });
  Indices nodes = leaves;
  for (std::size_t level = 1; level < m_Levels.size(); ++level) {
    std::transform(nodes.begin(), nodes.end(), nodes.begin(), [](Index child) { return child / kLanes; });
    nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
    for (const Index node : nodes) {
      Box box;
      for (int lane = 0; lane < kLanes; ++lane) {
        box.Add(m_Levels[level - 1][node][lane]);
      }
      m_Levels[level][node / kLanes].Set(node % kLanes, box);
    }
  }
}

void Tree::Near(const Box& box, Indices& leaves) const {
  leaves.assign(1, 0);
  for (auto level = m_Levels.rbegin(); level != m_Levels.rend(); ++level) {
    const Index parents = Count(leaves);
    for (Index i = 0; i < parents; ++i) {
      for (LaneSet lanes = Meeting((*level)[leaves[i]], box); lanes != 0;) {
        leaves.push_back(leaves[i] * kLanes + TakeLane(lanes));
      }
    }
    leaves.erase(leaves.begin(), leaves.begin() + parents);
  }
}

}  // namespace mp2cortex::surfaces
