#ifndef MP2CORTEX_SURFACES_LOCATION_H
#define MP2CORTEX_SURFACES_LOCATION_H

#include <vector>

#include "surfaces/Mesh.h"

// Point location in a triangulation of the unit sphere.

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

/** Twice the area of a triangle as seen from outside the sphere: negative if it is flipped. */
inline float SignedArea(const Face& face, const Points& sphere) {
  return Dot(sphere[face[0]], Cross(sphere[face[1]] - sphere[face[0]], sphere[face[2]] - sphere[face[0]]));
}

/** Where a point of the unit sphere lies. The search walks from the triangle `start`. */
Place Find(const Mesh& mesh, const Points& grid, const Point& point, const Face& start);

/** Where the directions `points` meet the grid, which has no flipped triangle. */
std::vector<Place> Locate(const Mesh& mesh, const Points& grid, const Points& points);

}  // namespace mp2cortex::surfaces

#endif
