#ifndef MP2CORTEX_SURFACES_TREE_H
#define MP2CORTEX_SURFACES_TREE_H

#include <array>
#include <vector>

#include "surfaces/Mesh.h"
#include "surfaces/PointLanes.h"

namespace mp2cortex::surfaces {

/** The lanes whose boxes meet `box`. */
LaneSet Meeting(const BoxLanes& boxes, const Box& box);

/** Triangles that lie together on the mesh. If there are too few, the last is repeated. */
struct Leaf {
  std::array<PointLanes, 3> corners;
  std::array<PerLane<Index>, 3> vertices;

  [[nodiscard]] Face FaceAt(int lane) const { return {vertices[0][lane], vertices[1][lane], vertices[2][lane]}; }
};

/** A bounding volume hierarchy over the triangles of a mesh. Its leaves follow the mesh, so it serves as that moves. */
class Tree {
 public:
  Tree(const Mesh& mesh, const Points& points);

  /** Reads the coordinates of some leaves again. */
  void Refit(const Indices& leaves, const Points& points);

  [[nodiscard]] const std::vector<Leaf>& Leaves() const { return m_Leaves; }
  /** The leaf of a triangle times kLanes, plus its lane. */
  [[nodiscard]] Index SlotOf(Index face) const { return m_Slots[face]; }
  /** The lanes of a leaf that are not repeats. */
  [[nodiscard]] LaneSet LanesOf(Index leaf) const { return m_Used[leaf]; }
  /** Each vertex once, in the order of the leaves. */
  [[nodiscard]] const Indices& Vertices() const { return m_Vertices; }
  [[nodiscard]] Box BoxOf(Index leaf) const { return m_Levels[0][leaf / kLanes][leaf % kLanes]; }
  /** The boxes of the leaves, then those of each kLanes of them, and so on up to a single node. */
  [[nodiscard]] const std::vector<std::vector<BoxLanes>>& Levels() const { return m_Levels; }

  /** The leaves whose boxes meet `box`. They replace what `leaves` held. */
  void Near(const Box& box, Indices& leaves) const;

 private:
  std::vector<Leaf> m_Leaves;
  std::vector<LaneSet> m_Used;
  Indices m_Slots;
  Indices m_Vertices;
  std::vector<std::vector<BoxLanes>> m_Levels;
};

}  // namespace mp2cortex::surfaces

#endif
