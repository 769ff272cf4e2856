#include "surfaces/Pial.h"

#include <iterator>
#include <utility>

#include "surfaces/Deformation.h"
#include "surfaces/Distance.h"
#include "surfaces/Separation.h"

namespace mp2cortex::surfaces {
namespace {

// Following the streamlines. Step lengths are in steps of the lattice.
constexpr float kUsualThickness = 3.5F;  // mm. Every vertex takes as many steps as this needs; thicker cortex goes on.
constexpr float kLongestAdvance = 0.9F;  // Under a voxel, so that the field is read again before it turns.
constexpr float kNormalWeight = 0.5F;    // Of the mesh's normal, added to the field's noisier direction. Empirical.
constexpr Stiffness kAdvanceStiffness{0.6F, 0.3F, 0.2F, 2};  // Empirical.
// A patch goes on while it moves outward by this share of the longest step. Chosen on one real and one simulated head.
constexpr float kLeastGain = 0.3F;
constexpr int kPatchBlurs = 3;  // A patch has a standard deviation of one edge.

// Matching the fractions. Step lengths are in voxels. All are empirical.
// The share of each step that is taken. The last is half, which ends the swinging of banks that touch.
constexpr std::array kMatchShares{1.0F, 1.0F, 1.0F, 0.5F};
constexpr float kGain = 1.05F;  // For a difference of one whole fraction.
constexpr float kLongestMatch = 0.45F;
constexpr float kDrift = 2.5F;  // For a gradient of one whole fraction a voxel.
constexpr int kDriftBlurs = 4;  // A trace of CSF is weaker than the noise of one voxel.
constexpr Stiffness kMatchStiffness{0.4F, 0.3F, 0.1F, 1};

constexpr float kGap = 0.08F;  // mm between banks that touch: far above kClearance, and below the mesh's error.

/** Keeps vertices outside the white mesh. Two caches spare most queries of the distance to it. */
class WhiteBarrier {
 public:
  /** `enclosed` is the rendering of the mesh. */
  WhiteBarrier(const Mesh& mesh, const Points& white, const Tree& tree, const Field& enclosed)
      : m_White(white), m_Distance(mesh, white, tree), m_Centres(white), m_Radii(white.size()), m_Grid(enclosed.grid) {
    m_Clear.resize(m_Grid.Count());
    std::transform(enclosed.data, enclosed.data + m_Clear.size(), m_Clear.begin(), [](float in) { return in < 0.5F; });
    for (const Face& face : mesh.Triangles()) {
      const Box box = BoxOf(face, white).Grown(2 * kClearance);
      const auto low = VoxelOf(box.low);
      const auto high = VoxelOf(box.high);
      for (auto z = low[2]; z <= high[2]; ++z) {
        for (auto y = low[1]; y <= high[1]; ++y) {
          std::fill_n(m_Clear.begin() + m_Grid.Offset(low[0], y, z), high[0] - low[0] + 1, 0);
        }
      }
    }
  }

  bool Forbids(Index v, const Point& place) {
    const auto [x, y, z] = VoxelOf(place);
    if (m_Clear[m_Grid.Offset(x, y, z)] != 0 || Length(place - m_Centres[v]) < m_Radii[v]) {
      return false;
    }
    m_Centres[v] = place;
    m_Radii[v] = m_Distance.To(place, Length(place - m_White[v]) + kClearance) - kClearance;
    return m_Radii[v] <= 0;
  }

 private:
  [[nodiscard]] std::array<std::ptrdiff_t, 3> VoxelOf(const Point& point) const {
    const auto along = [&](int axis) {
      const auto index = static_cast<std::ptrdiff_t>(point[axis] / m_Grid.spacing[axis] + 1.5) - 1;
      return std::clamp<std::ptrdiff_t>(index, 0, m_Grid.size[axis] - 1);
    };
    return {along(0), along(1), along(2)};
  }

  const Points& m_White;
  Distance m_Distance;
  /** For each vertex, a ball that is known to be outside. */
  Points m_Centres;
  Values m_Radii;
  Grid m_Grid;
  /** The voxels that are wholly outside. */
  std::vector<std::uint8_t> m_Clear;
};

class Expansion {
 public:
  Expansion(const Mesh& mesh, const Points& white, const Field& enclosed, Values mobility)
      : m_Mesh(mesh),
        m_Active(mesh.Vertices()),
        m_Mobility(std::move(mobility)),
        m_Embedding(mesh, white),
        m_Barrier(mesh, white, m_Embedding.Triangles(), enclosed) {}

  [[nodiscard]] const Points& Positions() const { return m_Embedding.Positions(); }

  /** Takes all but the last of some steps along the streamlines. No banks meet yet, so crossings are checked once. */
  void SetOut(const PialFields& fields, int steps) {
    Points places = Positions();
    // Each step takes an equal share of what is left, so thin and thick cortex arrive together.
    for (int left = steps; left > 1; --left) {
      places = Advanced(places, Normals(m_Mesh, places, m_Active), fields, 1.0F / static_cast<float>(left));
    }
    MoveTo(places);
  }

  /** Takes the last step, and then advances the patches that moved outward until none does. So thickness has no limit.
   */
  void Arrive(const PialFields& fields) {
    const Values mobility = m_Mobility;
    const Grid lattice = LatticeOf(fields.tissue.grid);
    const float least = kLeastGain * kLongestAdvance * VoxelSize(lattice);
    // No path is longer than the grid.
    for (auto steps = *std::max_element(lattice.size.begin(), lattice.size.end()); steps > 0; --steps) {
      const Points before = Positions(), normals = Normals(m_Mesh, before, m_Active);
      StepTo(Advanced(before, normals, fields, 1), normals);

      Values going(before.size());
      ForEach(m_Active, [&](Index v) { going[v] = Dot(Positions()[v] - before[v], Normal(m_Mesh, Positions(), v)); });
      going = m_Mesh.Blurred(std::move(going), kPatchBlurs, m_Active);
      Indices patches;
      std::copy_if(m_Active.begin(), m_Active.end(), std::back_inserter(patches),
                   [&](Index v) { return going[v] > least; });
      if (patches.empty()) {
        break;
      }
      for (int ring = 0; ring < kPatchBlurs; ++ring) {
        patches = m_Mesh.Widened(std::move(patches));
      }
      Values kept(before.size());
      ForEach(patches, [&](Index v) { kept[v] = m_Mobility[v]; });
      m_Mobility = std::move(kept);
      m_Active = m_Mesh.Widened(std::move(patches));
    }
    m_Mobility = mobility;
    m_Active = m_Mesh.Vertices();
  }

  /** The intensity term: out where the image holds more tissue than the mesh encloses, and in where it holds less. */
  void Match(const Field& tissue, const Field& enclosed, float pull, float share) {
    const float voxel = VoxelSize(tissue.grid);
    const Points normals = Normals(m_Mesh, Positions(), m_Active);
    Values drifts(normals.size());
    Values speeds(normals.size());
    ForEach(m_Active, [&](Index v) {
      const Point& place = Positions()[v];
      const float inside = Sample(enclosed, place);
      speeds[v] = Sample(tissue, place) - inside;
      // That difference does not change if two touching banks move together. So both also descend its gradient,
      // towards the CSF that the mesh does not yet explain.
      const float closed = std::clamp(4 * inside - 2, 0.0F, 1.0F);
      // Both sample the gradient in the middle of their gap, so that they get the same drift.
      const Point middle = place + (voxel * (1 - inside) * 2 / 3) * normals[v];
      const float slope = Slope(tissue, middle, normals[v], voxel) - Slope(enclosed, middle, normals[v], voxel);
      drifts[v] = -pull * closed * voxel * slope;
    });
    drifts = m_Mesh.Blurred(std::move(drifts), kDriftBlurs);
    Points moves(normals.size());
    ForEach(m_Active, [&](Index v) {
      moves[v] = kGain * voxel * std::clamp(speeds[v] + drifts[v], -kLongestMatch, kLongestMatch) * normals[v];
    });
    Points targets = Moved(Positions(), moves, kMatchStiffness);
    ForEach(m_Active, [&](Index v) { targets[v] = Positions()[v] + share * (targets[v] - Positions()[v]); });
    StepTo(std::move(targets), normals);
  }

 private:
  /** The Laplacian term: each vertex goes `share` of the rest of its streamline, but stays within the tissue.
   *
   * Where no cortex is measured, as in the hippocampus, there is no streamline, and vertices follow their normals.
   * They start slowly, or they would push the edge of the cortex aside.
   */
  [[nodiscard]] Points Advanced(const Points& places, const Points& normals, const PialFields& fields,
                                float share) const {
    const auto step = static_cast<float>(LatticeStep(fields.tissue.grid));
    Points moves(normals.size());
    ForEach(m_Active, [&](Index v) {
      if (m_Mobility[v] == 0) {
        return;
      }
      Point direction = normals[v];
      float length = step * (2 * Sample(fields.tissue, places[v]) - 1);
      if (const auto path = fields.paths.From(places[v] + fields.origin, normals[v])) {
        direction = Unit(path->direction + kNormalWeight * normals[v]);
        length = std::min(length, share * path->length);
      } else {
        length *= share;
      }
      moves[v] = std::clamp(length, 0.0F, kLongestAdvance * step) * direction;
    });
    return Moved(places, m_Mesh.Blurred(std::move(moves), 1, m_Active), kAdvanceStiffness);
  }

  [[nodiscard]] Points Moved(const Points& places, const Points& moves, const Stiffness& stiffness) const {
    Points targets = places;
    ForEach(m_Active, [&](Index v) { targets[v] += m_Mobility[v] * moves[v]; });
    Relax(m_Mesh, m_Active, targets, stiffness);
    ForEach(m_Active, [&](Index v) { targets[v] = m_Mobility[v] > 0 ? targets[v] : places[v]; });
    return targets;
  }

  void StepTo(Points targets, const Points& normals) {
    KeepApart(m_Embedding, normals, kGap, targets);
    MoveTo(targets);
  }

  void MoveTo(const Points& targets) {
    m_Embedding.MoveTo(targets, [this](Index v, const Point& place) { return m_Barrier.Forbids(v, place); });
  }

  const Mesh& m_Mesh;
  /** The vertices that may move, and their neighbours. */
  Indices m_Active;
  Values m_Mobility;
  Embedding m_Embedding;
  WhiteBarrier m_Barrier;
};

}  // namespace

Points ExpandPial(const Mesh& mesh, const Points& white, const Values& mobility, const PialFields& fields) {
  const Grid lattice = LatticeOf(fields.tissue.grid);
  Expansion expansion(mesh, white, Rendering(lattice).Of(mesh, white), mobility);
  expansion.SetOut(fields, static_cast<int>(std::ceil(kUsualThickness / (kLongestAdvance * VoxelSize(lattice)))));
  expansion.Arrive(fields);
  Rendering rendering(fields.tissue.grid);
  for (const float share : kMatchShares) {
    expansion.Match(fields.tissue, rendering.Of(mesh, expansion.Positions()), fields.drift ? kDrift : 0, share);
  }
  return expansion.Positions();
}

}  // namespace mp2cortex::surfaces
