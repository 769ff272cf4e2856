#include "surfaces/Pial.h"

#include <functional>
#include <utility>

#include "surfaces/Deformation.h"
#include "surfaces/Distance.h"
#include "surfaces/Potential.h"
#include "surfaces/Separation.h"

namespace mp2cortex::surfaces {
namespace {

constexpr float kUsualReach = 4.4F;    // mm. All vertices climb in as many steps as this takes.
constexpr float kTopLevel = 0.97F;     // Of the potential. At 1 there is no gradient left to follow.
constexpr float kLongestClimb = 0.9F;  // Voxels in one step, so that the field is read again before it turns.
constexpr float kNormalShare = 0.5F;   // Steadies the direction where the field is coarse, as at thin blades.
constexpr Stiffness kClimbStiffness{0.6F, 0.3F, 0.2F, 2};
constexpr int kPatchBlurs = 3;      // Thicker cortex climbs on by itself: in patches, as a lone vertex is only stuck.
constexpr float kLeastGain = 0.5F;  // Of the longest climb. A patch that gains less has arrived.

constexpr int kMatches = 5;
constexpr float kLongestMatch = 0.4F;  // Voxels in one step.
constexpr float kDrift = 2.5F;         // Voxels in one step, for a slope of one whole fraction in a voxel.
constexpr int kDriftBlurs = 4;         // A trace of CSF is weaker than the noise of one voxel.
constexpr Stiffness kMatchStiffness{0.4F, 0.3F, 0.1F, 1};

constexpr float kGap = 0.08F;  // Between banks that touch, in mm.

/** Tells whether vertices are outside the white mesh. Few need to ask for their distance to it. */
class WhiteBarrier {
 public:
  /** `enclosed` is the rendering of the mesh. */
  WhiteBarrier(const Mesh& mesh, const Points& white, const Field& enclosed)
      : m_Distance(mesh, white), m_Centres(white), m_Radii(white.size()), m_Grid(enclosed.grid) {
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

  bool Bars(Index v, const Point& place) {
    const auto [x, y, z] = VoxelOf(place);
    if (m_Clear[m_Grid.Offset(x, y, z)] != 0 || Length(place - m_Centres[v]) < m_Radii[v]) {
      return false;
    }
    m_Centres[v] = place;
    m_Radii[v] = m_Distance.To(place) - kClearance;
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

  Distance m_Distance;
  /** For each vertex, a ball that is known to be outside. */
  Points m_Centres;
  Values m_Radii;
  Grid m_Grid;
  /** The voxels that are wholly outside. */
  std::vector<std::uint8_t> m_Clear;
};

Points Difference(Points a, const Points& b) {
  std::transform(a.begin(), a.end(), b.begin(), a.begin(), std::minus<>());
  return a;
}

class Expansion {
 public:
  Expansion(const Mesh& mesh, const Points& white, const Field& enclosed, Values mobility)
      : m_Mesh(mesh), m_Mobility(std::move(mobility)), m_Embedding(mesh, white), m_Barrier(mesh, white, enclosed) {}

  [[nodiscard]] const Points& Positions() const { return m_Embedding.Positions(); }

  /** The Laplacian term. All vertices make for one level, so each moves in proportion to its thickness. */
  void Climb(const Field& potential, const Field& tissue, float level) {
    const float voxel = VoxelSize(potential.grid);
    const Points normals = Normals(m_Mesh, Positions());
    Points moves(normals.size());
    ForEach(m_Mesh.VertexCount(), [&](Index v) {
      if (m_Mobility[v] == 0) {
        return;
      }
      const Point& place = Positions()[v];
      const Point gradient = Gradient(potential, place, voxel);
      const Point direction = Unit(Unit(gradient) + kNormalShare * normals[v]);
      const float ahead = (level - Sample(potential, place)) / std::max(Length(gradient), 1e-3F);
      const float room = voxel * (2 * Sample(tissue, place) - 1);
      const float length = std::clamp(std::min(ahead, room), 0.0F, kLongestClimb * voxel);
      moves[v] = length * (Dot(direction, normals[v]) > 0 ? direction : 0.5F * normals[v]);
    });
    Step(m_Mesh.Blurred(std::move(moves), 1), normals, kClimbStiffness);
  }

  /** Climbs on wherever the cortex is thicker than usual, for as long as it takes. */
  void Finish(const Field& potential, const Field& tissue, Points before) {
    const Values mobility = m_Mobility;
    const float least = kLeastGain * kLongestClimb * VoxelSize(potential.grid);
    // No path is longer than the grid.
    for (auto steps = *std::max_element(potential.grid.size.begin(), potential.grid.size.end()); steps > 0; --steps) {
      const Points gains = m_Mesh.Blurred(Difference(Positions(), before), kPatchBlurs);
      Values going(gains.size());
      std::transform(gains.begin(), gains.end(), going.begin(),
                     [&](const Point& gain) { return Length(gain) > least; });
      if (std::find(going.begin(), going.end(), 1) == going.end()) {
        break;
      }
      going = m_Mesh.Blurred(std::move(going), kPatchBlurs);
      ForEach(m_Mesh.VertexCount(), [&](Index v) { m_Mobility[v] = going[v] > 0 ? m_Mobility[v] : 0; });
      before = Positions();
      Climb(potential, tissue, kTopLevel);
    }
    m_Mobility = mobility;
  }

  /** The intensity term: out where the image holds more tissue than the mesh encloses, and in where it holds less. */
  void Match(const Field& tissue, const Field& enclosed, float pull) {
    const float voxel = VoxelSize(tissue.grid);
    const Points normals = Normals(m_Mesh, Positions());
    Values drifts(normals.size());
    Values speeds(normals.size());
    ForEach(m_Mesh.VertexCount(), [&](Index v) {
      const Point& place = Positions()[v];
      const float inside = Sample(enclosed, place);
      speeds[v] = Sample(tissue, place) - inside;
      // Where the banks touch, that is blind to where they do. So both also drift to where the most CSF is unexplained.
      const float closed = std::clamp(4 * inside - 2, 0.0F, 1.0F);
      // Both read it in the middle of their gap, or it would part them.
      const Point middle = place + (voxel * (1 - inside) * 2 / 3) * normals[v];
      const float slope = Slope(tissue, middle, normals[v], voxel) - Slope(enclosed, middle, normals[v], voxel);
      drifts[v] = -pull * closed * voxel * slope;
    });
    drifts = m_Mesh.Blurred(std::move(drifts), kDriftBlurs);
    Points moves(normals.size());
    ForEach(m_Mesh.VertexCount(), [&](Index v) {
      moves[v] = voxel * std::clamp(speeds[v] + drifts[v], -kLongestMatch, kLongestMatch) * normals[v];
    });
    Step(moves, normals, kMatchStiffness);
  }

 private:
  void Step(const Points& moves, const Points& normals, const Stiffness& stiffness) {
    Points targets = Positions();
    ForEach(m_Mesh.VertexCount(), [&](Index v) { targets[v] += m_Mobility[v] * moves[v]; });
    Relax(m_Mesh, targets, stiffness);
    ForEach(m_Mesh.VertexCount(), [&](Index v) { targets[v] = m_Mobility[v] > 0 ? targets[v] : Positions()[v]; });
    KeepApart(m_Embedding, normals, kGap, targets);
    m_Embedding.MoveTo(targets, [this](Index v, const Point& place) { return m_Barrier.Bars(v, place); });
  }

  const Mesh& m_Mesh;
  Values m_Mobility;
  Embedding m_Embedding;
  WhiteBarrier m_Barrier;
};

}  // namespace

Points ExpandPial(const Mesh& mesh, const Points& white, const Values& mobility, const PialFields& fields) {
  const Grid& coarse = fields.coarseTissue.grid;
  Rendering first(coarse);
  const Field enclosed = first.Of(mesh, white);
  const std::vector<float> potential = Potential(enclosed, fields.coarseTissue, fields.skeleton);
  Expansion expansion(mesh, white, enclosed, mobility);
  const auto climbs = static_cast<int>(std::ceil(kUsualReach / (kLongestClimb * VoxelSize(coarse))));
  Points before;
  for (int step = 1; step <= climbs; ++step) {
    const float level = kTopLevel * std::min(static_cast<float>(step + 1) / static_cast<float>(climbs), 1.0F);
    before = expansion.Positions();
    expansion.Climb({potential.data(), coarse}, fields.tissue, level);
  }
  expansion.Finish({potential.data(), coarse}, fields.tissue, std::move(before));
  Rendering rendering(fields.tissue.grid);
  for (int step = 0; step < kMatches; ++step) {
    expansion.Match(fields.tissue, rendering.Of(mesh, expansion.Positions()), fields.drift ? kDrift : 0);
  }
  return expansion.Positions();
}

}  // namespace mp2cortex::surfaces
