#ifndef MP2CORTEX_SURFACES_INFLATION_H
#define MP2CORTEX_SURFACES_INFLATION_H

#include "surfaces/Mesh.h"

namespace mp2cortex::surfaces {

struct Inflated {
  Points points;
  /** Sulcal depth: how far each vertex moved outward, in mm. Greatest in sulci. */
  Values depth;
};

/** Smooths the folds of a cortical mesh away, keeping roughly the lengths of its edges.
 *
 * The edges should be about 3 mm long, as in fsaverage5. A much finer mesh is smoothed less far.
 */
Inflated Inflate(const Mesh& mesh, Points points);

}  // namespace mp2cortex::surfaces

#endif
