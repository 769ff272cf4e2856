#include "surfaces/Separation.h"

#include <utility>

namespace mp2cortex::surfaces {
namespace {

constexpr int kMostViews = 8;              // Directions from which a fan is seen. One that needs more counts as folded.
constexpr float kMargin = 2 * kClearance;  // Allows for the length of a cube's diagonal, and for rounding.

/** The extent of each triangle of a leaf along the three axes and the four diagonals of a cube. */
struct alignas(64) Extents {
  static constexpr int kDirections = 7;
  std::array<PerLane<float>, kDirections> low, high;
};

MP2CORTEX_LANE_KERNEL void Project(const Leaf& leaf, float margin, Extents& __restrict extents) {
  const auto along = [](const Point& p) {
    return std::array{p.x, p.y, p.z, p.x + p.y + p.z, p.x + p.y - p.z, p.x - p.y + p.z, p.x - p.y - p.z};
  };
  ForEachLane([&](int lane) {
    const auto a = along(leaf.corners[0][lane]), b = along(leaf.corners[1][lane]), c = along(leaf.corners[2][lane]);
#pragma GCC unroll 7
    for (int k = 0; k < Extents::kDirections; ++k) {
      extents.low[k][lane] = Least(a[k], b[k], c[k]) - margin;
      extents.high[k][lane] = Most(a[k], b[k], c[k]) + margin;
    }
  });
}

MP2CORTEX_LANE_KERNEL LaneSet Meeting(const Extents& extents, Box box) {
  return LanesWhere([&](int lane) {
    return box.Meets({{extents.low[0][lane], extents.low[1][lane], extents.low[2][lane]},
                      {extents.high[0][lane], extents.high[1][lane], extents.high[2][lane]}});
  });
}

/** Gives each lane of `other` those of `own` whose extents it meets and with which it shares no vertex. Returns the
 * lanes of `other` that have any. */
MP2CORTEX_LANE_KERNEL LaneSet Suspects(const Leaf& leaf, const Extents& extents, LaneSet own, const Leaf& other,
                                       const Extents& others, PerLane<LaneSet>& suspects) {
  PerLane<LaneSet> found{};
  while (own != 0) {
    const int i = TakeLane(own);
    const Face face = leaf.FaceAt(i);
    ForEachLane([&](int j) {
      const auto gap = [&](int k) {
        return Most(others.low[k][j] - extents.high[k][i], extents.low[k][i] - others.high[k][j]);
      };
      const auto isNew = [&](int corner) { return !Holds(face, other.vertices[corner][j]); };
      const float widest = Most(gap(0), gap(1), gap(2), gap(3), gap(4), gap(5), gap(6));
      found[j] |= static_cast<LaneSet>(All(widest <= 0, isNew(0), isNew(1), isNew(2))) << i;
    });
  }
  suspects = found;
  return LanesWhere([&](int j) { return found[j] != 0; });
}

MP2CORTEX_LANE_KERNEL LaneSet Touching(const std::array<PointLanes, 3>& a, const std::array<PointLanes, 3>& b) {
  return LanesWhere([&](int i) { return !AreApart({a[0][i], a[1][i], a[2][i]}, {b[0][i], b[1][i], b[2][i]}); });
}

/** `spokes` lead from each vertex to the last of its ring, then to each in turn, and to the last again up to `most`. */
MP2CORTEX_LANE_KERNEL LaneSet Unfolded(const PointLanes* spokes, const PerLane<Index>& sizes, Index most) {
  PointLanes views{};
  for (Index k = 0; k < most; ++k) {
    ForEachLane([&](int i) { views.Set(i, views[i] + Cross(spokes[k][i], spokes[k + 1][i])); });
  }
  const auto unit = [](const Point& a) { return (1 / Most(Length(a), std::numeric_limits<float>::min())) * a; };
  ForEachLane([&](int i) { views.Set(i, unit(views[i])); });

  LaneSet facing = 0;
  for (int attempt = 0;; ++attempt) {
    // A triangle's height in the view is its projected area over its base; no base is longer than this bound.
    PerLane<float> worst;
    worst.fill(Box::kFar);
    PointLanes worstNormals{};
    for (Index k = 0; k < most; ++k) {
      ForEachLane([&](int i) {
        const Point a = spokes[k][i], b = spokes[k + 1][i], normal = Cross(a, b);
        const float room = Dot(normal, views[i]) - kClearance * std::sqrt(2 * (Square(a) + Square(b)));
        const bool isWorse = All(k < sizes[i], room < worst[i]);
        worstNormals.Set(i, Choose(isWorse, normal, worstNormals[i]));
        worst[i] = isWorse ? room : worst[i];
      });
    }
    facing = LanesWhere([&](int i) { return worst[i] > 0; });
    if (facing == kAllLanes || attempt + 1 == kMostViews) {
      break;
    }
    // Turn until the worst triangle is seen from the front, by less each time in case its opposite is as bad.
    ForEachLane([&](int i) {
      const Point towards = unit(worstNormals[i]);
      const float turn = Most(-Dot(towards, views[i]), 0.0F) + 0.3F / static_cast<float>(attempt + 1);
      views.Set(i, Choose(worst[i] > 0, views[i], unit(views[i] + turn * towards)));
    });
  }

  // A ring that turns the same way throughout must also pass around its vertex only once.
  PerLane<Index> turns{};
  for (Index k = 0; k < most; ++k) {
    ForEachLane([&](int i) {
      const Point across = Cross(views[i], spokes[0][i]);
      turns[i] += static_cast<Index>(All(Dot(spokes[k][i], across) < 0, Dot(spokes[k + 1][i], across) >= 0));
    });
  }
  return facing & LanesWhere([&](int i) { return turns[i] == 1; });
}

}  // namespace

bool AreApart(const Triangle& a, const Triangle& b) {
  // Relative to a corner, rounding stays far below the clearance.
  const Triangle p{Point{}, a[1] - a[0], a[2] - a[0]};
  const Triangle q{b[0] - a[0], b[1] - a[0], b[2] - a[0]};
  float widest = 0;
  const auto look = [&](const Point& axis) {
    const float p1 = Dot(axis, p[1]), p2 = Dot(axis, p[2]);
    const float q0 = Dot(axis, q[0]), q1 = Dot(axis, q[1]), q2 = Dot(axis, q[2]);
    const float gap = Most(Least(q0, q1, q2) - Most(0.0F, p1, p2), Least(0.0F, p1, p2) - Most(q0, q1, q2), 0.0F);
    widest = Most(widest, gap * gap - kClearance * kClearance * Square(axis));
  };
  const Triangle pEdges{p[1] - p[0], p[2] - p[1], p[0] - p[2]};
  const Triangle qEdges{q[1] - q[0], q[2] - q[1], q[0] - q[2]};
  const Point pNormal = Cross(pEdges[0], pEdges[1]);
  const Point qNormal = Cross(qEdges[0], qEdges[1]);
  look(q[0] + q[1] + q[2] - p[1] - p[2]);
  look(pNormal);
  look(qNormal);
#pragma GCC unroll 3
  for (int i = 0; i < 3; ++i) {
    look(Cross(pNormal, pEdges[i]));
    look(Cross(qNormal, qEdges[i]));
    look(Cross(pEdges[i], qEdges[0]));
    look(Cross(pEdges[i], qEdges[1]));
    look(Cross(pEdges[i], qEdges[2]));
  }
  return widest > 0;
}

Indices FindContacts(const Tree& tree, const Span& leaves, const std::vector<LaneSet>& moved) {
  std::vector<std::array<Index, 2>> pairs;
  Indices near;
  Extents extents, others;
  for (const Index own : leaves) {
    const Leaf& leaf = tree.Leaves()[own];
    Project(leaf, kMargin, extents);
    tree.Near(tree.BoxOf(own).Grown(kMargin), near);
    for (const Index other : near) {
      // Of two triangles that have both moved, the earlier looks for the later.
      const LaneSet wanted = tree.LanesOf(other) & ~(other < own ? moved[other] : 0);
      const LaneSet lanes = wanted != 0 ? moved[own] & Meeting(extents, tree.BoxOf(other)) : 0;
      if (lanes == 0) {
        continue;
      }
      Project(tree.Leaves()[other], 0, others);
      PerLane<LaneSet> suspects;
      for (LaneSet found = wanted & Suspects(leaf, extents, lanes, tree.Leaves()[other], others, suspects);
           found != 0;) {
        for (const int j = TakeLane(found); suspects[j] != 0;) {
          if (const int i = TakeLane(suspects[j]); other != own || i < j || (moved[own] >> j & 1U) == 0) {
            pairs.push_back({own * kLanes + i, other * kLanes + j});
          }
        }
      }
    }
  }

  Indices corners;
  for (Index first = 0; first < Count(pairs); first += kLanes) {
    std::array<std::array<PointLanes, 3>, 2> sides;
    for (int lane = 0; lane < kLanes; ++lane) {
      for (int side = 0; side < 2; ++side) {
        const auto slot = static_cast<unsigned>(pairs[std::min(first + lane, Count(pairs) - 1)][side]);
        for (int corner = 0; corner < 3; ++corner) {
          sides[side][corner].Set(lane, tree.Leaves()[slot / kLanes].corners[corner][slot % kLanes]);
        }
      }
    }
    for (LaneSet lanes = Touching(sides[0], sides[1]); lanes != 0;) {
      for (const Index slot : pairs[std::min(first + TakeLane(lanes), Count(pairs) - 1)]) {
        const Face face = tree.Leaves()[slot / kLanes].FaceAt(slot % kLanes);
        corners.insert(corners.end(), face.begin(), face.end());
      }
    }
  }
  return corners;
}

Indices FindFolds(const Mesh& mesh, const Points& points, const Span& vertices) {
  Indices folds;
  std::vector<PointLanes> spokes;
  for (Index first = 0; first < vertices.size(); first += kLanes) {
    const auto vertexAt = [&](int lane) { return vertices.first[std::min(first + lane, vertices.size() - 1)]; };
    PerLane<Index> sizes;
    for (int lane = 0; lane < kLanes; ++lane) {
      sizes[lane] = mesh.Ring(vertexAt(lane)).size();
    }
    const Index most = *std::max_element(sizes.begin(), sizes.end());
    spokes.resize(std::max(Count(spokes), most + 1));
    for (int lane = 0; lane < kLanes; ++lane) {
      const Span ring = mesh.Ring(vertexAt(lane));
      const Point centre = points[vertexAt(lane)];
      for (Index k = 0; k < most; ++k) {
        spokes[k + 1].Set(lane, points[ring.first[std::min(k, ring.size() - 1)]] - centre);
      }
    }
    spokes[0] = spokes[most];
    for (LaneSet lanes = kAllLanes & ~Unfolded(spokes.data(), sizes, most); lanes != 0;) {
      folds.push_back(vertexAt(TakeLane(lanes)));
    }
  }
  return folds;
}

}  // namespace mp2cortex::surfaces
