#ifndef MP2CORTEX_SURFACES_EMBEDDING_H
#define MP2CORTEX_SURFACES_EMBEDDING_H

#include <functional>
#include <vector>

#include "surfaces/Mesh.h"
#include "surfaces/Tree.h"

namespace mp2cortex::surfaces {

/** The coordinates of a mesh without self-intersections. It must start without any, and no move may make one. */
class Embedding {
 public:
  /** Whether a vertex may not stand at a place. Called on several threads, but for each vertex on one at a time. */
  using Veto = std::function<bool(Index v, const Point& place)>;
  /** Distances along a line through a vertex. */
  struct Reach {
    float ahead;
    float behind;
  };

  Embedding(const Mesh& mesh, Points points);

  [[nodiscard]] const Points& Positions() const { return m_Points; }
  [[nodiscard]] const Tree& Triangles() const { return m_Tree; }

  /** Moves each vertex to its target. Those that would make a crossing or be vetoed go part of the way, or stay. */
  void MoveTo(const Points& targets, const Veto& veto = {});

  /** Shortens each vertex's reach along its outward direction to where it meets the rest of the mesh. */
  void LimitToFreeSpace(const Points& directions, std::vector<Reach>& reaches) const;

 private:
  /** After some vertices have moved: the corners of each triangle that may now cross another, and each that is vetoed.
   */
  Indices FindConflicts(const Indices& vertices, const Veto& veto);

  const Mesh& m_Mesh;
  Points m_Points;
  Tree m_Tree;
};

/** Moves a mesh without crossings as near to `targets` as it can go without any. */
Points Approach(const Mesh& mesh, Points points, const Points& targets);

}  // namespace mp2cortex::surfaces

#endif
