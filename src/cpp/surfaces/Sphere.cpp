#include "surfaces/Sphere.h"

#include <limits>
#include <stdexcept>
#include <utility>

#include "surfaces/Hierarchy.h"

namespace mp2cortex::surfaces {
namespace {

using Direction = Vector<double>;
using Directions = std::vector<Direction>;

constexpr double kSphereArea = 4 * 3.141592653589793;
constexpr double kInfinite = std::numeric_limits<double>::infinity();
// The schedule, which is empirical. The vertices grow by this factor or more between two rounds of sweeps.
constexpr double kGrowth = 1.4;
// A round costs this share of one sweep over the whole mesh, so the coarse meshes that set the layout get many sweeps.
constexpr double kEffort = 0.6;
constexpr Index kFewestSweeps = 1, kMostSweeps = 100;
constexpr double kCrushed = 15;  // A distortion over which sweeps go on. An undistorted triangle has 2.

constexpr double kPadding = 0.2;  // Of the mean area, added to each squared edge, so that no reference is degenerate.
constexpr int kHalvings = 40;     // Of the distance from its neighbour at which a vertex is restored: to 1e-12.
constexpr int kAttempts = 4;      // Of a step, each half as long as the last.
constexpr double kOverrelaxation = 1.7;  // As in successive over-relaxation.

// Radians: the longest move in one step of a warp. At a quarter of a cortex's edges, a held vertex stops few others.
constexpr double kWarpStep = 2e-3;
// A triangle is relaxed once it has less than this share of its area: half of where the registration's penalty starts.
constexpr double kCompressed = 0.2;
// One step must leave a triangle this share of its area, so that relaxing it is well conditioned.
constexpr double kFlattened = 0.02;
constexpr int kWarpSweeps = 2;         // After each step. Six were no better on meshes with spurs and necks.
constexpr double kLeastHeight = 5e-7;  // Of a triangle on the unit sphere: 16 times the rounding of float32.

/** A triangle at the moving vertex p. Its symmetric Dirichlet energy is D (1 + (reference area / area)^2). */
struct Wedge {
  Direction a;
  Direction b;
  /** D = aWeight |p - a|^2 + bWeight |p - b|^2 + rest */
  double aWeight;
  double bWeight;
  double rest;
  /** Area, signed, is the product of this with p. */
  Direction areaSlope;
  double referenceArea;

  [[nodiscard]] double Dirichlet(const Direction& p) const {
    return aWeight * Square(p - a) + bWeight * Square(p - b) + rest;
  }
};

/** The vertices of a mesh on the sphere, which move to lower its distortion. `Rings` is a Mesh or a Hierarchy. */
template <typename Rings>
class Layout {
 public:
  Layout(const Rings& rings, const Points& shape) : m_Rings(rings), m_Shape(shape), m_Places(shape.size()) {}

  Directions& Places() { return m_Places; }

  /** Scales the reference triangles, which have this `area` in all, so that they cover the sphere. */
  void SetScale(double area, Index vertexCount) {
    // The padding adds sqrt(3) / 4 of itself to the area of each of the triangles, which are twice the vertices.
    m_Scale = kSphereArea / (area * (1 + kPadding * std::sqrt(3.0) / 4));
    m_Padding = kPadding * area / (2 * vertexCount);
  }

  /** Moves a vertex one step downhill, and returns the distortion around it before. It flips no triangle. */
  double Relax(Index v) {
    Gather(v);
    return Improve(m_Places[v]);
  }

  /** Places a vertex that has just been restored. */
  void Insert(Index v) {
    Gather(v);
    const auto& ring = m_Rings.Ring(v);
    Direction sum;
    for (const Index neighbour : ring) {
      sum += m_Places[neighbour];
    }
    // If the centre of the ring flips a triangle, a point near enough to the vertex that it collapsed into does not.
    const Direction from = m_Places[ring[0]];
    Direction step = Length(m_Places[ring[1]] - from) *
                     Unit(Unit(Cross(from, m_Places[ring[1]])) + Unit(Cross(m_Places[ring.back()], from)));
    Direction& place = m_Places[v];
    place = Unit(sum);
    for (int halving = 0; !(Energy(place) < kInfinite); ++halving) {
      if (halving == kHalvings) {
        throw std::range_error("a part of the mesh is too small on the sphere for double precision");
      }
      step = 0.5 * step;
      place = Unit(from + step);
    }
    Improve(place);
  }

  [[nodiscard]] Points Result() const {
    Points points(m_Places.size());
    std::transform(m_Places.begin(), m_Places.end(), points.begin(), [](const Direction& p) { return p.As<float>(); });
    return points;
  }

 private:
  void Gather(Index v) {
    const auto squared = [&](Index i, Index j) { return m_Scale * (Square(m_Shape[i] - m_Shape[j]) + m_Padding); };
    m_Wedges.clear();
    Index a = m_Rings.Ring(v).back();
    double vb = squared(v, a);
    for (const Index b : m_Rings.Ring(v)) {
      const double va = std::exchange(vb, squared(v, b));
      const double ab = squared(a, b);
      const double area = std::sqrt(4 * va * vb - (va + vb - ab) * (va + vb - ab)) / 4;
      const double cotangent = 1 / (8 * area);  // Times the law of cosines' numerator, half a cotangent.
      m_Wedges.push_back({m_Places[a], m_Places[b], (vb + ab - va) * cotangent, (va + ab - vb) * cotangent,
                          (va + vb - ab) * cotangent * Square(m_Places[a] - m_Places[b]),
                          0.5 * Cross(m_Places[a], m_Places[b]), area});
      a = b;
    }
  }

  [[nodiscard]] double Energy(const Direction& p) const {
    double sum = 0;
    for (const Wedge& wedge : m_Wedges) {
      const double area = Dot(p, wedge.areaSlope);
      if (!(area > 0)) {
        return kInfinite;
      }
      sum += wedge.Dirichlet(p) * (1 + wedge.referenceArea * wedge.referenceArea / (area * area));
    }
    return sum;
  }

  /** One step in the tangent plane, by Newton's method or else by steepest descent. Returns the distortion before. */
  double Improve(Direction& p) const {
    const Direction u = Perpendicular(p);
    const Direction w = Cross(p, u);
    Direction slope;
    double energy = 0;
    double reference = 0;
    double uu = 0;
    double uw = 0;
    double ww = 0;
    for (const Wedge& wedge : m_Wedges) {
      const double inverse = 1 / Dot(p, wedge.areaSlope);
      const double squeeze = wedge.referenceArea * wedge.referenceArea * inverse * inverse;
      const double dirichlet = wedge.Dirichlet(p);
      energy += dirichlet * (1 + squeeze);
      reference += 2 * wedge.referenceArea;
      slope += 2 * (1 + squeeze) * (wedge.aWeight * (p - wedge.a) + wedge.bWeight * (p - wedge.b)) -
               2 * dirichlet * squeeze * inverse * wedge.areaSlope;
      const double even = 2 * (1 + squeeze) * (wedge.aWeight + wedge.bWeight);
      const double barrier = 4 * dirichlet * squeeze * inverse * inverse;
      const double alongU = Dot(wedge.areaSlope, u);
      const double alongW = Dot(wedge.areaSlope, w);
      uu += even + barrier * alongU * alongU;
      uw += barrier * alongU * alongW;
      ww += even + barrier * alongW * alongW;
    }
    const double su = Dot(slope, u);
    const double sw = Dot(slope, w);
    const Direction newton = (1 / (uu * ww - uw * uw)) * ((uw * sw - ww * su) * u + (uw * su - uu * sw) * w);
    if (!Descend(p, kOverrelaxation * newton, energy) && energy > kCrushed * reference) {
      // At a long sliver Newton's step runs along it, and flips its small neighbours. The slope points across it.
      const double length = (su * su + sw * sw) / (uu * su * su + 2 * uw * su * sw + ww * sw * sw);
      Descend(p, -kOverrelaxation * length * (su * u + sw * w), energy);
    }
    return energy / reference;
  }

  /** Takes a step, halved until it leads below `energy`. Returns whether one did. */
  bool Descend(Direction& p, Direction step, double energy) const {
    for (int attempt = 0; attempt < kAttempts; ++attempt, step = 0.5 * step) {
      if (const Direction next = Unit(p + step); Energy(next) < energy) {
        p = next;
        return true;
      }
    }
    return false;
  }

  const Rings& m_Rings;
  const Points& m_Shape;
  Directions m_Places;
  std::vector<Wedge> m_Wedges;
  double m_Scale = 1;
  double m_Padding = 0;
};

/** Some vertices and their neighbours, each once. `listed` is all false before and after. */
std::vector<Index> Surroundings(const Hierarchy& hierarchy, const std::vector<Index>& vertices,
                                std::vector<bool>& listed) {
  std::vector<Index> around;
  const auto add = [&](Index v) {
    if (!listed[v]) {
      listed[v] = true;
      around.push_back(v);
    }
  };
  for (const Index v : vertices) {
    add(v);
    std::for_each(hierarchy.Ring(v).begin(), hierarchy.Ring(v).end(), add);
  }
  for (const Index v : around) {
    listed[v] = false;
  }
  return around;
}

/** Relaxes every vertex that is present a few times, and returns their number. */
Index Sweep(const Hierarchy& hierarchy, const Points& shape, Layout<Hierarchy>& layout) {
  const std::vector<Index> vertices = hierarchy.Vertices();
  double area = 0;
  for (const Index v : vertices) {
    Index before = hierarchy.Ring(v).back();
    for (const Index next : hierarchy.Ring(v)) {
      area += Length(Cross(shape[before] - shape[v], shape[next] - shape[v])) / 6;
      before = next;
    }
  }
  layout.SetScale(area, Count(vertices));
  const Index sweeps =
      std::clamp(static_cast<Index>(kEffort * Count(shape) / Count(vertices)), kFewestSweeps, kMostSweeps);
  // Crushed triangles, which lie in spurs, are few and slow to open. They alone go on to the most sweeps.
  std::vector<Index> active = vertices;
  std::vector<bool> listed(shape.size());
  for (Index sweep = 1; sweep <= kMostSweeps && !active.empty(); ++sweep) {
    std::vector<Index> crushed;
    for (const Index v : active) {
      if (layout.Relax(v) > kCrushed) {
        crushed.push_back(v);
      }
    }
    if (sweep >= sweeps) {
      active = Surroundings(hierarchy, crushed, listed);
    }
    Execution::Poll();
  }
  return Count(vertices);
}

/** Twice the area of a triangle as seen from the centre: negative if it is flipped. */
double Spanned(const Directions& places, const Face& face) {
  return Dot(places[face[0]], Cross(places[face[1]], places[face[2]]));
}

/** Whether a triangle may fall under kCompressed of its area as its corners go straight from `start` to `end`. */
bool MayBeCompressed(const Directions& start, const Directions& end, const Face& face) {
  // Before the corners are projected onto the sphere, the area is a cubic in time. Its Bezier points bound it.
  std::array<double, 4> sums{};
  for (unsigned moved = 0; moved < 8; ++moved) {
    const auto at = [&](unsigned corner) { return ((moved >> corner & 1U) != 0 ? end : start)[face[corner]]; };
    sums[(moved & 1U) + (moved >> 1U & 1U) + (moved >> 2U)] += Dot(at(0), Cross(at(1), at(2)));
  }
  const double longest = std::max({1.0, Square(end[face[0]]), Square(end[face[1]]), Square(end[face[2]])});
  return std::min({sums[1] / 3, sums[2] / 3, sums[3]}) < kCompressed * sums[0] * longest * std::sqrt(longest);
}

/** A spherical map that is being warped. No step flips a triangle.
 *
 * Only the triangles that the warp may compress, and those at loose vertices, are watched and take the steps.
 */
class Warping {
 public:
  Warping(const Mesh& mesh, const Points& shape, Directions start, Directions end)
      : m_Mesh(mesh),
        m_Layout(mesh, shape),
        m_Start(std::move(start)),
        m_End(std::move(end)),
        m_Before(m_Start),
        m_IsWatched(mesh.Triangles().size()),
        m_IsStepping(shape.size()),
        m_IsLoose(shape.size()) {
    m_Layout.SetScale(Area(mesh.Triangles(), shape), mesh.VertexCount());
    m_Layout.Places() = m_Start;
    for (Index f = 0; f < Count(mesh.Triangles()); ++f) {
      if (MayBeCompressed(m_Start, m_End, mesh.Triangles()[f])) {
        Watch(f);
      }
    }
  }

  /** `time` goes from 0 to 1. A loose vertex is no longer on its target, and moves as far as the target does. */
  void StepTo(double time) {
    Directions& places = m_Layout.Places();
    m_TimeBefore = std::exchange(m_Time, time);
    for (const Index v : m_Stepping) {
      m_Before[v] = places[v];
      places[v] = m_IsLoose[v] ? Unit(places[v] + Target(v, m_Time) - Target(v, m_TimeBefore)) : Target(v, m_Time);
    }
    for (Index i = 0; i < Count(m_Watched); ++i) {  // The list grows meanwhile.
      const Face& face = m_Mesh.Triangles()[m_Watched[i]];
      if (Spanned(places, face) < kCompressed * Spanned(m_Start, face)) {
        std::for_each(face.begin(), face.end(), [this](Index v) { Loosen(v); });
        HoldIfFlattened(face);
      }
    }
    // This ends, because a vertex is held once. At worst all are, and the map is as valid as it was.
    while (!m_Held.empty()) {
      const Index v = m_Held.back();
      m_Held.pop_back();
      for (const Index f : m_Mesh.Fan(v)) {
        HoldIfFlattened(m_Mesh.Triangles()[f]);
      }
    }
    for (int sweep = 0; sweep < kWarpSweeps; ++sweep) {
      std::for_each(m_Loose.begin(), m_Loose.end(), [this](Index v) { m_Layout.Relax(v); });
    }
  }

  Points Result() {
    Directions& places = m_Layout.Places();
    ForEach(Count(places), [&](Index v) { places[v] = m_IsStepping[v] ? places[v] : Target(v, m_Time); });
    for (const Face& face : m_Mesh.Triangles()) {
      const double base = Length(places[face[1]] - places[face[0]]) + Length(places[face[2]] - places[face[0]]);
      if (!(Spanned(places, face) > kLeastHeight * base)) {
        throw std::range_error("a part of the mesh is too small on the sphere for single precision");
      }
    }
    return m_Layout.Result();
  }

 private:
  [[nodiscard]] Direction Target(Index v, double time) const {
    return Unit(m_Start[v] + time * (m_End[v] - m_Start[v]));
  }

  void Watch(Index f) {
    if (m_IsWatched[f]) {
      return;
    }
    m_IsWatched[f] = true;
    m_Watched.push_back(f);
    for (const Index v : m_Mesh.Triangles()[f]) {
      if (!m_IsStepping[v]) {
        m_IsStepping[v] = true;
        m_Stepping.push_back(v);
        m_Before[v] = Target(v, m_TimeBefore);
        m_Layout.Places()[v] = Target(v, m_Time);
      }
    }
  }

  void Loosen(Index v) {
    if (!m_IsLoose[v]) {
      m_IsLoose[v] = true;
      m_Loose.push_back(v);
      std::for_each(m_Mesh.Fan(v).begin(), m_Mesh.Fan(v).end(), [this](Index f) { Watch(f); });
    }
  }

  /** Takes back this step's moves of the corners. */
  void HoldIfFlattened(const Face& face) {
    Directions& places = m_Layout.Places();
    if (Spanned(places, face) >= kFlattened * Spanned(m_Before, face)) {
      return;
    }
    for (const Index v : face) {
      if (!(places[v] == m_Before[v])) {
        places[v] = m_Before[v];
        m_Held.push_back(v);
        Loosen(v);
      }
    }
  }

  const Mesh& m_Mesh;
  Layout<Mesh> m_Layout;
  Directions m_Start, m_End, m_Before;
  double m_Time = 0, m_TimeBefore = 0;
  std::vector<bool> m_IsWatched, m_IsStepping, m_IsLoose;
  Indices m_Watched, m_Stepping, m_Loose;
  /** The held vertices whose other triangles are still to be checked. */
  std::vector<Index> m_Held;
};

}  // namespace

Points MapToSphere(const Mesh& mesh, const Points& shape, const Points& folded) {
  Hierarchy hierarchy(mesh, folded);
  Layout layout(hierarchy, shape);
  const Index apex = hierarchy.Vertices()[0];
  const auto& base = hierarchy.Ring(apex);
  layout.Places()[apex] = Unit(Direction{1, 1, 1});
  layout.Places()[base[0]] = Unit(Direction{1, -1, -1});
  layout.Places()[base[1]] = Unit(Direction{-1, 1, -1});
  layout.Places()[base[2]] = Unit(Direction{-1, -1, 1});
  Index present = Sweep(hierarchy, shape, layout), swept = present;
  for (const Index round : hierarchy.Rounds()) {
    for (; present < round; ++present) {
      layout.Insert(hierarchy.Restore());
    }
    if (present >= kGrowth * swept || present == mesh.VertexCount()) {
      swept = Sweep(hierarchy, shape, layout);
    }
  }
  return layout.Result();
}

Points WarpSphere(const Mesh& mesh, const Points& shape, const Points& sphere, const Points& shifts) {
  Directions start(sphere.size()), end(sphere.size());
  float longest = 0;
  for (Index v = 0; v < Count(sphere); ++v) {
    start[v] = Unit(sphere[v].As<double>());
    end[v] = start[v] + shifts[v].As<double>();
    longest = std::max(longest, Length(shifts[v]));
  }
  Warping warping(mesh, shape, std::move(start), std::move(end));
  const double steps = std::ceil(longest / kWarpStep);
  for (int step = 1; step <= steps; ++step) {
    warping.StepTo(step / steps);
    Execution::Poll();
  }
  return warping.Result();
}

}  // namespace mp2cortex::surfaces
