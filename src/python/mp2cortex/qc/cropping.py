"""Whether the field of view cuts the cerebrum.

Tissue also meets blank voxels, or the edge of the image, in a scan that was stripped or cropped tightly. Only a cut
lays open the white matter under the cortex.
"""

import numpy as np

from ..imageops.morphology import components, dilate
from ..model.measurement import Measurement
from ..model.scan import Scan
from ..model.segmentation import Structure, Tissue
from ..model.volume import Array, Box
from ..segmentation.structures import is_deep

#: mm. White matter is laid open where a half ball of this radius holds no other tissue. A mask that grazes the crown
#: of a gyrus bares less.
OPEN_RADIUS = 2.0
#: mm2. A smaller patch of that is a flaw in the outline of a mask. A cut through one gyrus opens several times as much.
SMALLEST_OPENING = 15.0
#: mm from such a place to the rim of the cut: that radius, and the thickest cortex.
RIM = OPEN_RADIUS + 4.5
#: mm. A thinner run of blank voxels is noise, or a sulcus that a mask has emptied.
THINNEST_VOID = 6.0
#: mm by which the medial wall may be misplaced. There, at the corpus callosum, white matter lies bare by nature.
MEDIAL_MARGIN = 5.0


def cut_area(measurement: Measurement) -> float:
    """The area, cm2, over which the cerebrum is cut by the edge of the image, or by blank voxels."""
    structures = measurement.segmentation.structures
    box, spacing = structures.bounding_box(margin=THINNEST_VOID), structures.spacing
    labels, blank = measurement.labels.data[box], _blank(measurement.scan, box)
    # A mask may have emptied the ventricles.
    blank &= ~is_deep(structures.data[box])
    cerebrum = (structures.data[box] > 0) & (structures.data[box] < Structure.CEREBELLUM)
    tissue = cerebrum & (labels != Tissue.CSF) & ~blank
    faces = [_facing_void(tissue, blank, axis, round(THINNEST_VOID / step)) for axis, step in enumerate(spacing)]
    white = labels == Tissue.WM
    opened = (faces[0] | faces[1] | faces[2]) & white
    if opened.any():
        opened &= ~dilate(~white & ~blank, OPEN_RADIUS, spacing)
    if opened.any():
        opened &= ~dilate(cerebrum & (measurement.segmentation.regions.data[box] == 0), MEDIAL_MARGIN, spacing)
        patches = components(opened, corners=True)[opened]
        opened[opened] = np.bincount(patches)[patches] * structures.voxel_volume ** (2 / 3) >= SMALLEST_OPENING
    if not opened.any():
        return 0.0
    near = dilate(opened, RIM, spacing)
    counts = [np.count_nonzero(part & near) for part in faces]
    return float(np.sum(np.divide(counts, spacing)) * structures.voxel_volume / 100)


def _blank(scan: Scan, box: Box) -> Array:
    blank: Array = (scan.inv2 or scan.grid).data[box] == 0
    if scan.uni and not scan.inv2:
        blank |= scan.uni.data[box] <= -0.5
    return blank


def _facing_void(tissue: Array, blank: Array, axis: int, run: int) -> Array:
    """The voxels of `tissue` that have `run` blank ones to one side along `axis`. Beyond the image, all is blank."""
    found = np.zeros_like(tissue)
    for sense in (1, -1):
        solid, empty, facing = (np.moveaxis(voxels, axis, 0)[::sense] for voxels in (tissue, blank, found))
        void = solid.copy(order="K")
        for shift in range(1, run + 1):
            void[:-shift] &= empty[shift:]
        facing |= void
    return found
