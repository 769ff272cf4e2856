#ifndef MP2CORTEX_IMAGEOPS_SMOOTHING_H
#define MP2CORTEX_IMAGEOPS_SMOOTHING_H

#include <array>
#include <vector>

#include "mp2cortex/detail/Grid.h"

namespace mp2cortex::imageops {

/** For each axis, the weights of a symmetric kernel from its centre outwards. */
using Kernels = std::array<std::vector<float>, 3>;

/** A Gaussian of `sigma` mm, cut at `reach` times that. */
Kernels GaussianKernels(const Grid& grid, double sigma, double reach = 3.0);

/** Convolves, continuing the border, into another volume. That holds every `steps`-th voxel: no other is computed. */
void Convolve(View<const float> input, const Kernels& kernels, const std::array<std::ptrdiff_t, 3>& steps,
              View<float> output);

/** Erosion by a separable function: the least sum of a voxel and its weights along the three axes. */
void LeastSums(View<const float> input, const Kernels& kernels, View<float> output);

/** The greatest value among each voxel and its six face neighbours. */
void FaceMaximum(View<const float> input, View<float> output);

/** Non-local means (Buades, Coll and Morel 2005) with 3 x 3 x 3 patches and a 5 x 5 x 5 search.
 *
 * `noise` is the standard deviation at each voxel. Where it is zero, the voxel is copied.
 */
void NonLocalMeans(View<const float> input, View<const float> noise, View<float> output);

}  // namespace mp2cortex::imageops

#endif
