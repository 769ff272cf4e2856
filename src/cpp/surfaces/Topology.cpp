#include "surfaces/Topology.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <stdexcept>
#include <utility>
#include <vector>

#include "mp2cortex/detail/Execution.h"

namespace mp2cortex::surfaces {
namespace {

/** The 3 x 3 x 3 voxels around one, as bits: x + 3 y + 9 z. */
using Cube = std::uint32_t;
using Voxels = std::vector<std::ptrdiff_t>;

constexpr Cube kCentre = 1U << 13U;
constexpr Cube kWhole = (1U << 27U) - 1;
constexpr int kLevels = 256;              // Of depth, in the queue.
constexpr int kMargin = 2;                // Voxels at each side of the grid that start as outside.
constexpr float kSurelyOutside = -0.98F;  // A depth: no white matter is within a few voxels.
constexpr int kRounds = 8;                // One repair can uncover another. What is left after these rounds is cut.

Cube AlongX(Cube c) { return c | ((c & 0333333333U) << 1U) | ((c & 0666666666U) >> 1U); }
Cube AlongY(Cube c) { return c | ((c & 0077077077U) << 3U) | ((c & 0770770770U) >> 3U); }
Cube AlongZ(Cube c) { return (c | (c << 9U) | (c >> 9U)) & kWhole; }
Cube Dilate6(Cube c) { return AlongX(c) | AlongY(c) | AlongZ(c); }
Cube Dilate18(Cube c) { return AlongY(AlongX(c)) | AlongZ(AlongX(c) | AlongY(c)); }

/** Whether the part of `set` within `steps` of the centre is one piece: Bertrand's (1994) topological number is 1. */
template <Cube (*dilate)(Cube)>
bool IsOnePiece(Cube set, int steps) {
  Cube near = dilate(kCentre) & set;
  for (int step = 1; step < steps; ++step) {
    near = dilate(near) & set;
  }
  Cube piece = near & (~near + 1);
  for (Cube before = 0; piece != before;) {
    before = std::exchange(piece, dilate(piece) & near);
  }
  return near != 0 && piece == near;
}

/** Whether the centre can join or leave the foreground without a change of topology. */
bool IsSimple(Cube foreground) {
  return IsOnePiece<Dilate18>(foreground & ~kCentre, 2) && IsOnePiece<Dilate6>(~foreground & kWhole & ~kCentre, 3);
}

/** Each of the two sides has a bit. */
enum class Side : std::uint8_t { Undecided = 0, Inside = 1, Outside = 2 };

/** A ball that grows from within and a shell that grows from without, neither ever changing its topology.
 *
 * Each adds only simple points whose evidence favours it. So the ball stops short of a cut through every handle, and
 * the shell short of a plug in the same handle's hole. Giving either to the other side resolves both.
 */
class Fronts {
 public:
  Fronts(View<const float> evidence, View<const float> depth)
      : m_Evidence(evidence),
        m_Depth(depth),
        m_Side(evidence.grid.Count(), Side::Outside),
        m_Wanted(m_Side),
        m_Open(m_Side.size()) {
    for (int bit = 0; bit < 27; ++bit) {
      m_Steps[bit] = evidence.grid.Offset(bit % 3 - 1, bit / 3 % 3 - 1, bit / 9 - 1);
    }
    const auto& size = evidence.grid.size;
    std::ptrdiff_t seed = -1;
    for (std::ptrdiff_t z = kMargin; z < size[2] - kMargin; ++z) {
      for (std::ptrdiff_t y = kMargin; y < size[1] - kMargin; ++y) {
        // The shell starts with the sure ends of each row. What is left hangs from the middle plane, so it is a ball.
        const auto isSure = [&](auto at) { return evidence[at] <= 0 && depth[at] < kSurelyOutside; };
        const auto middle = evidence.grid.Offset(size[0] / 2, y, z);
        auto first = evidence.grid.Offset(kMargin, y, z), last = evidence.grid.Offset(size[0] - kMargin - 1, y, z);
        while (first < middle && isSure(first)) {
          ++first;
        }
        while (last > middle && isSure(last)) {
          --last;
        }
        for (auto at = first; at <= last; ++at) {
          m_Side[at] = Side::Undecided;
          m_Undecided.push_back(at);
          m_Open[at] = m_Wanted[at] = evidence[at] > 0 ? Side::Inside : Side::Outside;
          seed = evidence[at] > 0 && (seed < 0 || depth[at] > depth[seed]) ? at : seed;
        }
      }
    }
    if (seed < 0) {
      throw std::invalid_argument("there is no white matter to put a mesh around");
    }
    m_Side[seed] = Side::Inside;
    m_Open[seed] = Side::Undecided;
    Grow(Side::Inside, Neighbours(seed));
    Grow(Side::Outside, Undecided());
  }

  /** Overrules the cuts and plugs, the cheapest first, while they are still needed. False if there were none. */
  bool Repair() {
    const auto defects = Defects();
    for (const auto& [cost, voxels] : defects) {
      const Side other = m_Wanted[voxels[0]] == Side::Inside ? Side::Outside : Side::Inside;
      const auto settled = [&](auto at) { return m_Side[at] != Side::Undecided; };
      if (std::any_of(voxels.begin(), voxels.end(), settled)) {
        continue;  // A cheaper repair has changed it.
      }
      const Side own = m_Wanted[voxels[0]];
      for (const auto at : voxels) {
        m_Open[at] = m_Wanted[at] = other;
      }
      Grow(other, voxels);
      for (const auto at : voxels) {
        if (!settled(at)) {
          m_Open[at] = m_Wanted[at] = own;
        }
      }
    }
    return !defects.empty();
  }

  [[nodiscard]] bool IsInside(std::ptrdiff_t at) const { return m_Side[at] == Side::Inside; }

 private:
  [[nodiscard]] Voxels Neighbours(std::ptrdiff_t at) const {
    Voxels voxels(m_Steps.size());
    std::transform(m_Steps.begin(), m_Steps.end(), voxels.begin(), [at](auto step) { return at + step; });
    return voxels;
  }

  const Voxels& Undecided() {
    const auto isSettled = [&](auto at) { return m_Side[at] != Side::Undecided; };
    m_Undecided.erase(std::remove_if(m_Undecided.begin(), m_Undecided.end(), isSettled), m_Undecided.end());
    return m_Undecided;
  }

  /** The voxels around one that have the value `side` in `sides`. */
  [[nodiscard]] Cube Around(std::ptrdiff_t at, const std::vector<Side>& sides, Side side) const {
    constexpr Cube kLowBits = 0x010101, kGather = 0x010204;  // Their product has those three bits from bit 16 on.
    Cube cube = 0;
    for (unsigned bit = 0; bit < m_Steps.size(); bit += 3) {
      const Side* row = &sides[at + m_Steps[bit]];
      const auto byte = [row](unsigned x) { return static_cast<Cube>(row[x]) << 8 * x; };
      const Cube bits = (byte(0) | byte(1) | byte(2) | byte(3)) >> (static_cast<Cube>(side) - 1) & kLowBits;
      cube |= (bits * kGather >> 16U & 7U) << bit;
    }
    return cube;
  }

  /** Grows one side as far as it can, surest voxels first. It starts from those of `candidates` that touch it. */
  void Grow(Side side, const Voxels& candidates) {
    std::array<Voxels, kLevels> queues;
    std::array<std::size_t, kLevels> taken{};
    int top = -1;
    const auto offer = [&](std::ptrdiff_t at) {
      const float certainty = std::clamp(side == Side::Inside ? m_Depth[at] : -m_Depth[at], -1.0F, 1.0F);
      const auto level = static_cast<int>((certainty + 1) / 2 * (kLevels - 1));
      m_Open[at] = Side::Undecided;
      queues[level].push_back(at);
      top = std::max(top, level);
    };
    for (const auto at : candidates) {
      if (m_Open[at] == side && Around(at, m_Side, side) != 0) {
        offer(at);
      }
    }
    while (top >= 0) {
      if (taken[top] == queues[top].size()) {
        --top;
        continue;
      }
      const auto at = queues[top][taken[top]++];
      const Cube own = Around(at, m_Side, side);
      if (!IsSimple(side == Side::Inside ? own : ~own & kWhole)) {
        m_Open[at] = side;
        continue;
      }
      m_Side[at] = side;
      for (Cube open = Around(at, m_Open, side); open != 0; open &= open - 1) {
        offer(at + m_Steps[__builtin_ctz(open)]);
      }
    }
    Execution::Poll();
  }

  /** The connected cuts and plugs, by the evidence that each would overrule. */
  std::vector<std::pair<float, Voxels>> Defects() {
    std::vector<std::pair<float, Voxels>> defects;
    std::vector<bool> seen(m_Side.size());
    for (const auto start : Undecided()) {
      if (seen[start]) {
        continue;
      }
      seen[start] = true;
      Voxels voxels{start};
      float cost = 0;
      for (std::size_t next = 0; next < voxels.size(); ++next) {
        cost += std::abs(m_Evidence[voxels[next]]);
        for (const auto at : Neighbours(voxels[next])) {
          if (m_Side[at] == Side::Undecided && m_Wanted[at] == m_Wanted[start] && !seen[at]) {
            seen[at] = true;
            voxels.push_back(at);
          }
        }
      }
      defects.emplace_back(cost, std::move(voxels));
    }
    std::sort(defects.begin(), defects.end());
    return defects;
  }

  View<const float> m_Evidence;
  View<const float> m_Depth;
  std::vector<Side> m_Side;
  std::vector<Side> m_Wanted;
  /** The side that is wanted, where a voxel is neither settled nor in a queue. */
  std::vector<Side> m_Open;
  /** May still hold some that have been settled. */
  Voxels m_Undecided;
  std::array<std::ptrdiff_t, 27> m_Steps{};
};

}  // namespace

void CorrectTopology(View<const float> evidence, View<const float> depth, View<std::uint8_t> ball) {
  Fronts fronts(evidence, depth);
  for (int round = 0; round < kRounds; ++round) {
    if (!fronts.Repair()) {
      break;
    }
  }
  for (std::ptrdiff_t at = 0; at < ball.grid.Count(); ++at) {
    ball[at] = fronts.IsInside(at) ? 1 : 0;
  }
}

}  // namespace mp2cortex::surfaces
