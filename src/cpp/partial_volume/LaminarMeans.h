#ifndef MP2CORTEX_PARTIAL_VOLUME_LAMINAR_MEANS_H
#define MP2CORTEX_PARTIAL_VOLUME_LAMINAR_MEANS_H

#include <array>

#include "imageops/Volume.h"
#include "mp2cortex/detail/PartialVolume.h"

// Laminar tissue means: the local means of Duché and others (2017), refined by fitting Profile.h to every column.
//
// Myelin makes the cortex brighter towards its white boundary, and in some areas as a whole. Blur keeps a thin cortex
// from reaching its own level anywhere. So the level is not read from voxels: it is the one that best explains the
// columns around, each with its boundaries free. Nothing is assumed about thickness.
namespace mp2cortex::partial_volume {

/** In the signal that is fitted, which is linear in the fractions, CSF has this value and the local mean of GM is 0. */
constexpr float kCsfSignal = -1.0F;

struct LaminarMeans {
  LaminarFit fit = LaminarFit::TooFewColumns;
  /** On a coarse grid: the signal of GM at mid-depth, and of the WM just under it. */
  imageops::Floats gray, white;
  /** By how much GM at the white boundary exceeds GM at the pial one. */
  float gradient = 0;
  /** mm squared. The variance of the voxels' blur along each axis. */
  std::array<float, 3> blur{};
  /** mm. The median length of the columns. */
  float length = 0;

  /** The signal on the tissue scale, where 2 is GM at mid-depth. */
  [[nodiscard]] imageops::Floats OnScale(imageops::FloatView signal) const;
};

/** Fits the columns that start within `zone`. The local mean of WM in `signal` is `white`. */
LaminarMeans FitLaminarMeans(imageops::FloatView signal, float white, imageops::ByteView zone);

}  // namespace mp2cortex::partial_volume

#endif
