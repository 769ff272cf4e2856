#include "surfaces/White.h"

#include <utility>

#include "surfaces/Deformation.h"

namespace mp2cortex::surfaces {
namespace {

// The start is within half a voxel, and each step takes out about half of the error. Only moves are checked for
// crossings.
constexpr int kMoves = 3;
constexpr int kStepsPerMove = 2;
constexpr Stiffness kStiffness{0.4F, 0.4F, 0.0F, 3};
constexpr float kThinnestBlade = 0.2F;  // mm
constexpr float kSearch = 1.0F;         // mm. The fractions are nearly right, and the claustrum's edges lie beyond.
constexpr int kSearchSteps = 10;        // Each way.
constexpr float kMostCsf = 0.15F;       // More than this just outside an edge is not noise.
constexpr int kShiftBlurs = 12;         // A standard deviation of two edges, since one profile is mostly noise.

}  // namespace

Points FitWhite(const Mesh& mesh, Points points, const Field& white) {
  // Moving a plane by a voxel changes the fraction at it by about one.
  const float gain = VoxelSize(white.grid);
  Embedding embedding(mesh, std::move(points));
  Rendering rendering(white.grid);
  for (int move = 0; move < kMoves; ++move) {
    Points targets = embedding.Positions();
    Points normals;
    for (int step = 0; step < kStepsPerMove; ++step) {
      normals = Normals(mesh, targets);
      const Field enclosed = rendering.Of(mesh, targets);
      ForEach(mesh.VertexCount(), [&](Index v) {
        targets[v] += gain * (Sample(white, targets[v]) - Sample(enclosed, targets[v])) * normals[v];
      });
      Relax(mesh, targets, kStiffness);
    }
    KeepApart(embedding, normals, kThinnestBlade, targets);
    embedding.MoveTo(targets);
  }
  return embedding.Positions();
}

Points FollowGradient(const Mesh& mesh, Points points, const Values& weights, const Field& image, const Field& csf) {
  const Points normals = Normals(mesh, points);
  const float voxel = VoxelSize(image.grid);
  Values shifts(points.size());
  ForEach(mesh.VertexCount(), [&](Index v) {
    float steepest = 0;
    for (int step = -kSearchSteps; step <= kSearchSteps && weights[v] > 0; ++step) {
      const float shift = kSearch * static_cast<float>(step) / kSearchSteps;
      const Point place = points[v] + shift * normals[v];
      const float fall = -Slope(image, place, normals[v], voxel);
      if (fall > steepest) {
        steepest = fall;
        // A fall that is steepest at the end of the search belongs to another edge.
        const bool isWhiteEdge =
            std::abs(step) < kSearchSteps && Sample(csf, place + (voxel / 2) * normals[v]) < kMostCsf;
        shifts[v] = isWhiteEdge ? shift : 0;
      }
    }
  });
  shifts = mesh.Blurred(std::move(shifts), kShiftBlurs);
  Points targets = points;
  ForEach(mesh.VertexCount(), [&](Index v) { targets[v] += weights[v] * shifts[v] * normals[v]; });
  return Approach(mesh, std::move(points), targets);
}

}  // namespace mp2cortex::surfaces
