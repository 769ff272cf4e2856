#ifndef MP2CORTEX_PARTIAL_VOLUME_PROFILE_H
#define MP2CORTEX_PARTIAL_VOLUME_PROFILE_H

#include <array>

#include "common/Lanes.h"

// The model of the signal along a line across the cortex, as Treece and others (2010) have one for cortical bone.
//
// Outwards, the line passes the gyral WM, the cortex, a gap of CSF and the facing bank. The cortex's signal falls
// linearly with depth, and all is blurred by the scan's point spread.
namespace mp2cortex::partial_volume {

/** A line is sampled at this many points, kSampleStep mm apart. Sample kOrigin lies at 0 mm. */
constexpr int kSamples = 32, kOrigin = 14;
constexpr float kSampleStep = 0.38F;
using Line = std::array<float, kSamples>;
constexpr float Position(int sample) { return kSampleStep * static_cast<float>(sample - kOrigin); }

/** The model's parameters, from the most local to the most global. */
enum Parameter : int {
  // Of one line, in mm: the two boundaries, and the widths of the WM and of the CSF beyond them.
  kWhiteEdge,
  kPialEdge,
  kWhiteWidth,
  kCsfWidth,
  // Of a neighbourhood: the signal of GM at mid-depth, of WM and of CSF.
  kGray,
  kWhite,
  kCsf,
  // Of the scan: GM at the white boundary less GM at the pial one, and the variance of the blur in mm squared.
  kGradient,
  kBlur,
  kParameters
};
using Profile = std::array<float, kParameters>;

/** Lines that are fitted side by side, and their profiles. */
struct Bundle {
  std::array<Lanes, kSamples> lines;
  std::array<Lanes, kParameters> profiles;
};

/** What each line of a bundle says of the parameters that it shares with others, with its own four at their best. */
struct Evidence {
  /** The sum of the squared residuals. */
  Lanes misfit;
  /** For the levels of GM and of WM: the sums of the squared derivative, and of the derivative times the residual. */
  std::array<Lanes, 2> information, pull;
  /** The sums of products among the derivatives by the gradient and by the blur, and the residual. Here the line's
   * levels are free too, but for a weak prior. */
  std::array<std::array<Lanes, 3>, 3> scan;
};

/** Moves each line's own four parameters by one Gauss-Newton step. The samples that count run from the middle of the WM
 * to the middle of the CSF.
 */
Evidence StepEdges(Bundle& bundle);

}  // namespace mp2cortex::partial_volume

#endif
