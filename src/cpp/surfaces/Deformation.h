#ifndef MP2CORTEX_SURFACES_DEFORMATION_H
#define MP2CORTEX_SURFACES_DEFORMATION_H

#include <vector>

#include "surfaces/Embedding.h"
#include "surfaces/Mesh.h"
#include "surfaces/Sampling.h"

// The terms that the white and the pial mesh share.

namespace mp2cortex::surfaces {

/** The fraction of each voxel inside a mesh. The result is valid until the next call. */
class Rendering {
 public:
  explicit Rendering(const Grid& grid) : m_Grid(grid), m_Fractions(grid.Count()) {}
  Field Of(const Mesh& mesh, const Points& points);

 private:
  Grid m_Grid;
  std::vector<float> m_Fractions;
};

/** The weights, from 0 to 1, of the regularising terms in one pass. */
struct Stiffness {
  /** The tangential part of the umbrella operator, which keeps the triangles even. */
  float stretch;
  /** The normal part of the squared umbrella operator, which removes noise and does not shrink folds. */
  float bending;
  /** The normal part of the umbrella operator where that points outward, which opens creases. */
  float tension;
  int passes;
};

/** Moves only `vertices`. */
void Relax(const Mesh& mesh, const Indices& vertices, Points& points, const Stiffness& stiffness);

/** The self-proximity term: shortens moves that close in on the mesh opposite, and parts sheets nearer than `gap`.
 * A vertex that was not to move stays. */
void KeepApart(const Embedding& embedding, const Points& normals, float gap, Points& targets);

}  // namespace mp2cortex::surfaces

#endif
