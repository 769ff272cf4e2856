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
  m_Fans.resize(arcs.size());
  for (Index f = 0; f < Count(m_Faces); ++f) {
    const Face& face = m_Faces[f];
    for (int corner = 0; corner < 3; ++corner) {
      m_Fans[filled[face[corner]]] = f;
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

  constexpr Index kBlock = 1024;  // Vertices that are reordered among themselves: few enough to stay in the cache.
  constexpr Index kMostNeighbours = 12;  // More are too rare to need runs of their own.
  std::array<Indices, kMostNeighbours + 1> runs;
  for (Index v = 0; v < vertexCount; ++v) {
    runs[std::min(Ring(v).size(), kMostNeighbours)].push_back(v);
    if ((v + 1) % kBlock == 0 || v + 1 == vertexCount) {
      for (Indices& run : runs) {
        m_Order.insert(m_Order.end(), run.begin(), run.end());
        run.clear();
      }
    }
  }
}

Indices Mesh::Widened(Indices vertices) const {
  std::vector<std::uint8_t> listed(VertexCount());
  for (const Index v : vertices) {
    listed[v] = 1;
  }
  for (Index i = 0, given = Count(vertices); i < given && Count(vertices) < VertexCount(); ++i) {
    for (const Index neighbour : Ring(vertices[i])) {
      if (listed[neighbour] == 0) {
        listed[neighbour] = 1;
        vertices.push_back(neighbour);
      }
    }
  }
  return vertices;
}

template <typename T>
std::vector<T> Mesh::Blurred(std::vector<T> values, int passes, const Indices& vertices) const {
  std::vector<T> next(values.size());
  for (int pass = 0; pass < passes; ++pass) {
    ForEach(vertices, [&](Index v) { next[v] = (1.0F / 3) * (values[v] + 2.0F * Around(v, values)); });
    values.swap(next);
  }
  return values;
}
template Values Mesh::Blurred(Values, int, const Indices&) const;
template Points Mesh::Blurred(Points, int, const Indices&) const;

Points Normals(const Mesh& mesh, const Points& points, const Indices& vertices) {
  Points normals(points.size());
  ForEach(vertices, [&](Index v) { normals[v] = Normal(mesh, points, v); });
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

std::vector<double> VertexAreas(const Faces& faces, const Points& points) {
  std::vector<double> areas(points.size());
  for (const Face& face : faces) {
    const auto at = [&](int corner) { return points.at(face[corner]).As<double>(); };
    const double third = Length(Cross(at(1) - at(0), at(2) - at(0))) / 6;
    for (const Index v : face) {
      areas[v] += third;
    }
  }
  return areas;
}

Values Curvature(const Mesh& mesh, const Points& points) {
  Values curvature(points.size());
  ForEach(mesh.Vertices(), [&](Index v) {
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
