// Shortest paths by delta-stepping (Meyer and Sanders 2003). A voxel whose cost falls is visited again,
// so the order of the visits decides only ties.

#include "imageops/Propagation.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "imageops/Morphology.h"
#include "imageops/Volume.h"

namespace mp2cortex::imageops {
namespace {

/** In units of cost. It affects only speed and ties. */
constexpr float kBucketWidth = 0.5F;
/** Slices in a slab. A step crosses one slice at most, so alternate slabs can be processed in parallel. */
constexpr std::ptrdiff_t kSlices = 8;
/** With fewer voxels in a bucket, starting threads costs more than it saves. */
constexpr std::size_t kWorthThreads = 2000;

struct Step {
  std::array<std::ptrdiff_t, 3> shift;
  std::ptrdiff_t offset;
  float length;
};

/** To the 18 neighbours that share a face or an edge. Corner steps would slip through thin barriers. */
std::vector<Step> Steps(const Grid& grid) {
  std::vector<Step> steps;
  for (int k = 0; k < 27; ++k) {
    const int x = k % 3 - 1;
    const int y = k / 3 % 3 - 1;
    const int z = k / 9 - 1;
    if (const int axes = x * x + y * y + z * z; axes == 1 || axes == 2) {
      const auto length = std::hypot(x * grid.spacing[0], y * grid.spacing[1], z * grid.spacing[2]);
      steps.push_back({{x, y, z}, grid.Offset(x, y, z), static_cast<float>(length)});
    }
  }
  return steps;
}

class Front {
 public:
  Front(ByteView seeds, const Terrain& terrain, float limit, View<std::uint8_t> labels, View<float> spent)
      : m_Grid(seeds.grid),
        m_Terrain(terrain),
        m_Limit(limit),
        m_Labels(labels),
        m_Spent(spent),
        m_Steps(Steps(m_Grid)),
        m_Pending(m_Grid),
        m_Slabs((m_Grid.size[2] + kSlices - 1) / kSlices) {
    Assign(labels, [&](auto i) { return seeds[i]; });
    Assign(spent, [&](auto i) { return seeds[i] != 0 ? 0.0F : std::numeric_limits<float>::infinity(); });
    const Mask enclosed = ErodedByVoxels(seeds);
    Assign(m_Pending, [&](auto i) { return static_cast<std::uint8_t>((seeds[i] != 0) > enclosed[i]); });
    const auto voxels = kSlices * m_Grid.Strides()[2];
    ParallelFor(m_Grid.Count(), voxels, [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
      auto& first = m_Slabs[begin / voxels][kOwn][0];
      for (auto i = begin; i < end; ++i) {
        if (m_Pending[i] != 0) {
          first.push_back(i);
        }
      }
    });
  }

  void Spread() {
    while (const auto bucket = Cheapest()) {
      Advance(*bucket, 0);
      Advance(*bucket, 1);
    }
  }

 private:
  using Buckets = std::map<std::int64_t, std::vector<std::ptrdiff_t>>;
  /** A slab's voxels that were reached from the slab above, from itself, and from the one below: one writer each. */
  using Slab = std::array<Buckets, 3>;
  static constexpr std::ptrdiff_t kOwn = 1;

  [[nodiscard]] std::optional<std::int64_t> Cheapest() const {
    std::optional<std::int64_t> cheapest;
    for (const Slab& slab : m_Slabs) {
      for (const Buckets& buckets : slab) {
        if (!buckets.empty() && (!cheapest || buckets.begin()->first < *cheapest)) {
          cheapest = buckets.begin()->first;
        }
      }
    }
    return cheapest;
  }

  std::vector<std::ptrdiff_t> Take(std::size_t slab, std::int64_t bucket) {
    std::vector<std::ptrdiff_t> voxels;
    for (Buckets& buckets : m_Slabs[slab]) {
      if (const auto entry = buckets.extract(bucket)) {
        voxels.insert(voxels.end(), entry.mapped().begin(), entry.mapped().end());
      }
    }
    return voxels;
  }

  /** Visits one bucket of every other slab, in the order of memory. */
  void Advance(std::int64_t bucket, std::size_t firstSlab) {
    std::vector<std::vector<std::ptrdiff_t>> lists;
    std::size_t count = 0;
    for (auto slab = firstSlab; slab < m_Slabs.size(); slab += 2) {
      count += lists.emplace_back(Take(slab, bucket)).size();
    }
    const Execution execution(count < kWorthThreads ? 1 : 0);
    ParallelFor(static_cast<std::ptrdiff_t>(lists.size()), 1, [&](std::ptrdiff_t list, std::ptrdiff_t) {
      std::sort(lists[list].begin(), lists[list].end());
      for (const auto i : lists[list]) {
        if (std::exchange(m_Pending[i], 0) != 0) {
          Leave(i);
        }
      }
    });
  }

  void Leave(std::ptrdiff_t i) {
    const auto [x, y, z] = m_Grid.Index(i);
    const bool inner = m_Grid.Contains(x - 1, y - 1, z - 1) && m_Grid.Contains(x + 1, y + 1, z + 1);
    const float here = m_Spent[i];
    for (const Step& step : m_Steps) {
      const auto j = i + step.offset;
      if (!inner && !m_Grid.Contains(x + step.shift[0], y + step.shift[1], z + step.shift[2])) {
        continue;
      }
      float total = here + step.length * m_Terrain.cost[j];
      // Most steps lower no cost, so a single branch is well predicted.
      if (total >= m_Spent[j]) {
        continue;
      }
      if (m_Terrain.height.data != nullptr) {
        total += m_Terrain.climb * std::max(m_Terrain.height[j] - m_Terrain.height[i] - m_Terrain.tolerance, 0.0F);
      }
      if (total < m_Spent[j] && total <= m_Limit) {
        m_Spent[j] = total;
        m_Labels[j] = m_Labels[i];
        m_Pending[j] = 1;
        const auto slab = (z + step.shift[2]) / kSlices;
        m_Slabs[slab][kOwn + slab - z / kSlices][static_cast<std::int64_t>(total / kBucketWidth)].push_back(j);
      }
    }
  }

  Grid m_Grid;
  Terrain m_Terrain;
  float m_Limit;
  View<std::uint8_t> m_Labels;
  View<float> m_Spent;
  std::vector<Step> m_Steps;
  Mask m_Pending;
  std::vector<Slab> m_Slabs;
};

}  // namespace

void Propagate(View<const std::uint8_t> seeds, const Terrain& terrain, float limit, View<std::uint8_t> labels,
               View<float> spent) {
  Front(seeds, terrain, limit, labels, spent).Spread();
}

}  // namespace mp2cortex::imageops
