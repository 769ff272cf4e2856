#ifndef MP2CORTEX_PARTIAL_VOLUME_DEBLURRING_H
#define MP2CORTEX_PARTIAL_VOLUME_DEBLURRING_H

#include <array>

#include "imageops/Volume.h"

// Deconvolution of the blur that resampling, partial Fourier and scanners' filters leave in an image.
//
// Blur fills narrow sulci and dims thin blades of white matter, so a blurred cortex reads thick. Its width along each
// axis is found from the edge spread function of the scan's own white boundary.
namespace mp2cortex::partial_volume {

/** Voxels squared. The blur of a scan as it leaves the scanner, after the voxel mean. Only more than this is undone. */
constexpr double kNativeBlur = 0.2;

/** The variance of the blur along each axis, in voxels squared. NaN where `zone` has too few edges to tell.
 *
 * `signal` is linear in the fractions, 0 in GM and `white` in WM.
 */
std::array<double, 3> BlurVariances(imageops::FloatView signal, float white, imageops::ByteView zone);

/** Under the kernel of three voxels whose variance cancels the blur beyond a native scan's. */
imageops::Floats Deblurred(imageops::FloatView signal, const std::array<double, 3>& variances);

}  // namespace mp2cortex::partial_volume

#endif
