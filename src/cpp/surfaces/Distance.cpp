#include "surfaces/Distance.h"

namespace mp2cortex::surfaces {
namespace {

/** The barycentric weights of the point of a triangle that is nearest to the origin; exactly zero on an edge. */
Point NearestWeights(const Point& a, const Point& b, const Point& c) {
  const auto along = [](const Point& from, const Point& edge) {
    return Least(Most(-Dot(from, edge) / Most(Square(edge), std::numeric_limits<float>::min()), 0.0F), 1.0F);
  };
  const float ab = along(a, b - a), bc = along(b, c - b), ca = along(c, a - c);
  const float toAb = Square(a + ab * (b - a)), toBc = Square(b + bc * (c - b)), toCa = Square(c + ca * (a - c));
  const Point edge =
      Choose(toCa < Least(toAb, toBc), {ca, 0, 1 - ca}, Choose(toBc < toAb, {0, 1 - bc, bc}, {1 - ab, ab, 0}));
  const Point normal = Cross(b - a, c - a);
  const Point inner{Dot(normal, Cross(b, c - b)), Dot(normal, Cross(c, a - c)), Dot(normal, Cross(a, b - a))};
  return Choose(Least(inner.x, inner.y, inner.z) > 0, (1 / (inner.x + inner.y + inner.z)) * inner, edge);
}

Point Mix(const Point& weights, const Point& a, const Point& b, const Point& c) {
  return weights.x * a + weights.y * b + weights.z * c;
}

/** The squared distances to the triangles or boxes, and the lanes in which they are under `bound`. */
MP2CORTEX_LANE_KERNEL LaneSet Within(const Leaf& leaf, Point point, float bound, PerLane<float>& __restrict squares) {
  return LanesWhere([&](int lane) {
    const Point a = leaf.corners[0][lane] - point, b = leaf.corners[1][lane] - point, c = leaf.corners[2][lane] - point;
    squares[lane] = Square(Mix(NearestWeights(a, b, c), a, b, c));
    return squares[lane] < bound;
  });
}
MP2CORTEX_LANE_KERNEL LaneSet Within(const BoxLanes& boxes, Point point, float bound,
                                     PerLane<float>& __restrict squares) {
  return LanesWhere([&](int lane) {
    squares[lane] = boxes[lane].SquaredDistance(point);
    return squares[lane] < bound;
  });
}

/** The nearest triangle so far. */
struct Nearest {
  float square = Box::kFar;
  Index slot = 0;
};

/** Searches a node of some level, nearest part first. The leaves are level -1. */
void Search(const Tree& tree, int level, Index node, const Point& point, Nearest& nearest) {
  PerLane<float> squares;
  LaneSet lanes = level < 0 ? Within(tree.Leaves()[node], point, nearest.square, squares)
                            : Within(tree.Levels()[level][node], point, nearest.square, squares);
  while (lanes != 0) {
    LaneSet rest = lanes;
    int best = TakeLane(rest);
    while (rest != 0) {
      const int lane = TakeLane(rest);
      best = squares[lane] < squares[best] ? lane : best;
    }
    if (!(squares[best] < nearest.square)) {
      return;
    }
    if (level < 0) {
      nearest = {squares[best], node * kLanes + best};
      return;
    }
    Search(tree, level - 1, node * kLanes + best, point, nearest);
    lanes &= ~(1U << static_cast<unsigned>(best));
  }
}

}  // namespace

float Distance::To(const Point& point, float bound) const {
  Nearest nearest{bound < std::sqrt(Box::kFar) ? bound * bound : Box::kFar};
  Search(m_Tree, Count(m_Tree.Levels()) - 1, 0, point, nearest);
  const Face face = m_Tree.Leaves()[nearest.slot / kLanes].FaceAt(nearest.slot % kLanes);
  const Point a = m_Points[face[0]] - point, b = m_Points[face[1]] - point, c = m_Points[face[2]] - point;
  const Point weights = NearestWeights(a, b, c);
  return (Dot(Mix(weights, a, b, c), Outward(face, weights)) > 0 ? -1.0F : 1.0F) * std::sqrt(nearest.square);
}

float Distance::ToLikelyNear(const Point& point) const {
  // mm. Nearly all of two scans' surfaces lie closer together. A search that finds nothing gives its bound back.
  constexpr float kNear = 0.5F;
  const float found = To(point, kNear);
  return std::abs(found) < kNear ? found : To(point);
}

// The pseudonormal of Baerentzen and Aanaes (2005): the sum over all triangles that hold the nearest point, by angle.
Point Distance::Outward(const Face& face, const Point& weights) const {
  std::array<Index, 3> used{};
  int count = 0;
  for (int corner = 0; corner < 3; ++corner) {
    if (weights[corner] > 0) {
      used[count++] = face[corner];
    }
  }
  if (count == 3) {
    return Cross(m_Points[face[1]] - m_Points[face[0]], m_Points[face[2]] - m_Points[face[0]]);
  }
  Point sum;
  Index before = m_Mesh.Ring(used[0]).back();
  for (const Index neighbour : m_Mesh.Ring(used[0])) {
    const Point a = m_Points[before] - m_Points[used[0]];
    const Point b = m_Points[neighbour] - m_Points[used[0]];
    if (count == 1) {
      sum += std::atan2(Length(Cross(a, b)), Dot(a, b)) * Unit(Cross(a, b));
    } else if (before == used[1] || neighbour == used[1]) {
      sum += Unit(Cross(a, b));
    }
    before = neighbour;
  }
  return sum;
}

}  // namespace mp2cortex::surfaces
