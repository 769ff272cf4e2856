#include "surfaces/Inflation.h"

#include <utility>

namespace mp2cortex::surfaces {
namespace {

// mm. The standard deviation of the smoothing: about the depth of a sulcus. Chosen with the regions of real heads in
// view.
constexpr float kReach = 16;
constexpr float kSprings = 0.5F;     // The weight of keeping the edges' lengths, against smoothing. Empirical.
constexpr int kLastBlurs = 4;        // Passes, to remove the roughness that the springs keep.
constexpr float kMomentum = 0.9F;    // Makes smoothing ten times as quick.
constexpr float kRate = 0.8F;        // The greatest step, just under the limit of stability.
constexpr int kSteps = 60;           // By then the ringing that momentum causes has died away.
constexpr float kMostCotangent = 5;  // That of 11 degrees. A sliver would hold its corners together.

/** An edge, with the weight that one of its triangles gives it in the cotangent Laplacian. */
struct Spring {
  Index from;
  Index to;
  float weight;
  float length;
};

std::vector<Spring> Springs(const Faces& faces, const Points& points) {
  std::vector<Spring> springs;
  for (const Face& face : faces) {
    for (int corner = 0; corner < 3; ++corner) {
      const Index from = face[(corner + 1) % 3], to = face[(corner + 2) % 3];
      const Point a = points[from] - points[face[corner]], b = points[to] - points[face[corner]];
      if (const float cosine = Dot(a, b); cosine > 0) {
        springs.push_back({from, to, std::min(cosine / Length(Cross(a, b)), kMostCotangent) / 2, Length(a - b)});
      }
    }
  }
  return springs;
}

}  // namespace

Inflated Inflate(const Mesh& mesh, Points points) {
  const Index count = mesh.VertexCount();
  const auto area = static_cast<float>(Area(mesh.Triangles(), points));
  const float reach = std::min(kReach, std::sqrt(area) / 10);
  const float time = reach * reach / 2 * (1 - kMomentum) / kSteps;  // Diffusion for a time t has a variance of 2 t.

  const std::vector<Spring> springs = Springs(mesh.Triangles(), points);
  const std::vector<double> areas = VertexAreas(mesh.Triangles(), points);
  Values weights(count);
  for (const Spring& spring : springs) {
    weights[spring.from] += spring.weight;
    weights[spring.to] += spring.weight;
  }

  Points velocities(count);
  Values depth(count);
  for (int step = 0; step < kSteps; ++step) {
    const Points normals = Normals(mesh, points, mesh.Vertices());
    Points pulls(count);
    for (const auto& [from, to, weight, length] : springs) {
      const Point spoke = points[to] - points[from];
      const Point pull = weight * (spoke + kSprings * (spoke - length * Unit(spoke)));
      pulls[from] += pull;
      pulls[to] = pulls[to] - pull;
    }
    float shrinkage = 0;
    for (Index v = 0; v < count; ++v) {
      shrinkage += Dot(pulls[v], normals[v]) / area;
    }
    for (Index v = 0; v < count; ++v) {
      const float rate = weights[v] > 0 ? std::min(time / static_cast<float>(areas[v]), kRate / weights[v]) : 0;
      velocities[v] = kMomentum * velocities[v] + rate * pulls[v] - time * shrinkage * normals[v];
      points[v] += velocities[v];
      depth[v] += Dot(velocities[v], normals[v]);
    }
  }
  return {mesh.Blurred(std::move(points), kLastBlurs), std::move(depth)};
}

}  // namespace mp2cortex::surfaces
