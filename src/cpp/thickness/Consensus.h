#ifndef MP2CORTEX_THICKNESS_CONSENSUS_H
#define MP2CORTEX_THICKNESS_CONSENSUS_H

#include "Lattice.h"

namespace mp2cortex::thickness {

// mm. Enough to average the noise of fractions, and narrow enough to keep the middle of a patch 10 mm wide.
inline constexpr float kSmoothingSigma = 1.5F;

/** The mean length of the lines around each node in its own bank, in which stray long lines count for little.
 *
 * A length of zero marks a node without a line. The result is zero where no line is near.
 */
Buffer<float> Consensus(const Lattice& lattice, const Buffer<float>& lengths);

/** The plain mean of the values around each node in its own bank, under the same Gaussian. */
Buffer<float> MeanInBank(const Lattice& lattice, const Buffer<float>& values);

}  // namespace mp2cortex::thickness

#endif
