#ifndef MP2CORTEX_PARTIAL_VOLUME_LAMINAR_MEANS_H
#define MP2CORTEX_PARTIAL_VOLUME_LAMINAR_MEANS_H

#include <cstdint>
#include <optional>

#include "imageops/Volume.h"

namespace mp2cortex::partial_volume {

/** Laminar tissue means: the value of pure GM as a function of place and of cortical depth.
 *
 * Myelin makes the cortex brighter towards its white boundary, and in some areas as a whole. The model is a level, read
 * at mid-depth where no other tissue mixes in, plus a linear gradient in depth. It extends the local means of Duché and
 * others (2017), and alternates with the measurement of depth, which needs the fractions that it gives.
 */
class LaminarMeans {
 public:
  /** `signal` is linear in the fractions: -1 in CSF, 0 in typical GM, and `white` in WM. */
  LaminarMeans(imageops::Floats signal, float white);

  /** Fits the model to one measurement of the cortex, and writes each voxel's place on the tissue scale under it.
   *
   * `thickness` is in mm and `depth` runs from 0 (white) to 1 (pial). Both are 0 outside the cortex.
   */
  void Update(View<const float> thickness, View<const float> depth, View<float> scale);

  /** By how much GM at the white boundary exceeds GM at the pial one. The first update fits it. */
  [[nodiscard]] float Gradient() const { return profile_ ? profile_->gradient : 0.0F; }

 private:
  /** The gradient in thick cortex, and the mean level of that cortex. */
  struct Profile {
    float gradient = 0.0F;
    float level = 0.0F;
  };

  [[nodiscard]] imageops::Floats MidDepthLevel(View<const float> depth) const;
  [[nodiscard]] Profile FitProfile(View<const float> thickness, View<const float> depth,
                                   const imageops::Floats& level) const;

  Grid grid_;
  float white_;
  imageops::Floats signal_;
  /** The signal without its thin ridges. */
  imageops::Floats opened_;
  /** Whether any update has found the cortex here so thick that it may hide a blade of WM. */
  imageops::Mask thick_;
  std::optional<Profile> profile_;
};

}  // namespace mp2cortex::partial_volume

#endif
