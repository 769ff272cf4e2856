#ifndef MP2CORTEX_SURFACES_HIERARCHY_H
#define MP2CORTEX_SURFACES_HIERARCHY_H

#include <vector>

#include "surfaces/Mesh.h"

namespace mp2cortex::surfaces {

/** A progressive mesh (Hoppe 1996) of genus 0: simplified to a tetrahedron by edge collapses, which can be undone. */
class Hierarchy {
 public:
  /** Collapses the shorter edges, in rounds. Throws std::invalid_argument for any other topology. */
  Hierarchy(const Mesh& mesh, const Points& points);

  /** The vertices that are present, in order. */
  [[nodiscard]] std::vector<Index> Vertices() const;
  [[nodiscard]] const std::vector<Index>& Ring(Index v) const { return m_Rings[v]; }

  /** The numbers of vertices, rising, at which a round of collapses is undone. Between them the density is uneven. */
  [[nodiscard]] const Indices& Rounds() const { return m_Rounds; }
  /** Undoes the last collapse, and returns its vertex. The first of its ring is the one that it was collapsed into. */
  Index Restore();

 private:
  [[nodiscard]] bool CanCollapse(Index v, Index into) const;
  void Collapse(Index v, Index into);

  /** A removed vertex keeps the ring that it had. */
  std::vector<std::vector<Index>> m_Rings;
  std::vector<bool> m_Present;
  std::vector<Index> m_Removed;
  Indices m_Rounds;
};

}  // namespace mp2cortex::surfaces

#endif
