#ifndef MP2CORTEX_SURFACES_MESH_H
#define MP2CORTEX_SURFACES_MESH_H

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "mp2cortex/detail/Execution.h"
#include "surfaces/Box.h"

namespace mp2cortex::surfaces {

using Index = std::int32_t;
/** Three vertices, anticlockwise as seen from outside. */
using Face = std::array<Index, 3>;
using Indices = std::vector<Index>;
using Faces = std::vector<Face>;
using Points = std::vector<Point>;
using Values = std::vector<float>;
using Triangle = std::array<Point, 3>;

template <typename Container>
Index Count(const Container& items) {
  return static_cast<Index>(items.size());
}

/** Calls body(i) for each i below `count`, on several threads. */
template <typename Body>
void ForEach(Index count, const Body& body) {
  constexpr std::ptrdiff_t kGrain = 8192;  // Enough work to pay for starting a thread.
  ParallelFor(count, kGrain, [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
    for (auto i = static_cast<Index>(begin); i < end; ++i) {
      body(i);
    }
  });
}

template <typename Body>
void ForEach(const Indices& items, const Body& body) {
  ForEach(Count(items), [&](Index i) { body(items[i]); });
}

/** Like &&, but without branches. */
template <typename... Conditions>
bool All(Conditions... conditions) {
  return (static_cast<unsigned>(conditions) & ...) != 0;
}

/** A run of indices that someone else owns. */
struct Span {
  const Index* first;
  const Index* last;

  [[nodiscard]] const Index* begin() const { return first; }
  [[nodiscard]] const Index* end() const { return last; }
  [[nodiscard]] Index size() const { return static_cast<Index>(last - first); }
  [[nodiscard]] Index back() const { return *(last - 1); }
};

/** The triangles of a closed, oriented surface, without its coordinates. */
class Mesh {
 public:
  /** Throws std::invalid_argument unless the triangles around every vertex form one closed fan. */
  Mesh(Faces faces, Index vertexCount);

  [[nodiscard]] const Faces& Triangles() const { return m_Faces; }
  [[nodiscard]] Index VertexCount() const { return Count(m_Starts) - 1; }
  /** The neighbours of a vertex, anticlockwise. */
  [[nodiscard]] Span Ring(Index v) const { return {m_Rings.data() + m_Starts[v], m_Rings.data() + m_Starts[v + 1]}; }
  /** The triangles at a vertex. */
  [[nodiscard]] Span Fan(Index v) const { return {m_Fans.data() + m_Starts[v], m_Fans.data() + m_Starts[v + 1]}; }
  /** All vertices, in runs with equally many neighbours. Loops over rings are far quicker in this order, in which the
   * processor predicts where they end. */
  [[nodiscard]] const Indices& Vertices() const { return m_Order; }
  /** Some distinct vertices, followed by their other neighbours. */
  [[nodiscard]] Indices Widened(Indices vertices) const;

  /** The mean over the neighbours of a vertex. */
  template <typename T>
  [[nodiscard]] T Around(Index v, const std::vector<T>& values) const {
    T sum{};
    for (const Index neighbour : Ring(v)) {
      sum += values[neighbour];
    }
    return (1.0F / static_cast<float>(Ring(v).size())) * sum;
  }

  /** Blurs by repeated means. Each pass adds a variance of a third of the squared edge length. */
  template <typename T>
  [[nodiscard]] std::vector<T> Blurred(std::vector<T> values, int passes) const {
    return Blurred(std::move(values), passes, m_Order);
  }
  /** The same at some vertices only. The result is zero elsewhere, as the values must be. */
  template <typename T>
  [[nodiscard]] std::vector<T> Blurred(std::vector<T> values, int passes, const Indices& vertices) const;

 private:
  Faces m_Faces;
  Indices m_Starts;
  Indices m_Rings;
  Indices m_Fans;
  Indices m_Order;
};

/** The outward unit normal at a vertex: the mean over its triangles, by area. */
inline Point Normal(const Mesh& mesh, const Points& points, Index v) {
  Point sum;
  Point before = points[mesh.Ring(v).back()] - points[v];
  for (const Index neighbour : mesh.Ring(v)) {
    const Point spoke = points[neighbour] - points[v];
    sum += Cross(before, spoke);
    before = spoke;
  }
  return Unit(sum);
}
/** Those of some vertices, and zero at the others. */
Points Normals(const Mesh& mesh, const Points& points, const Indices& vertices);
/** The root mean square of the edges' lengths. */
float EdgeLength(const Faces& faces, const Points& points);
double Area(const Faces& faces, const Points& points);
/** A third of the area of the triangles around each vertex. The mesh need not be closed. */
std::vector<double> VertexAreas(const Faces& faces, const Points& points);
/** Mean curvature in 1/mm, positive where the surface is concave. */
Values Curvature(const Mesh& mesh, const Points& points);

inline Box BoxOf(const Face& face, const Points& points) {
  const Point& a = points[face[0]];
  const Point& b = points[face[1]];
  const Point& c = points[face[2]];
  return {Min(Min(a, b), c), Max(Max(a, b), c)};
}

inline bool Holds(const Face& face, Index v) { return !All(face[0] != v, face[1] != v, face[2] != v); }

}  // namespace mp2cortex::surfaces

#endif
