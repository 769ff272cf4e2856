#include "segmentation/Reach.h"

#include <algorithm>
#include <limits>

#include "imageops/Propagation.h"

namespace mp2cortex::segmentation {

using namespace imageops;

namespace {

/** The longest path from white matter through grey, mm. The thickest cortex is 5 mm. */
constexpr float kReach = 6.0F;
/** A path is lengthened by this many mm for each unit of the tissue scale that it climbs, beyond a step of kRipple. */
constexpr float kClimb = 15.0F, kRipple = 0.06F;
/** Above this on the tissue scale only kBladeSlope of a climb counts: a blade of white matter has thin stretches. */
constexpr float kBlade = 2.4F, kBladeSlope = 0.2F;
/** The cost of 1 mm is 1 up to the first of these on the tissue scale. At the second it is that of a blade of white
 * matter where it is sheltered, and at the third that of a vessel where it is not. */
constexpr float kGray = 2.1F, kBright = 2.5F, kBrighter = 2.9F;
constexpr float kBladeCost = 0.2F, kVesselCost = 9.0F;
/** Where grey matter is likely, 1 mm costs at most this: at the poles and in the cerebellum, white matter is often too
 * fine to show. */
constexpr float kLikelyCost = 0.5F;

}  // namespace

Mask WithinReach(FloatView values, ByteView seeds, ByteView solid, ByteView sheltered, ByteView likely) {
  const Grid& grid = values.grid;
  const Floats cost = Map(grid, [&](auto i) {
    if (solid[i] == 0) {
      return std::numeric_limits<float>::infinity();
    }
    const float excess = values[i] - kGray;
    const float blade = std::clamp(1 + excess * ((kBladeCost - 1) / (kBright - kGray)), kBladeCost, 1.0F);
    const float vessel = std::clamp(1 + excess * ((kVesselCost - 1) / (kBrighter - kGray)), 1.0F, kVesselCost);
    return std::min(sheltered[i] != 0 ? blade : vessel, likely[i] != 0 ? kLikelyCost : kVesselCost);
  });
  const Floats height =
      Map(grid, [&](auto i) { return std::min(values[i], kBlade + kBladeSlope * (values[i] - kBlade)); });
  Mask reached(grid);
  Propagate(seeds, {cost, height, kClimb, kRipple}, kReach, reached, Floats(grid));
  return reached;
}

}  // namespace mp2cortex::segmentation
