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
// mm2, along the surface. A blur of this variance takes out the dimples of noise, which add up to a tenth to the area.
constexpr float kFairingVariance = 0.55F;
constexpr float kSearch = 1.0F;    // mm. The fractions are nearly right, and the claustrum's edges lie beyond.
constexpr int kSearchSteps = 10;   // Each way.
constexpr float kMostCsf = 0.15F;  // More than this just outside an edge is not noise.
constexpr int kShiftBlurs = 12;    // A standard deviation of two edges, since one profile is mostly noise.

/** Blurs a mesh, and gives back the blur of what that took, so that folds keep their size: Tukey's twicing. */
Points Faired(const Mesh& mesh, Points points) {
  const float edge = EdgeLength(mesh.Triangles(), points);
  // A fraction of a pass is a share of one, so that the result does not jump with the length of the edges.
  const float variance = kFairingVariance / (edge * edge / 3);
  const auto blurred = [&](Points values) {
    values = mesh.Blurred(std::move(values), static_cast<int>(variance));
    const Points more = mesh.Blurred(values, 1);
    const float share = variance - std::floor(variance);
    ForEach(mesh.VertexCount(), [&](Index v) { values[v] += share * (more[v] - values[v]); });
    return values;
  };
  const Points smooth = blurred(points);
  ForEach(mesh.VertexCount(), [&](Index v) { points[v] = points[v] - smooth[v]; });
  points = blurred(std::move(points));
  ForEach(mesh.VertexCount(), [&](Index v) { points[v] += smooth[v]; });
  return points;
}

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
    if (move == kMoves - 1) {
      targets = Faired(mesh, std::move(targets));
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
