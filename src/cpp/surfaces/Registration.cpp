#include "surfaces/Registration.h"

#include <deque>
#include <tuple>
#include <utility>

#include "surfaces/Location.h"

namespace mp2cortex::surfaces {
namespace {

// A triangle with less than this share of its area is penalised, with this weight relative to the stiffness. A flat
// one then costs as much as an edge stretched ninefold. Both empirical.
constexpr float kLeastShare = 0.4F, kBarrier = 30;
constexpr std::size_t kMemory = 6;  // The history of L-BFGS, in steps. 3 to 20 is usual.
constexpr float kFirstStep = 0.5F;  // In edges: the longest move while there is no history.
constexpr int kHalvings = 5;        // Of the backtracking line search.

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

/** A warp with its cost, and the gradient of that along the sphere. */
struct State {
  Points warp;
  double cost = 0;
  Points slope;
};

class Objective {
 public:
  Objective(const Mesh& mesh, const Points& grid, const Points& rest, const std::vector<Values>& moving,
            const std::vector<Values>& fixed, float stiffness)
      : m_Mesh(mesh), m_Grid(grid), m_Moving(moving), m_Fixed(fixed), m_Stiffness(stiffness) {
    for (const Place& place : Locate(mesh, grid, rest)) {
      m_Triangles.push_back(place.corners);
    }
    for (Index v = 0; v < mesh.VertexCount(); ++v) {
      for (const Index other : mesh.Ring(v)) {
        if (other < v) {
          m_Edges.emplace_back(v, other, Square(rest[v] - rest[other]));
        }
      }
    }
    for (const Values& map : fixed) {
      m_Gradients.push_back(Gradients(mesh, grid, map));
    }
  }

  State At(Points warp) {
    State state{std::move(warp), 0, Points(m_Grid.size())};
    AddDifferences(state);
    AddStrain(state);
    AddBarrier(state);
    ForEach(m_Mesh.VertexCount(), [&](Index v) { state.slope[v] = Tangential(state.slope[v], state.warp[v]); });
    return state;
  }

 private:
  void AddDifferences(State& state) {
    for (Index v = 0; v < m_Mesh.VertexCount(); ++v) {
      const Place place = Find(m_Mesh, m_Grid, state.warp[v], m_Triangles[v]);
      m_Triangles[v] = place.corners;
      for (std::size_t map = 0; map < m_Fixed.size(); ++map) {
        const float difference = place.Of(m_Fixed[map]) - m_Moving[map][v];
        state.cost += difference * difference / 2;
        state.slope[v] += difference * place.Of(m_Gradients[map]);
      }
    }
  }

  void AddStrain(State& state) const {
    for (const auto& [v, other, rest] : m_Edges) {
      const Point edge = state.warp[v] - state.warp[other];
      const float strain = std::log(Square(edge) / rest) / 2;
      const Point force = (m_Stiffness * strain / Square(edge)) * edge;
      state.cost += m_Stiffness * strain * strain / 2;
      state.slope[v] += force;
      state.slope[other] += -1.0F * force;
    }
  }

  void AddBarrier(State& state) const {
    for (const Face& face : m_Mesh.Triangles()) {
      const float whole = SignedArea(face, m_Grid);
      if (const float lack = kLeastShare - SignedArea(face, state.warp) / whole; lack > 0) {
        const float push = kBarrier * m_Stiffness * lack;
        state.cost += push * lack / 2;
        for (int corner = 0; corner < 3; ++corner) {
          state.slope[face[corner]] +=
              (push / whole) * Cross(state.warp[face[(corner + 2) % 3]], state.warp[face[(corner + 1) % 3]]);
        }
      }
    }
  }

  const Mesh& m_Mesh;
  const Points& m_Grid;
  /** The ends of each edge, and its squared length at rest. */
  std::vector<std::tuple<Index, Index, float>> m_Edges;
  const std::vector<Values>& m_Moving;
  const std::vector<Values>& m_Fixed;
  float m_Stiffness;
  std::vector<Points> m_Gradients;
  /** Where each vertex was last found. */
  Faces m_Triangles;
};

float Inner(const Points& a, const Points& b) {
  double sum = 0;
  for (std::size_t v = 0; v < a.size(); ++v) {
    sum += Dot(a[v], b[v]);
  }
  return static_cast<float>(sum);
}

/** a + scale b */
Points Plus(Points a, float scale, const Points& b) {
  for (std::size_t v = 0; v < a.size(); ++v) {
    a[v] += scale * b[v];
  }
  return a;
}

/** One step, with the change of the gradient over it, and of the blurred gradient. */
struct Secant {
  Points step;
  Points change;
  Points blurredChange;
  float curvature;
};

/** The uphill direction of L-BFGS (Nocedal 1980), with a blur as its first inverse Hessian. */
Points Uphill(const std::deque<Secant>& history, Points slope, Points blurred) {
  Values shares(history.size());
  for (std::size_t k = history.size(); k-- > 0;) {
    shares[k] = Inner(history[k].step, slope) / history[k].curvature;
    slope = Plus(std::move(slope), -shares[k], history[k].change);
    blurred = Plus(std::move(blurred), -shares[k], history[k].blurredChange);
  }
  const Secant& last = history.back();
  Points uphill = Plus(Points(slope.size()), last.curvature / Inner(last.change, last.blurredChange), blurred);
  for (std::size_t k = 0; k < history.size(); ++k) {
    const float share = shares[k] - Inner(history[k].change, uphill) / history[k].curvature;
    uphill = Plus(std::move(uphill), share, history[k].step);
  }
  return uphill;
}

float Longest(const Points& moves) {
  float longest = 0;
  for (const Point& move : moves) {
    longest = std::max(longest, Length(move));
  }
  return longest;
}

}  // namespace

Points Align(const Mesh& mesh, const Points& grid, const Points& rest, Points warp, const std::vector<Values>& moving,
             const std::vector<Values>& fixed, const RegistrationSettings& settings) {
  const Execution tooSmallForThreads(1);
  const float firstStep = kFirstStep * EdgeLength(mesh.Triangles(), grid);
  Objective objective(mesh, grid, rest, moving, fixed, settings.stiffness);
  State state = objective.At(std::move(warp));
  Points blurred = mesh.Blurred(state.slope, settings.reach);
  std::deque<Secant> history;
  for (int step = 0; step < settings.steps && Longest(blurred) > 0; ++step) {
    const Points uphill = history.empty() ? blurred : Uphill(history, state.slope, blurred);
    float length = history.empty() ? firstStep / Longest(uphill) : 1;
    State next;
    for (int halving = 0; halving < kHalvings && (halving == 0 || !(next.cost < state.cost)); ++halving) {
      Points trial = Plus(state.warp, -length, uphill);
      std::transform(trial.begin(), trial.end(), trial.begin(), [](const Point& point) { return Unit(point); });
      next = objective.At(std::move(trial));
      length /= 2;
    }
    if (!(next.cost < state.cost)) {
      if (history.empty()) {
        break;
      }
      history.clear();
      continue;
    }
    Points nextBlurred = mesh.Blurred(next.slope, settings.reach);
    Secant secant{Plus(next.warp, -1, state.warp), Plus(next.slope, -1, state.slope), Plus(nextBlurred, -1, blurred),
                  0};
    secant.curvature = Inner(secant.step, secant.change);
    if (secant.curvature > 0 && Inner(secant.change, secant.blurredChange) > 0) {
      history.push_back(std::move(secant));
    }
    if (history.size() > kMemory) {
      history.pop_front();
    }
    state = std::move(next);
    blurred = std::move(nextBlurred);
  }
  return std::move(state.warp);
}

}  // namespace mp2cortex::surfaces
