"""What is known of one head's anatomy before anything is measured."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .volume import Array, Volume
from .warp import Warp


class Tissue(IntEnum):
    """The classes of a voxel, as in Labels.h. The first three are also the values of a three-class label image."""

    GM = 1
    WM = 2
    CSF = 3
    CSF_GM = 4
    GM_WM = 5
    SUBCORTICAL_GM = 6


class Structure(IntEnum):
    """The parts of the brain mask, as in Labels.h. Left is odd and right is even, up to the cerebellum."""

    #: Cerebral cortex, the white matter under it and the CSF over it.
    LEFT_CEREBRUM = 1
    RIGHT_CEREBRUM = 2
    #: Ventricles and deep nuclei, which count as white matter when the cortex is measured.
    LEFT_DEEP = 3
    RIGHT_DEEP = 4
    #: Hippocampus and amygdala: grey matter that adjoins the cortex, and is not measured.
    LEFT_LIMBIC = 5
    RIGHT_LIMBIC = 6
    CEREBELLUM = 7
    BRAINSTEM = 8


def _nonzero(labels: Array) -> Array:
    return (labels > 0).view("u1")


@dataclass(frozen=True, kw_only=True)
class Segmentation:
    """Label volumes on one grid. All are zero outside the brain mask."""

    #: uint8, Tissue.
    classes: Volume
    #: uint8, Structure.
    structures: Volume
    #: The cortical region nearest to each voxel of the cerebrum; zero where that is the medial wall.
    regions: Volume
    #: label -> (name, "L" or "R")
    region_names: dict[int, tuple[str, str]]
    #: 4 x 4, from the scan's RAS millimetres to those of the ICBM152 template. The identity for a slab.
    to_template: Array
    #: That affine and a compact displacement. None for a slab, and in a result of release 0.1.
    warp: Warp | None = None

    @property
    def mask(self) -> Volume:
        return self.structures.mapped(_nonzero)

    @property
    def cortex(self) -> Volume:
        """uint8: 1 in the part of the cerebrum whose grey matter is cortex."""
        return self.regions.mapped(_nonzero)

    @property
    def is_slab(self) -> bool:
        """Whether the scan held too little of the brain for the template."""
        return np.array_equal(self.to_template, np.eye(4))
