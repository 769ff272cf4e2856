#ifndef MP2CORTEX_MESH_ALIGNMENT_H
#define MP2CORTEX_MESH_ALIGNMENT_H

#include <optional>
#include <vector>

#include "surfaces/Mesh.h"

// Warps of the unit sphere. A warp says where each vertex of a regular grid on the sphere, such as fsaverage5, goes.

namespace mp2cortex::surfaces {

/** A place on a mesh: a triangle, and the weights of its corners. */
struct Place {
  Face corners{};
  Point weights;

  template <typename T>
  [[nodiscard]] T Of(const std::vector<T>& values) const {
    return weights.x * values[corners[0]] + weights.y * values[corners[1]] + weights.z * values[corners[2]];
  }
};

/** Where the directions `points` meet the grid, whose triangles must be acute. */
std::vector<Place> Locate(const Mesh& mesh, const Points& grid, const Points& points);

/** Improves a warp by demons, so that each map of `moving` lands on its like in `fixed`. Both are given on the grid.
 *
 * After each step, the displacement is blurred by `stiffness` passes, and further wherever the grid would fold.
 */
Points Align(const Mesh& mesh, const Points& grid, Points warp, const std::vector<Values>& moving,
             const std::vector<Values>& fixed, int steps, int stiffness);

/** Moves the vertices of a valid unit sphere by `shifts`, evened out wherever they would flip a triangle.
 *
 * Slivers that the sphere already has are opened first.
 * Gives nothing if that is not enough, as when the warp itself has a large fold.
 */
std::optional<Points> Shifted(const Mesh& mesh, const Points& sphere, Points shifts);

}  // namespace mp2cortex::surfaces

#endif
