"""The template's Desikan-Killiany labels in the scan, which also part the cortex from the medial wall."""

import numpy as np

from ..imageops.morphology import nearest_label
from ..model.tissue_scale import WHITE
from ..model.volume import Array, Volume
from .structures import is_cerebrum, sides

Names = dict[int, tuple[str, str]]
#: Cortex that has no region is labelled this on the left and twice this on the right, as in FreeSurfer.
UNKNOWN = 1000


def by_gyrus(labels: Array, scale: Volume, structures: Array) -> Array:
    """Give each voxel of the cerebrum the label of the white matter nearest to it, so that none crosses a sulcus."""
    cerebrum = is_cerebrum(structures)
    white = cerebrum & (scale.data > WHITE)
    own = labels.astype(np.int32)
    nearest = nearest_label((own + 1) * white, scale.spacing)[1] - 1
    # White matter that runs along the hippocampus or a ventricle has no region, but the cortex on it has.
    return np.where(nearest > 0, nearest, own) * cerebrum


def with_sides(regions: Array, structures: Array) -> Array:
    """Desikan-Killiany regions without a side, numbered as FreeSurfer does."""
    return np.where(regions > 0, regions + UNKNOWN * sides(structures).astype(np.int32), 0)


def unnamed(cortex: Array, structures: Array) -> tuple[Array, Names]:
    """One region a hemisphere."""
    regions = np.where(cortex, UNKNOWN * sides(structures).astype(np.int32), 0)
    return regions, {UNKNOWN: ("unknown", "L"), 2 * UNKNOWN: ("unknown", "R")}
