#include "imageops/Distance.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "common/VectorClones.h"
#include "imageops/Volume.h"
#include "imageops/Voxels.h"

namespace mp2cortex::imageops {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();
/** In mm. Keeps a voxel at exactly the radius inside, whatever the rounding of the spacing. */
constexpr double kRadiusSlack = 1e-3;

/** Squared distances along one line, by the lower envelope of parabolas (Felzenszwalb and Huttenlocher 2012). */
class Envelope {
 public:
  void Apply(float* squared, std::int32_t* labels, std::ptrdiff_t stride, std::ptrdiff_t length, double spacing) {
    m_Parabolas.clear();
    for (std::ptrdiff_t i = 0; i < length; ++i) {
      if (squared[i * stride] < kInfinity) {
        Add({static_cast<double>(i) * spacing, squared[i * stride], -kInfinity, labels[i * stride]});
      }
    }
    std::size_t k = 0;
    for (std::ptrdiff_t i = 0; i < length && !m_Parabolas.empty(); ++i) {
      const double at = static_cast<double>(i) * spacing;
      while (k + 1 < m_Parabolas.size() && m_Parabolas[k + 1].from < at) {
        ++k;
      }
      const Parabola& lowest = m_Parabolas[k];
      squared[i * stride] = static_cast<float>((at - lowest.centre) * (at - lowest.centre) + lowest.floor);
      labels[i * stride] = lowest.label;
    }
  }

 private:
  struct Parabola {
    double centre, floor, from;
    std::int32_t label;
  };

  void Add(Parabola next) {
    while (!m_Parabolas.empty()) {
      const Parabola& last = m_Parabolas.back();
      next.from = 0.5 * (next.centre + last.centre + (next.floor - last.floor) / (next.centre - last.centre));
      if (next.from > last.from) {
        break;
      }
      m_Parabolas.pop_back();
    }
    m_Parabolas.push_back(next);
  }

  std::vector<Parabola> m_Parabolas;
};

constexpr std::uint8_t kFar = 255;

/** For each voxel of a row, how many voxels away the nearest marked one is, if no more than `widest`. */
MP2CORTEX_VECTOR_CLONES void FindGaps(const std::uint8_t* marks, std::ptrdiff_t length, std::ptrdiff_t widest,
                                      std::uint8_t* __restrict gaps) {
  for (auto shift = widest; shift >= 0; --shift) {
    const auto gap = static_cast<std::uint8_t>(shift);
    for (auto x = shift; x < length; ++x) {
      gaps[x] = marks[x - shift] != 0 ? gap : gaps[x];
    }
    for (auto x = shift; x < length; ++x) {
      gaps[x - shift] = marks[x] != 0 ? gap : gaps[x - shift];
    }
  }
}

/** Rows of gaps are padded to a multiple of this, so that their loops have no remainder. */
constexpr std::ptrdiff_t kPiece = 64;

MP2CORTEX_VECTOR_CLONES void MarkWithin(const std::uint8_t* gaps, std::uint8_t reach, std::ptrdiff_t length,
                                        std::uint8_t* __restrict marks) {
  for (std::ptrdiff_t x = 0; x < length; ++x) {
    marks[x] |= static_cast<std::uint8_t>(gaps[x] <= reach);
  }
}

}  // namespace

void NearestLabel(View<const std::int32_t> labels, View<float> distance, View<std::int32_t> nearest) {
  const Grid& grid = labels.grid;
  ForEachVoxel(grid, [&](auto, auto, auto, auto i) {
    nearest[i] = labels[i];
    distance[i] = labels[i] != 0 ? 0.0F : kInfinity;
  });
  for (int axis = 0; axis < 3; ++axis) {
    const auto stride = grid.Strides()[axis];
    const auto length = grid.size[axis];
    ParallelFor(grid.Count() / length, kRowsInChunk, [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
      Envelope envelope;
      for (auto line = begin; line < end; ++line) {
        const auto start = line % stride + line / stride * stride * length;
        envelope.Apply(&distance[start], &nearest[start], stride, length, grid.spacing[axis]);
      }
    });
  }
  ForEachVoxel(grid, [&](auto, auto, auto, auto i) { distance[i] = std::sqrt(distance[i]); });
}

void Dilate(View<const std::uint8_t> mask, double radius, View<std::uint8_t> output) {
  // A ball is a stack of runs along x. Knowing how far along its row each voxel is from a marked one settles a run.
  const Grid& grid = mask.grid;
  const auto length = grid.size[0];
  radius += kRadiusSlack;
  const auto widest =
      std::min<std::ptrdiff_t>({static_cast<std::ptrdiff_t>(radius / grid.spacing[0]), length, kFar - 1});
  const Mask gaps(Grid{{(length + kPiece - 1) / kPiece * kPiece, grid.size[1], grid.size[2]}});
  const Mask occupied(Grid{{1, grid.size[1], grid.size[2]}});
  ForEachRow(grid, [&](auto y, auto z, auto start) {
    std::fill_n(&gaps(0, y, z), gaps.grid.size[0], kFar);
    occupied(0, y, z) = std::any_of(&mask[start], &mask[start] + length, [](auto mark) { return mark != 0; });
    if (occupied(0, y, z) != 0) {
      FindGaps(&mask[start], length, widest, &gaps(0, y, z));
    }
  });
  std::vector<std::array<std::ptrdiff_t, 3>> runs;
  const auto reach = [&](int axis) { return static_cast<std::ptrdiff_t>(radius / grid.spacing[axis]); };
  for (auto z = -reach(2); z <= reach(2); ++z) {
    for (auto y = -reach(1); y <= reach(1); ++y) {
      const double off = std::hypot(static_cast<double>(y) * grid.spacing[1], static_cast<double>(z) * grid.spacing[2]);
      if (off <= radius) {
        const auto half = static_cast<std::ptrdiff_t>(std::sqrt(radius * radius - off * off) / grid.spacing[0]);
        runs.push_back({std::min<std::ptrdiff_t>(half, kFar - 1), y, z});
      }
    }
  }
  ParallelFor(grid.size[2], 1, [&](std::ptrdiff_t z, std::ptrdiff_t) {
    std::vector<std::uint8_t> row(gaps.grid.size[0]);
    for (std::ptrdiff_t y = 0; y < grid.size[1]; ++y) {
      std::fill(row.begin(), row.end(), 0);
      for (const auto& [half, dy, dz] : runs) {
        if (grid.Contains(0, y + dy, z + dz) && occupied(0, y + dy, z + dz) != 0) {
          MarkWithin(&gaps(0, y + dy, z + dz), static_cast<std::uint8_t>(half), gaps.grid.size[0], row.data());
        }
      }
      std::copy_n(row.begin(), length, &output(0, y, z));
    }
  });
}

}  // namespace mp2cortex::imageops
