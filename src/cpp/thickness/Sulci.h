#ifndef MP2CORTEX_THICKNESS_SULCI_H
#define MP2CORTEX_THICKNESS_SULCI_H

#include "Fronts.h"

namespace mp2cortex::thickness {

/** Cuts the links across which the fronts of two banks meet, and puts a pial boundary on each side of the cut.
 *
 * Buried sulci are looked for three times, because each step needs another answer. The classification needs a soft
 * prior for CSF before there are fractions. Streamlines need a boundary between voxels, where there may be no CSF at
 * all: that is this. The pial mesh needs Kim's skeleton of partial-volume CSF, on its own grid (surfaces/Potential.h).
 */
void OpenSulci(const Box& box, Buffer<Arrival> arrivals, Lattice& lattice);

}  // namespace mp2cortex::thickness

#endif
