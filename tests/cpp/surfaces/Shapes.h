#ifndef MP2CORTEX_TESTS_MESH_SHAPES_H
#define MP2CORTEX_TESTS_MESH_SHAPES_H

#include <algorithm>
#include <cstdint>
#include <functional>
#include <set>
#include <utility>
#include <vector>

#include "surfaces/Boundary.h"
#include "surfaces/Mesh.h"
#include "surfaces/Sampling.h"
#include "surfaces/Topology.h"

// Shapes given by formula, and checks of meshes that share no code with the product's.

namespace mp2cortex::surfaces::shapes {

/** The signed distance from a boundary, negative inside. */
using Shape = std::function<float(const Point&)>;

inline Shape Ball(Point centre, float radius) {
  return [=](const Point& point) { return Length(point - centre) - radius; };
}

/** Voxels of 1 mm. */
struct Image {
  Grid grid;
  std::vector<float> values;

  [[nodiscard]] Field AsField() const { return {values.data(), grid}; }
};

/** The share of each voxel inside the shape, from 6 x 6 x 6 cells near its boundary. */
inline Image Fractions(const Shape& shape, std::ptrdiff_t size) {
  constexpr int kCells = 6;
  Image image{{{size, size, size}}, std::vector<float>(size * size * size)};
  for (std::ptrdiff_t at = 0; at < image.grid.Count(); ++at) {
    const auto [x, y, z] = image.grid.Index(at);
    const Point centre = Vector<std::ptrdiff_t>{x, y, z}.As<float>();
    if (std::abs(shape(centre)) > 1) {
      image.values[at] = shape(centre) < 0 ? 1 : 0;
      continue;
    }
    for (int cell = 0; cell < kCells * kCells * kCells; ++cell) {
      const Point index = Vector<int>{cell % kCells, cell / kCells % kCells, cell / kCells / kCells}.As<float>();
      const Point place = centre + (1.0F / kCells) * (index + Point{0.5F, 0.5F, 0.5F}) - Point{0.5F, 0.5F, 0.5F};
      image.values[at] += std::clamp(0.5F - kCells * shape(place), 0.0F, 1.0F) / (kCells * kCells * kCells);
    }
  }
  return image;
}

inline std::vector<std::uint8_t> Corrected(const Image& fractions) {
  Image evidence = fractions;
  for (float& value : evidence.values) {
    value -= 0.5F;
  }
  std::vector<std::uint8_t> ball(fractions.values.size());
  CorrectTopology(evidence.AsField(), evidence.AsField(), {ball.data(), fractions.grid});
  return ball;
}

struct Surface {
  Mesh mesh;
  Points points;
};

inline Surface FirstMesh(const Image& fractions) {
  const auto ball = Corrected(fractions);
  auto [points, faces] = Boundary({ball.data(), fractions.grid});
  return {Mesh(std::move(faces), Count(points)), points};
}

inline int EulerNumber(const Faces& faces, const Points& points) {
  std::set<std::pair<Index, Index>> edges;
  for (const auto& [a, b, c] : faces) {
    edges.insert({std::minmax(a, b), std::minmax(b, c), std::minmax(c, a)});
  }
  return Count(points) - Count(edges) + Count(faces);
}

/** Whether the segment from p to q passes through the inside of the triangle a, b, c. */
inline bool Pierces(const Point& p, const Point& q, const Point& a, const Point& b, const Point& c) {
  const auto volume = [](const Point& o, const Point& u, const Point& v, const Point& w) {
    const auto from = o.As<double>();
    return Dot(Cross(u.As<double>() - from, v.As<double>() - from), w.As<double>() - from);
  };
  return volume(a, b, c, p) * volume(a, b, c, q) < 0 && volume(p, q, a, b) * volume(p, q, b, c) > 0 &&
         volume(p, q, b, c) * volume(p, q, c, a) > 0;
}

/** How often an edge passes through a triangle that holds neither of its ends, by trying every pair. */
inline int Crossings(const Faces& faces, const Points& points) {
  std::vector<std::pair<float, float>> heights;
  for (const auto& [a, b, c] : faces) {
    heights.emplace_back(std::minmax({points[a].z, points[b].z, points[c].z}));
  }
  int count = 0;
  for (Index f = 0; f < Count(faces); ++f) {
    const auto& [a, b, c] = faces[f];
    for (Index g = 0; g < Count(faces); ++g) {
      for (int k = 0; k < 3 && heights[f].first <= heights[g].second && heights[g].first <= heights[f].second; ++k) {
        const Index p = faces[g][k];
        const Index q = faces[g][(k + 1) % 3];
        if (p < q && !Holds(faces[f], p) && !Holds(faces[f], q)) {
          count += Pierces(points[p], points[q], points[a], points[b], points[c]) ? 1 : 0;
        }
      }
    }
  }
  return count;
}

/** Whether a ray from the point passes through the mesh an odd number of times. */
inline bool Encloses(const Faces& faces, const Points& points, const Point& point) {
  const Point far = point + Point{211.3F, 97.7F, 53.9F};
  const auto pierced = [&](const Face& f) { return Pierces(point, far, points[f[0]], points[f[1]], points[f[2]]); };
  return std::count_if(faces.begin(), faces.end(), pierced) % 2 == 1;
}

inline float MeanDistance(const Points& points, const Shape& shape) {
  float sum = 0;
  for (const Point& point : points) {
    sum += std::abs(shape(point));
  }
  return sum / static_cast<float>(points.size());
}

}  // namespace mp2cortex::surfaces::shapes

#endif
