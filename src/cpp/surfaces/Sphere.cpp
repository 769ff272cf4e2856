#include "surfaces/Sphere.h"

#include <limits>
#include <stdexcept>

#include "surfaces/Hierarchy.h"

namespace mp2cortex::surfaces {
namespace {

using Direction = Vector<double>;

constexpr double kSphereArea = 4 * 3.141592653589793;
constexpr double kInfinite = std::numeric_limits<double>::infinity();
constexpr double kGrowth = 1.4;  // Of the number of vertices, between two rounds of sweeps.
// Coarse meshes are cheap, and settle the large shapes: each gets the work of this share of a sweep over the finest.
constexpr double kEffort = 0.6;
constexpr Index kFewestSweeps = 2;
constexpr Index kMostSweeps = 100;
constexpr double kPadding = 0.2;  // Of the mean area, added to each squared edge, so that no reference is degenerate.
constexpr int kHalvings = 40;
constexpr int kAttempts = 4;             // Of a step, each half as long as the last.
constexpr double kOverrelaxation = 1.5;  // Overshooting speeds up the sweeps, as in successive over-relaxation.
constexpr double kCrushed = 15;          // A distortion, on the scale where an undistorted triangle has 2.

/** A triangle at the vertex that moves. Its energy is the symmetric Dirichlet one: D (1 + (reference area / area)^2).
 */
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

class Mapping {
 public:
  Mapping(const Mesh& mesh, const Points& shape, const Points& folded)
      : m_Shape(shape), m_Hierarchy(mesh, folded), m_Places(shape.size()) {
    const Index apex = m_Hierarchy.Vertices()[0];
    const auto& base = m_Hierarchy.Ring(apex);
    m_Places[apex] = Unit(Direction{1, 1, 1});
    m_Places[base[0]] = Unit(Direction{1, -1, -1});
    m_Places[base[1]] = Unit(Direction{-1, 1, -1});
    m_Places[base[2]] = Unit(Direction{-1, -1, 1});
  }

  Points Run() {
    for (Index present = Sweep(); !m_Hierarchy.IsComplete(); present = Sweep()) {
      for (Index count = present; count < kGrowth * present && !m_Hierarchy.IsComplete(); ++count) {
        Insert(m_Hierarchy.Restore());
      }
    }
    Points points(m_Places.size());
    std::transform(m_Places.begin(), m_Places.end(), points.begin(), [](const Direction& p) { return p.As<float>(); });
    return points;
  }

 private:
  /** Moves every vertex a few times, and returns their number. */
  Index Sweep() {
    const std::vector<Index> vertices = m_Hierarchy.Vertices();
    double area = 0;
    for (const Index v : vertices) {
      Index before = m_Hierarchy.Ring(v).back();
      for (const Index next : m_Hierarchy.Ring(v)) {
        area += Length(Cross(m_Shape[before] - m_Shape[v], m_Shape[next] - m_Shape[v])) / 6;
        before = next;
      }
    }
    // The padding adds sqrt(3) / 4 of itself to the area of each of the triangles, which are twice the vertices.
    m_Scale = kSphereArea / (area * (1 + kPadding * std::sqrt(3.0) / 4));
    m_Padding = kPadding * area / (2 * Count(vertices));
    const Index sweeps =
        std::clamp(static_cast<Index>(kEffort * Count(m_Places) / Count(vertices)), kFewestSweeps, kMostSweeps);
    // Crushed triangles, which lie in spurs, are few and slow to open. They alone go on to the most sweeps.
    std::vector<Index> active = vertices;
    std::vector<bool> listed(m_Places.size());
    for (Index sweep = 1; sweep <= kMostSweeps && !active.empty(); ++sweep) {
      std::vector<Index> crushed;
      for (const Index v : active) {
        Gather(v);
        if (Improve(m_Places[v]) > kCrushed) {
          crushed.push_back(v);
        }
      }
      if (sweep >= sweeps) {
        active = Surroundings(crushed, listed);
      }
      Execution::Poll();
    }
    return Count(vertices);
  }

  /** Some vertices and their neighbours, each once. `listed` is all false before and after. */
  [[nodiscard]] std::vector<Index> Surroundings(const std::vector<Index>& vertices, std::vector<bool>& listed) const {
    std::vector<Index> around;
    const auto add = [&](Index v) {
      if (!listed[v]) {
        listed[v] = true;
        around.push_back(v);
      }
    };
    for (const Index v : vertices) {
      add(v);
      std::for_each(m_Hierarchy.Ring(v).begin(), m_Hierarchy.Ring(v).end(), add);
    }
    for (const Index v : around) {
      listed[v] = false;
    }
    return around;
  }

  void Insert(Index v) {
    Gather(v);
    const auto& ring = m_Hierarchy.Ring(v);
    Direction sum;
    for (const Index neighbour : ring) {
      sum += m_Places[neighbour];
    }
    // If the middle of the ring will not do, some place just beside the vertex that it had joined does.
    const Direction from = m_Places[ring[0]];
    Direction step = Length(m_Places[ring[1]] - from) *
                     Unit(Unit(Cross(from, m_Places[ring[1]])) + Unit(Cross(m_Places[ring.back()], from)));
    Direction& place = m_Places[v];
    place = Unit(sum);
    for (int halving = 0; !(Energy(place) < kInfinite); ++halving) {
      if (halving == kHalvings) {
        throw std::runtime_error("the mesh is too distorted to be mapped to a sphere");
      }
      step = 0.5 * step;
      place = Unit(from + step);
    }
    Improve(place);
  }

  void Gather(Index v) {
    const auto squared = [&](Index i, Index j) { return m_Scale * (Square(m_Shape[i] - m_Shape[j]) + m_Padding); };
    m_Wedges.clear();
    Index a = m_Hierarchy.Ring(v).back();
    for (const Index b : m_Hierarchy.Ring(v)) {
      const double va = squared(v, a);
      const double vb = squared(v, b);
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

  const Points& m_Shape;
  Hierarchy m_Hierarchy;
  std::vector<Direction> m_Places;
  std::vector<Wedge> m_Wedges;
  double m_Scale = 1;
  double m_Padding = 0;
};

}  // namespace

Points MapToSphere(const Mesh& mesh, const Points& shape, const Points& folded) {
  return Mapping(mesh, shape, folded).Run();
}

}  // namespace mp2cortex::surfaces
