#ifndef MP2CORTEX_PREPROCESSING_NOISE_H
#define MP2CORTEX_PREPROCESSING_NOISE_H

#include "imageops/Volume.h"

// Noise estimation from second differences (Immerkaer 1996), made local and robust.
namespace mp2cortex::preprocessing {

/** The median and the mean of the absolute value of a standard normal variable. */
constexpr float kNormalMedian = 0.6745F, kNormalMean = 0.7979F;

/** The size of the second difference along every axis in turn, which cancels nearly all anatomy. */
imageops::Floats Roughness(imageops::FloatView image);

/** The standard deviation of the noise around each voxel, from the mask. Coils and parallel imaging make it uneven.
 *
 * The noise has been through the kernel [side, 1 - 2 side, side] along each axis.
 */
imageops::Floats NoiseMap(imageops::FloatView image, imageops::ByteView mask, float side);

}  // namespace mp2cortex::preprocessing

#endif
