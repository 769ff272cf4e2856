#ifndef MP2CORTEX_IMAGEOPS_DISTANCE_H
#define MP2CORTEX_IMAGEOPS_DISTANCE_H

#include <cstdint>

#include "mp2cortex/detail/Grid.h"

namespace mp2cortex::imageops {

/** The exact distance in mm to the nearest non-zero voxel, and that voxel's label. Infinite when there is none. */
void NearestLabel(View<const std::int32_t> labels, View<float> distance, View<std::int32_t> nearest);

/** The exact distance in mm to the nearest non-zero voxel, or `limit` if that is less. Its cost grows with `limit`. */
void DistanceWithin(View<const std::uint8_t> mask, float limit, View<float> distance);

}  // namespace mp2cortex::imageops

#endif
