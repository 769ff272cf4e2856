#include "surfaces/Alignment.h"

#include <functional>
#include <numeric>
#include <utility>

namespace mp2cortex::surfaces {
namespace {

constexpr float kLeastHeight = 5e-7F;  // Of a triangle on the unit sphere: 16 times the rounding of float32.
constexpr int kMostCrossings = 32;     // Rounding can leave a point on an edge outside both of its triangles.
constexpr int kUnflipRounds = 30;
constexpr int kUnflipPasses = 12;

bool IsCrushed(const Face& face, const Points& sphere) {
  const float area = SignedArea(face, sphere);
  const float base = Square(sphere[face[1]] - sphere[face[0]]) + Square(sphere[face[2]] - sphere[face[0]]);
  return !(area > 0 && area * area > 2 * kLeastHeight * kLeastHeight * base);
}

/** Floater's (2003) mean value weights of a ring. They are positive, and their mean of a linear map is exact. */
Values MeanValueWeights(const Mesh& mesh, const Points& points, Index v) {
  const Span ring = mesh.Ring(v);
  Values weights(ring.size());
  for (Index k = 0; k < ring.size(); ++k) {
    const Index next = (k + 1) % ring.size();
    const Point a = points[ring.first[k]] - points[v];
    const Point b = points[ring.first[next]] - points[v];
    const float halfTangent = Length(Unit(a) - Unit(b)) / Length(Unit(a) + Unit(b));
    weights[k] += halfTangent / Length(a);
    weights[next] += halfTangent / Length(b);
  }
  const float sum = std::accumulate(weights.begin(), weights.end(), 0.0F);
  for (float& weight : weights) {
    weight /= sum;
  }
  return weights;
}

}  // namespace

Place Find(const Mesh& mesh, const Points& grid, const Point& point, Index& nearest) {
  float least = Square(grid[nearest] - point);
  for (Index from = -1; from != nearest;) {
    from = nearest;
    for (const Index neighbour : mesh.Ring(from)) {
      if (Square(grid[neighbour] - point) < least) {
        least = Square(grid[neighbour] - point);
        nearest = neighbour;
      }
    }
  }
  Place best;
  float deepest = -Box::kFar;
  const auto consider = [&](const Face& corners) {
    const Point a = grid[corners[0]] - point;
    const Point b = grid[corners[1]] - point;
    const Point c = grid[corners[2]] - point;
    const Point weights{Dot(point, Cross(b, c)), Dot(point, Cross(c, a)), Dot(point, Cross(a, b))};
    if (const float depth = std::min({weights.x, weights.y, weights.z}); depth > deepest) {
      deepest = depth;
      best = {corners, weights};
    }
    return weights;
  };
  Index before = mesh.Ring(nearest).back();
  for (const Index next : mesh.Ring(nearest)) {
    consider({nearest, before, next});
    before = next;
  }
  // Among obtuse triangles it may lie farther off: cross the edge that it lies beyond.
  Place at = best;
  for (int crossing = 0; crossing < kMostCrossings && deepest < 0; ++crossing) {
    const int lesser = at.weights.x < at.weights.y ? 0 : 1;
    const int behind = at.weights[lesser] < at.weights.z ? lesser : 2;
    const Index first = at.corners[(behind + 1) % 3];
    const Index second = at.corners[(behind + 2) % 3];
    const Span ring = mesh.Ring(first);
    const Index* found = std::find(ring.begin(), ring.end(), second);
    at.corners = {first, found == ring.begin() ? ring.back() : *(found - 1), second};
    at.weights = consider(at.corners);
  }
  best.weights = Max(best.weights, Point{});
  best.weights = (1 / (best.weights.x + best.weights.y + best.weights.z)) * best.weights;
  return best;
}

std::vector<Place> Locate(const Mesh& mesh, const Points& grid, const Points& points) {
  std::vector<Place> places;
  places.reserve(points.size());
  Index nearest = 0;
  for (const Point& point : points) {
    places.push_back(Find(mesh, grid, Unit(point), nearest));
  }
  return places;
}

std::optional<Points> Shifted(const Mesh& mesh, const Points& sphere, Points shifts) {
  Points moved(sphere.size());
  ForEach(mesh.VertexCount(), [&](Index v) { moved[v] = Unit(sphere[v] + shifts[v]); });
  std::vector<bool> isLoose(sphere.size());
  std::vector<std::pair<Index, Values>> loose;
  for (int round = 0; round < kUnflipRounds; ++round) {
    bool found = false;
    for (const Face& face : mesh.Triangles()) {
      if (IsCrushed(face, moved)) {
        found = true;
        for (const Index corner : face) {
          for (const Index v : mesh.Ring(corner)) {
            if (!isLoose[v]) {
              isLoose[v] = true;
              loose.emplace_back(v, MeanValueWeights(mesh, sphere, v));
            }
          }
        }
      }
    }
    if (!found) {
      return moved;
    }
    // This makes the warp locally linear, so that the triangles keep about the shape that they had.
    for (int pass = 0; pass < kUnflipPasses; ++pass) {
      for (const auto& [v, weights] : loose) {
        shifts[v] = std::inner_product(weights.begin(), weights.end(), mesh.Ring(v).begin(), Point{}, std::plus<>(),
                                       [&](float weight, Index neighbour) { return weight * shifts[neighbour]; });
      }
    }
    for (const auto& [v, weights] : loose) {
      moved[v] = Unit(sphere[v] + shifts[v]);
    }
  }
  return std::nullopt;
}

}  // namespace mp2cortex::surfaces
