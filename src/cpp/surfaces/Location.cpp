#include "surfaces/Location.h"

#include <random>

namespace mp2cortex::surfaces {
namespace {

// Bounds the walk, since rounding may leave a point on an edge outside both of its triangles. It is
// several times the edges around a hemisphere.
constexpr int kMostCrossings = 4096;
constexpr int kCells = 64;  // Along the diameter, so about an edge of fsaverage5 each. It affects only the speed.

}  // namespace

Place Find(const Mesh& mesh, const Points& grid, const Point& point, const Face& start) {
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
  // Walk across an edge that the point lies beyond. Choosing it at random rules out cycles (Devillers and others 2002).
  Place at{start, consider(start)};
  std::minstd_rand random;  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same walk on every run.
  for (int crossing = 0; crossing < kMostCrossings && deepest < 0; ++crossing) {
    int behind = static_cast<int>(random() % 3);
    while (at.weights[behind] >= 0) {
      behind = (behind + 1) % 3;
    }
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
  // Each cell of a cube around the sphere remembers a triangle in it, from which the walk is short.
  const auto cellOf = [](const Point& point) {
    const auto along = [](float at) { return std::clamp(static_cast<int>((at + 1) * kCells / 2), 0, kCells - 1); };
    return along(point.x) + kCells * (along(point.y) + kCells * along(point.z));
  };
  Faces starts(kCells * kCells * kCells);
  for (const Face& face : mesh.Triangles()) {
    starts[cellOf(grid[face[0]])] = face;
  }
  Face last = mesh.Triangles()[0];
  for (const Point& point : points) {
    const Point direction = Unit(point);
    Face& start = starts[cellOf(direction)];
    places.push_back(Find(mesh, grid, direction, start[0] != start[1] ? start : last));
    start = last = places.back().corners;
  }
  return places;
}

}  // namespace mp2cortex::surfaces
