#ifndef MP2CORTEX_SEGMENTATION_REACH_H
#define MP2CORTEX_SEGMENTATION_REACH_H

#include "imageops/Volume.h"

namespace mp2cortex::segmentation {

/** The voxels of `solid` that lie on the white matter `seeds` as cortex does: near it, and with nothing darker between.
 *
 * `values` are on the tissue scale. `sheltered` marks what lies deep enough to be white matter if it is bright, and
 * `likely` where the template expects grey matter.
 */
imageops::Mask WithinReach(imageops::FloatView values, imageops::ByteView seeds, imageops::ByteView solid,
                           imageops::ByteView sheltered, imageops::ByteView likely);

}  // namespace mp2cortex::segmentation

#endif
