#include "surfaces/Mesh.h"

#include <numeric>
#include <stdexcept>
#include <utility>

namespace mp2cortex::surfaces {

Mesh::Mesh(Faces faces, Index vertexCount) : m_Faces(std::move(faces)), m_Starts(vertexCount + 1) {
  for (const Face& face : m_Faces) {
    for (const Index v : face) {
      if (v < 0 || v >= vertexCount) {
        throw std::invalid_argument("a triangle names a vertex that does not exist");
      }
      ++m_Starts[v + 1];
    }
  }
  std::partial_sum(m_Starts.begin(), m_Starts.end(), m_Starts.begin());

  // Each triangle gives each of its corners one arc of the ring. Chaining the arcs puts the ring in order.
  std::vector<std::pair<Index, Index>> arcs(m_Starts.back());
  std::vector<Index> filled(m_Starts);
  for (const Face& face : m_Faces) {
    for (int corner = 0; corner < 3; ++corner) {
      arcs[filled[face[corner]]++] = {face[(corner + 1) % 3], face[(corner + 2) % 3]};
    }
  }
  m_Rings.reserve(arcs.size());
  bool closed = vertexCount > 0;
  for (Index v = 0; closed && v < vertexCount; ++v) {
    const auto first = arcs.begin() + m_Starts[v];
    const auto last = arcs.begin() + m_Starts[v + 1];
    closed = last - first >= 3;
    for (auto arc = first; closed && arc != last; ++arc) {
      m_Rings.push_back(arc->first);
      const auto next = std::find_if(arc + 1, last, [&](const auto& other) { return other.first == arc->second; });
      if (next != last) {
        std::iter_swap(arc + 1, next);
      } else {
        closed = arc + 1 == last && arc->second == first->first;
      }
    }
  }
  if (!closed) {
    throw std::invalid_argument("the mesh is not a closed surface with all its triangles wound alike");
  }
}

Point Normal(const Mesh& mesh, const Points& points, Index v) {
  Point sum;
  Point before = points[mesh.Ring(v).back()] - points[v];
  for (const Index neighbour : mesh.Ring(v)) {
    const Point spoke = points[neighbour] - points[v];
    sum += Cross(before, spoke);
    before = spoke;
  }
  return Unit(sum);
}

Points Normals(const Mesh& mesh, const Points& points) {
  Points normals(points.size());
  ForEach(mesh.VertexCount(), [&](Index v) { normals[v] = Normal(mesh, points, v); });
  return normals;
}

float EdgeLength(const Faces& faces, const Points& points) {
  double sum = 0;
  for (const auto& [a, b, c] : faces) {
    sum += Square(points[a] - points[b]) + Square(points[b] - points[c]) + Square(points[c] - points[a]);
  }
  return static_cast<float>(std::sqrt(sum / (3.0 * Count(faces))));
}

double Area(const Faces& faces, const Points& points) {
  double sum = 0;
  for (const auto& [a, b, c] : faces) {
    sum += Length(Cross(points[b] - points[a], points[c] - points[a]));
  }
  return sum / 2;
}

Values Curvature(const Mesh& mesh, const Points& points) {
  Values curvature(points.size());
  ForEach(mesh.VertexCount(), [&](Index v) {
    // On a sphere of radius r, a chord of length d leaves the tangent plane by d^2 / 2r.
    const Point normal = Normal(mesh, points, v);
    float rise = 0;
    float spread = 0;
    for (const Index neighbour : mesh.Ring(v)) {
      rise += Dot(points[neighbour] - points[v], normal);
      spread += Square(points[neighbour] - points[v]);
    }
    curvature[v] = spread > 0 ? 2 * rise / spread : 0;
  });
  return curvature;
}

}  // namespace mp2cortex::surfaces
