#include "surfaces/White.h"

#include <utility>

#include "surfaces/Deformation.h"

namespace mp2cortex::surfaces {
namespace {

constexpr int kSteps = 5;  // The start is within half a voxel, and each step removes most of the error.
constexpr Stiffness kStiffness{0.4F, 0.4F, 0.0F, 3};  // Empirical.
constexpr float kThinnestWhite = 0.2F;                // mm between the two sides of a gyral core. Empirical.
// mm2, along the surface. Noise adds up to a tenth to the area of real heads, and fairing by this variance removes it.
constexpr float kFairingVariance = 0.55F;

// The gradient term.
constexpr float kSearch = 1.0F;    // mm each way. The fractions are nearly right, and the claustrum lies beyond.
constexpr int kSearchSteps = 10;   // Each way.
constexpr float kMostCsf = 0.15F;  // A greater fraction just outside an edge is over the noise, and marks it as pial.
constexpr int kShiftBlurs = 12;    // A standard deviation of two edges, since one profile is mostly noise.

/** Smooths a mesh and adds the smoothed residual, so that folds do not shrink: Tukey's twicing. */
Points Faired(const Mesh& mesh, Points points) {
  const float edge = EdgeLength(mesh.Triangles(), points);
  // The last pass is partial, so that the result is continuous in the length of the edges.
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
  Points targets = embedding.Positions();
  Points before, normals;
  for (int step = 0; step < kSteps; ++step) {
    before = targets;
    normals = Normals(mesh, targets, mesh.Vertices());
    const Field enclosed = rendering.Of(mesh, targets);
    ForEach(mesh.VertexCount(), [&](Index v) {
      targets[v] += gain * (Sample(white, targets[v]) - Sample(enclosed, targets[v])) * normals[v];
    });
    Relax(mesh, mesh.Vertices(), targets, kStiffness);
  }
  // The rendering of a face that lies along its rays changes in jumps, around which the steps swing.
  ForEach(mesh.VertexCount(), [&](Index v) { targets[v] = 0.5F * (targets[v] + before[v]); });
  targets = Faired(mesh, std::move(targets));
  KeepApart(embedding, normals, kThinnestWhite, targets);
  embedding.MoveTo(targets);
  return embedding.Positions();
}

Points FollowGradient(const Mesh& mesh, Points points, const Values& weights, const Field& image, const Field& csf) {
  const Points normals = Normals(mesh, points, mesh.Vertices());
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
