#ifndef MP2CORTEX_SURFACES_SEPARATION_H
#define MP2CORTEX_SURFACES_SEPARATION_H

#include <vector>

#include "surfaces/Mesh.h"
#include "surfaces/Tree.h"

// A mesh has no crossing if neither of the two searches below finds anything.

namespace mp2cortex::surfaces {

/** The gap, in mm, that the tests below demand. It is 30 times the float32 rounding at half a metre from the origin,
 * so a mesh that passes them stays free of crossings when it is moved to world coordinates and saved. */
constexpr float kClearance = 1e-3F;

/** Whether two triangles are at least kClearance apart, by the separating axis theorem. */
bool AreApart(const Triangle& a, const Triangle& b);

/** The corners, with repeats, of the pairs of triangles that share no vertex and are not apart.
 *
 * It looks at the pairs of which one is in `leaves` and has `moved`, which holds a set of lanes for every leaf.
 */
Indices FindContacts(const Tree& tree, const Span& leaves, const std::vector<LaneSet>& moved);

/** Those of `vertices` around which two triangles may cross, or one may be degenerate.
 *
 * Any other has a direction from which its triangles are all seen from the front, and none hides another.
 */
Indices FindFolds(const Mesh& mesh, const Points& points, const Span& vertices);

}  // namespace mp2cortex::surfaces

#endif
