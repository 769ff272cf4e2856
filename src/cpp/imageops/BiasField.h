#ifndef MP2CORTEX_IMAGEOPS_BIASFIELD_H
#define MP2CORTEX_IMAGEOPS_BIASFIELD_H

#include <cstdint>

#include "mp2cortex/Grid.h"

namespace mp2cortex::imageops {

/** The logarithm of the multiplicative bias of `image`, which is positive everywhere, by ITK's N4 within `mask`.
 *
 * The B-spline starts with one span over the volume, which halves at each of `levels`. Give it a coarse image.
 */
void LogBiasField(View<const float> image, View<const std::uint8_t> mask, int levels, int iterations,
                  View<float> field);

}  // namespace mp2cortex::imageops

#endif
