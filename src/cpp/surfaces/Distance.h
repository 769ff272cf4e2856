#ifndef MP2CORTEX_SURFACES_DISTANCE_H
#define MP2CORTEX_SURFACES_DISTANCE_H

#include <utility>

#include "surfaces/Mesh.h"
#include "surfaces/Tree.h"

namespace mp2cortex::surfaces {

/** The signed distance to a closed mesh. The mesh and its points must outlive it. */
class Distance {
 public:
  Distance(const Mesh& mesh, const Points& points) : Distance(mesh, points, Tree(mesh, points)) {}
  Distance(const Mesh& mesh, const Points& points, Tree tree)
      : m_Mesh(mesh), m_Points(points), m_Tree(std::move(tree)) {}

  /** In mm to the nearest point of the mesh: positive outside, negative inside. It is quicker with a `bound`, which
   * must exceed the distance. */
  [[nodiscard]] float To(const Point& point, float bound = Box::kFar) const;
  /** The same without a bound, for a point that probably lies almost on the mesh. */
  [[nodiscard]] float ToLikelyNear(const Point& point) const;

 private:
  /** The normal whose side tells inside from outside where the nearest point has these weights in this triangle. */
  [[nodiscard]] Point Outward(const Face& face, const Point& weights) const;

  const Mesh& m_Mesh;
  const Points& m_Points;
  Tree m_Tree;
};

}  // namespace mp2cortex::surfaces

#endif
