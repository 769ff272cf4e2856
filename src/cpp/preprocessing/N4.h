#ifndef MP2CORTEX_PREPROCESSING_N4_H
#define MP2CORTEX_PREPROCESSING_N4_H

#include "imageops/Volume.h"

namespace mp2cortex::preprocessing {

/** The logarithm of the multiplicative bias of `image`, which is positive, by N4 (Tustison and others 2010) in `mask`.
 *
 * The B-spline starts with one span over the volume, which halves at each of `levels`. Give it a coarse image.
 *
 * ITK's filter fits the spline to scattered points, and its sums depend on the number of threads. On a grid that fit is
 * separable, which makes this one over ten times as fast. A test holds the two together.
 */
imageops::Floats LogBiasField(imageops::FloatView image, imageops::ByteView mask, int levels, int iterations);

}  // namespace mp2cortex::preprocessing

#endif
