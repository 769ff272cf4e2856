#ifndef MP2CORTEX_PREPROCESSING_BIAS_H
#define MP2CORTEX_PREPROCESSING_BIAS_H

#include "imageops/Volume.h"

namespace mp2cortex::preprocessing {

/** The slow multiplicative bias of a magnitude image by N4 (Tustison and others 2010), on a coarse grid.
 *
 * Its median within the mask is 1. It is 1 everywhere for a slab or a slice that is too thin to fit.
 */
imageops::Floats BiasField(imageops::FloatView image, imageops::ByteView mask);

}  // namespace mp2cortex::preprocessing

#endif
