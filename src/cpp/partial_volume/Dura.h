#ifndef MP2CORTEX_PARTIAL_VOLUME_DURA_H
#define MP2CORTEX_PARTIAL_VOLUME_DURA_H

#include "imageops/Volume.h"

// Dura that lies on the crowns of the gyri, with no CSF between.
//
// It is as bright as grey matter, so nothing at a crown tells the two apart. But dura is one sheet, and spans the
// sulci, where cortex does not. What the brain's outermost layer holds over the sulci is taken from the crowns nearby.
namespace mp2cortex::partial_volume {

/** On the tissue scale, what is brighter than this is no dura. */
constexpr float kBrightestDura = 2.3F;

/** Takes the dura out of `brain`, the tissue scale with all that is not brain set to CSF. `unmasked` has it all still.
 */
void RemoveDura(View<float> brain, imageops::FloatView unmasked, imageops::ByteView hemispheres);

}  // namespace mp2cortex::partial_volume

#endif
