#include "imageops/Distance.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "imageops/Smoothing.h"
#include "imageops/Voxels.h"

namespace mp2cortex::imageops {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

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

void DistanceWithin(View<const std::uint8_t> mask, float limit, View<float> distance) {
  const Grid& grid = mask.grid;
  Kernels squares;
  for (int axis = 0; axis < 3; ++axis) {
    for (std::ptrdiff_t k = 0; k < grid.size[axis] && static_cast<double>(k) * grid.spacing[axis] <= limit; ++k) {
      squares[axis].push_back(static_cast<float>(std::pow(static_cast<double>(k) * grid.spacing[axis], 2)));
    }
  }
  LeastSums(Map(grid, [&, limit](auto i) { return mask[i] != 0 ? 0.0F : limit * limit; }), squares, distance);
  ForEachOffset(grid, [&](auto i) { distance[i] = std::sqrt(distance[i]); });
}

}  // namespace mp2cortex::imageops
