#ifndef MP2CORTEX_IMAGEOPS_DISTANCE_H
#define MP2CORTEX_IMAGEOPS_DISTANCE_H

#include <cstdint>

#include "mp2cortex/Grid.h"

namespace mp2cortex::imageops {

/** The exact distance in mm to the nearest non-zero voxel, and that voxel's label. Infinite when there is none. */
void NearestLabel(View<const std::int32_t> labels, View<float> distance, View<std::int32_t> nearest);

/** Marks the voxels within `radius` mm of a marked one. Its cost grows with the radius: it is for small ones. */
void Dilate(View<const std::uint8_t> mask, double radius, View<std::uint8_t> output);

/** What a path between neighbouring voxels costs. */
struct Terrain {
  /** For each mm within a voxel. Infinite bars the voxel. */
  View<const float> cost;
  /** Optional. Each unit of rise in height beyond `tolerance`, in one step, costs `climb`. */
  View<const float> height;
  float climb = 0.0F;
  float tolerance = 0.0F;
};

/** Gives each voxel the label of the seed with the cheapest path to it, or zero when that costs more than `limit`. */
void Propagate(View<const std::uint8_t> seeds, const Terrain& terrain, float limit, View<std::uint8_t> labels,
               View<float> spent);

}  // namespace mp2cortex::imageops

#endif
