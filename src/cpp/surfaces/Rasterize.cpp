#include "surfaces/Rasterize.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "mp2cortex/detail/Execution.h"

namespace mp2cortex {
namespace {

// Across the rays, coordinates are integers. A ray through a shared edge then meets exactly one of its two triangles.
constexpr std::int64_t kStepsPerRay = 1024;
constexpr double kMaxCoordinate = 1 << 20;  // In rays. Keeps the products of two differences within 64 bits.
constexpr int kMaxRays = 32;
constexpr std::int32_t kVoxelLength = 1 << 16;  // Lengths along a ray are integers too, so that their sums are exact.
constexpr std::ptrdiff_t kSlicesPerChunk = 8;

/** x in voxels from the grid's edge; y and z in steps from the first ray. */
struct Vertex {
  double x;
  std::int64_t y;
  std::int64_t z;
};

/** Twice the signed area of a, b and the point (y, z). */
std::int64_t Area(const Vertex& a, const Vertex& b, std::int64_t y, std::int64_t z) {
  return (b.y - a.y) * (z - a.z) - (b.z - a.z) * (y - a.y);
}

/** The least area with which a point is left of the edge. A point on the edge counts as moved a little off it. */
std::int64_t LeastArea(const Vertex& a, const Vertex& b) {
  return static_cast<std::int64_t>(2 * (b.z - a.z) - static_cast<std::int64_t>(b.y > a.y) >= 0);
}

/** The lines along x. Those of a voxel form a tilted square, in which no two have the same y or z. So a face that lies
 * along them and an axis is placed as exactly as any other. */
class Rays {
 public:
  /** Of one row of rays, along y or z. */
  struct Row {
    std::int32_t voxel;
    /** How far its rays lie off their places along the other axis, in steps. */
    std::int32_t offset;
  };

  Rays(int perVoxel, std::ptrdiff_t voxels) : m_Slack((perVoxel - 1) * kStepsPerRay / (2 * perVoxel)) {
    for (std::int32_t row = 0; row < perVoxel * voxels; ++row) {
      const std::int64_t offset = (2 * (row % perVoxel) + 1 - perVoxel) * kStepsPerRay / (2 * perVoxel);
      m_Rows.push_back({row / perVoxel, static_cast<std::int32_t>(offset)});
    }
  }

  const Row& operator[](std::int64_t row) const { return m_Rows[row]; }

  /** The first row that may lie between three coordinates, and the one after the last. */
  [[nodiscard]] std::pair<std::int64_t, std::int64_t> Between(std::int64_t a, std::int64_t b, std::int64_t c) const {
    const auto from = [&](std::int64_t steps) {
      const auto row = static_cast<std::uint64_t>(std::max<std::int64_t>(steps + kStepsPerRay - 1, 0)) / kStepsPerRay;
      return static_cast<std::int64_t>(std::min<std::uint64_t>(row, m_Rows.size()));
    };
    return {from(std::min(std::min(a, b), c) - m_Slack), from(std::max(std::max(a, b), c) + m_Slack)};
  }

 private:
  std::int64_t m_Slack;
  std::vector<Row> m_Rows;
};

/** Adds the triangle's crossings to `changes`: the differences along x of the length inside, from `firstSlice` on. */
void AddCrossings(const Vertex& a, const Vertex& b, const Vertex& c, const Rays& alongY, const Rays& alongZ,
                  std::ptrdiff_t firstSlice, View<std::int32_t> changes) {
  const auto& size = changes.grid.size;
  const std::int64_t area = Area(a, b, c.y, c.z);
  if (area == 0) {
    return;
  }
  const std::int32_t sign = area > 0 ? 1 : -1;
  const std::int64_t leastA = LeastArea(b, c), leastB = LeastArea(c, a), leastC = LeastArea(a, b);
  const auto [jBegin, jEnd] = alongY.Between(a.y, b.y, c.y);
  const auto [kBegin, kEnd] = alongZ.Between(a.z, b.z, c.z);
  for (auto k = kBegin; k < kEnd; ++k) {
    const std::ptrdiff_t slice = alongZ[k].voxel - firstSlice;
    for (auto j = jBegin; j < jEnd && slice >= 0 && slice < size[2]; ++j) {
      const std::int64_t y = j * kStepsPerRay + alongZ[k].offset, z = k * kStepsPerRay - alongY[j].offset;
      const std::int64_t wa = Area(b, c, y, z), wb = Area(c, a, y, z), wc = area - wa - wb;
      // Within the triangle, all three have the sign of its area.
      if ((((wa - leastA) ^ area) | ((wb - leastB) ^ area) | ((wc - leastC) ^ area)) < 0) {
        continue;
      }
      const double along = static_cast<double>(wb) * (b.x - a.x) + static_cast<double>(wc) * (c.x - a.x);
      const double x = std::max(a.x + along / static_cast<double>(area), 0.0);
      if (x < static_cast<double>(size[0] - 1)) {
        const auto i = static_cast<std::ptrdiff_t>(x);
        const auto before = static_cast<std::int32_t>((x - static_cast<double>(i)) * kVoxelLength);
        changes(i, alongY[j].voxel, slice) += sign * (kVoxelLength - before);
        changes(i + 1, alongY[j].voxel, slice) += sign * before;
      }
    }
  }
}

std::vector<Vertex> Quantize(const double* points, std::ptrdiff_t count, int rays) {
  const auto steps = [rays](double index) {
    const double ray = (index + 0.5) * rays - 0.5;
    if (!(std::abs(ray) < kMaxCoordinate)) {
      throw std::invalid_argument("a vertex is not finite, or is too far from the grid");
    }
    return static_cast<std::int64_t>(std::floor(ray * kStepsPerRay));
  };
  std::vector<Vertex> vertices(count);
  for (std::ptrdiff_t v = 0; v < count; ++v) {
    const double* point = points + 3 * v;
    steps(point[0]);
    vertices[v] = {point[0] + 0.5, steps(point[1]), steps(point[2])};
  }
  return vertices;
}

}  // namespace

void Rasterize(const double* points, std::ptrdiff_t pointCount, const std::int32_t* faces, std::ptrdiff_t faceCount,
               int rays, View<float> fractions) {
  if (rays < 1 || rays > kMaxRays) {
    throw std::invalid_argument("there must be from 1 to 32 rays along the side of a voxel");
  }
  if (!std::all_of(faces, faces + 3 * faceCount, [&](auto v) { return v >= 0 && v < pointCount; })) {
    throw std::invalid_argument("a triangle names a vertex that does not exist");
  }
  const std::vector<Vertex> vertices = Quantize(points, pointCount, rays);
  const auto& size = fractions.grid.size;
  const auto whole = static_cast<float>(kVoxelLength * rays * rays);

  std::vector<std::vector<const std::int32_t*>> slabs((size[2] + kSlicesPerChunk - 1) / kSlicesPerChunk);
  const Rays alongY(rays, size[1]), alongZ(rays, size[2]);
  for (const std::int32_t* face = faces; face != faces + 3 * faceCount; face += 3) {
    const auto [first, end] = alongZ.Between(vertices[face[0]].z, vertices[face[1]].z, vertices[face[2]].z);
    if (first >= end) {
      continue;
    }
    for (auto slab = alongZ[first].voxel / kSlicesPerChunk; slab <= alongZ[end - 1].voxel / kSlicesPerChunk; ++slab) {
      slabs[slab].push_back(face);
    }
  }

  ParallelFor(size[2], kSlicesPerChunk, [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
    // One more voxel in each row takes what is left of a crossing in the last.
    const Grid slab{{size[0] + 1, size[1], end - begin}};
    std::vector<std::int32_t> buffer(slab.Count());
    const View<std::int32_t> changes{buffer.data(), slab};
    for (const std::int32_t* face : slabs[begin / kSlicesPerChunk]) {
      AddCrossings(vertices[face[0]], vertices[face[1]], vertices[face[2]], alongY, alongZ, begin, changes);
    }
    for (auto z = begin; z < end; ++z) {
      for (std::ptrdiff_t y = 0; y < size[1]; ++y) {
        std::int32_t inside = 0;
        for (std::ptrdiff_t x = 0; x < size[0]; ++x) {
          inside += changes(x, y, z - begin);
          fractions(x, y, z) = std::min(static_cast<float>(std::abs(inside)) / whole, 1.0F);
        }
      }
    }
  });
}

}  // namespace mp2cortex
