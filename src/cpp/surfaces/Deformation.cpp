#include "surfaces/Deformation.h"

#include "surfaces/Rasterize.h"

namespace mp2cortex::surfaces {

Field Rendering::Of(const Mesh& mesh, const Points& points) {
  constexpr int kRays = 3;  // Places a face that lies along the rays to 1/18 of a voxel, and most others better.
  std::vector<double> indices(3 * points.size());
  for (std::size_t i = 0; i < indices.size(); ++i) {
    indices[i] = points[i / 3][static_cast<int>(i % 3)] / m_Grid.spacing[i % 3];
  }
  const View<float> fractions{m_Fractions.data(), m_Grid};
  Rasterize(indices.data(), Count(points), mesh.Triangles().front().data(), Count(mesh.Triangles()), kRays, fractions);
  return fractions;
}

void Relax(const Mesh& mesh, const Indices& vertices, Points& points, const Stiffness& stiffness) {
  const Points normals = Normals(mesh, points, vertices);
  Points pulls(points.size());
  Values normalPulls(points.size());
  for (int pass = 0; pass < stiffness.passes; ++pass) {
    ForEach(vertices, [&](Index v) {
      pulls[v] = mesh.Around(v, points) - points[v];
      normalPulls[v] = Dot(pulls[v], normals[v]);
    });
    ForEach(vertices, [&](Index v) {
      const float rise = stiffness.bending * (normalPulls[v] - mesh.Around(v, normalPulls)) +
                         stiffness.tension * std::max(normalPulls[v], 0.0F);
      points[v] += stiffness.stretch * Tangential(pulls[v], normals[v]) + rise * normals[v];
    });
  }
}

void KeepApart(const Embedding& embedding, const Points& normals, float gap, Points& targets) {
  const auto moveOf = [&](Index v) { return Dot(targets[v] - embedding.Positions()[v], normals[v]); };
  std::vector<Embedding::Reach> rooms(targets.size());
  ForEach(Count(targets), [&](Index v) {
    if (!(targets[v] == embedding.Positions()[v])) {
      // The sheet opposite may move as far, so each gets half of the room.
      rooms[v] = {Most(gap + 2 * moveOf(v), 0.0F), Most(gap - 2 * moveOf(v), 0.0F)};
    }
  });
  embedding.LimitToFreeSpace(normals, rooms);
  ForEach(Count(targets), [&](Index v) {
    if (targets[v] == embedding.Positions()[v]) {
      return;
    }
    const float move = moveOf(v);
    const Embedding::Reach& room = rooms[v];
    const float most = (room.ahead - gap) / 2;
    const float least = (gap - room.behind) / 2;
    const float allowed = least <= most ? std::clamp(move, least, most) : (least + most) / 2;
    targets[v] += (allowed - move) * normals[v];
  });
}

}  // namespace mp2cortex::surfaces
