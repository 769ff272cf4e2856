#ifndef MP2CORTEX_SEGMENTATION_CLASSES_H
#define MP2CORTEX_SEGMENTATION_CLASSES_H

#include <array>

#include "imageops/Volume.h"

// Tissue classification with partial volume classes under a Markov random field (Shattuck and others 2001).
namespace mp2cortex::segmentation {

/** `image` between the `means` of CSF, GM and WM, which span `range` in all. */
imageops::Floats OnTissueScale(imageops::FloatView image, const std::array<imageops::FloatView, 3>& means, float range);

/** For CSF, GM and WM, the voxels of the mask that are mostly that tissue, as their face neighbours are. */
std::array<imageops::Mask, 3> Majorities(imageops::FloatView values, imageops::ByteView mask);

/** The class of each voxel, as in Labels.h, and the value on the tissue scale to expect once noise is allowed for.
 *
 * `priors` are weights for CSF, GM and WM, and may be without data. CSF is favoured between the banks of a sulcus.
 */
void ClassifyTissues(imageops::FloatView values, imageops::ByteView mask,
                     const std::array<imageops::FloatView, 3>& priors, View<std::uint8_t> classes,
                     View<float> expected);

/** Without an atlas: the bodies of CSF whose walls are largely white matter, with the voxels that hold those walls.
 *
 * Sulci and cisterns are lined with cortex.
 */
imageops::Mask FindVentricles(imageops::FloatView values, imageops::ByteView mask);

}  // namespace mp2cortex::segmentation

#endif
