#include "surfaces/Alignment.h"

#include <functional>
#include <numeric>
#include <utility>

namespace mp2cortex::surfaces {
namespace {

constexpr int kUpdateBlurs = 3;  // Makes each step smooth in itself.
constexpr float kDamping =
    0.02F;  // A gradient whose square is this share of the mean square moves a vertex half as far.
constexpr float kLeastHeight = 5e-7F;  // Of a triangle on the unit sphere: 16 times the rounding of float32.
constexpr float kLeastShare = 0.15F;   // Of its area, that a warp leaves to a triangle of the grid.
constexpr int kStepsPerCheck = 4;
constexpr int kUnflipRounds = 30;
constexpr int kUnflipPasses = 12;

/** Walks from `nearest` to the vertex that is nearest to the point. On an acute mesh, its triangle is around that. */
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
  Index before = mesh.Ring(nearest).back();
  for (const Index next : mesh.Ring(nearest)) {
    const Point a = grid[nearest] - point;
    const Point b = grid[before] - point;
    const Point c = grid[next] - point;
    const Point weights{Dot(point, Cross(b, c)), Dot(point, Cross(c, a)), Dot(point, Cross(a, b))};
    if (const float depth = std::min({weights.x, weights.y, weights.z}); depth > deepest) {
      deepest = depth;
      best = {{nearest, before, next}, Max(weights, Point{})};
    }
    before = next;
  }
  best.weights = (1 / (best.weights.x + best.weights.y + best.weights.z)) * best.weights;
  return best;
}

/** The gradient along the sphere, by least squares over a ring that is nearly regular. */
Points Gradients(const Mesh& mesh, const Points& grid, const Values& values) {
  Points gradients(grid.size());
  ForEach(mesh.VertexCount(), [&](Index v) {
    Point sum;
    float spread = 0;
    for (const Index neighbour : mesh.Ring(v)) {
      sum += (values[neighbour] - values[v]) * (grid[neighbour] - grid[v]);
      spread += Square(grid[neighbour] - grid[v]);
    }
    gradients[v] = (2 / spread) * Tangential(sum, grid[v]);
  });
  return gradients;
}

/** Twice the area of a triangle as seen from outside the sphere: negative if it is flipped. */
float SignedArea(const Face& face, const Points& sphere) {
  return Dot(sphere[face[0]], Cross(sphere[face[1]] - sphere[face[0]], sphere[face[2]] - sphere[face[0]]));
}

bool IsCrushed(const Face& face, const Points& sphere, float leastArea) {
  const float area = SignedArea(face, sphere);
  const float base = Square(sphere[face[1]] - sphere[face[0]]) + Square(sphere[face[2]] - sphere[face[0]]);
  return !(area > leastArea && area * area > 2 * kLeastHeight * kLeastHeight * base);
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

float LeastAreaAround(const Mesh& mesh, const Points& sphere, Index v) {
  float least = Box::kFar;
  Index before = mesh.Ring(v).back();
  for (const Index next : mesh.Ring(v)) {
    least = std::min(least, SignedArea({v, before, next}, sphere));
    before = next;
  }
  return least;
}

/** Moves the corners of each sliver towards their neighbours, as far as that enlarges their smallest triangle. */
Points WithoutSlivers(const Mesh& mesh, Points sphere) {
  for (const Face& face : mesh.Triangles()) {
    if (!IsCrushed(face, sphere, 0)) {
      continue;
    }
    for (const Index v : face) {
      Point best = sphere[v];
      float largest = LeastAreaAround(mesh, sphere, v);
      for (const Index neighbour : mesh.Ring(v)) {
        const Point from = best;
        for (const float share : {0.3F, 0.1F, 0.01F}) {
          sphere[v] = Unit(from + share * (sphere[neighbour] - from));
          if (const float area = LeastAreaAround(mesh, sphere, v); area > largest) {
            largest = area;
            best = sphere[v];
          }
        }
      }
      sphere[v] = best;
    }
  }
  return sphere;
}

/** As Shifted, with the share of its area that every triangle must keep. */
std::optional<Points> Evened(const Mesh& mesh, const Points& sphere, Points shifts, float leastShare) {
  Points moved(sphere.size());
  ForEach(mesh.VertexCount(), [&](Index v) { moved[v] = Unit(sphere[v] + shifts[v]); });
  std::vector<bool> isLoose(sphere.size());
  std::vector<std::pair<Index, Values>> loose;
  for (int round = 0; round < kUnflipRounds; ++round) {
    bool found = false;
    for (const Face& face : mesh.Triangles()) {
      if (IsCrushed(face, moved, leastShare * SignedArea(face, sphere))) {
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

}  // namespace

std::vector<Place> Locate(const Mesh& mesh, const Points& grid, const Points& points) {
  std::vector<Place> places;
  places.reserve(points.size());
  Index nearest = 0;
  for (const Point& point : points) {
    places.push_back(Find(mesh, grid, Unit(point), nearest));
  }
  return places;
}

Points Align(const Mesh& mesh, const Points& grid, Points warp, const std::vector<Values>& moving,
             const std::vector<Values>& fixed, int steps, int stiffness) {
  const Execution tooSmallForThreads(1);
  const Index count = mesh.VertexCount();
  const float edge = EdgeLength(mesh.Triangles(), grid);
  std::vector<Points> gradients;
  float damping = 0;
  for (const Values& map : fixed) {
    gradients.push_back(Gradients(mesh, grid, map));
    for (const Point& gradient : gradients.back()) {
      damping += kDamping * Square(gradient) / static_cast<float>(count);
    }
  }
  std::vector<Index> nearest(count);
  std::iota(nearest.begin(), nearest.end(), 0);

  Points moves(count);
  Points unfolded = warp;
  for (int step = 0; step < steps; ++step) {
    ForEach(count, [&](Index v) {
      const Place place = Find(mesh, grid, warp[v], nearest[v]);
      Point pull;
      float resistance = damping;
      for (std::size_t map = 0; map < fixed.size(); ++map) {
        // Thirion's step. Its second term keeps it within one edge.
        const float difference = moving[map][v] - place.Of(fixed[map]);
        const Point gradient = place.Of(gradients[map]);
        pull += difference * gradient;
        resistance += Square(gradient) + difference * difference / (4 * edge * edge);
      }
      moves[v] = (1 / resistance) * pull;
    });
    moves = mesh.Blurred(std::move(moves), kUpdateBlurs);
    ForEach(count, [&](Index v) { moves[v] += warp[v] - grid[v]; });
    moves = mesh.Blurred(std::move(moves), stiffness);
    if ((steps - 1 - step) % kStepsPerCheck == 0) {
      warp = unfolded = Evened(mesh, grid, moves, kLeastShare).value_or(unfolded);
    } else {
      ForEach(count, [&](Index v) { warp[v] = Unit(grid[v] + moves[v]); });
    }
  }
  return warp;
}

std::optional<Points> Shifted(const Mesh& mesh, const Points& sphere, Points shifts) {
  return Evened(mesh, WithoutSlivers(mesh, sphere), std::move(shifts), 0);
}

}  // namespace mp2cortex::surfaces
