"""Cortical regions: Desikan-Killiany's, or a user's."""

import numpy as np

from ..errors import InputError
from ..imageops.morphology import nearest_label
from ..volume import Array, Volume
from .structures import is_cerebrum, sides

Names = dict[int, tuple[str, str]]

#: Cortex that has no region is labelled this on the left and twice this on the right, as in FreeSurfer.
UNKNOWN = 1000


def by_gyrus(labels: Array, scale: Volume, structures: Array) -> Array:
    """Give each voxel of the cerebrum the label of the white matter nearest to it, so that none crosses a sulcus."""
    cerebrum = is_cerebrum(structures)
    white = cerebrum & (scale.data > 2.5)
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


def from_atlas(labels: Volume, names: dict[int, str], cortex: Array, structures: Array) -> tuple[Array, Names]:
    """A user's labels, on the scan's grid, within `cortex`.

    A label keeps its number on the side that holds most of it. Where it really lies on both, the other side gets a new
    number. Cortex more than a few mm from any label is named "unknown".
    """
    reach, stray = 3.0, 0.1  # mm; and the share on the far side that is only misalignment.
    distance, nearest = nearest_label(labels.data.astype(np.int32), labels.spacing)
    values, codes = np.unique(np.where(distance <= reach, nearest, 0)[cortex], return_inverse=True)
    if not values.any():
        raise InputError(f"no region of {labels.name} lies in the cortex: is it in the space that was given for it?")
    codes = 2 * codes + sides(structures)[cortex] - 1
    counts = np.bincount(codes, minlength=2 * len(values)).reshape(-1, 2)
    table, found = np.zeros(counts.shape, np.int32), {}
    spare = int(max(values.max(), *names, 0))
    for row in np.argsort(values == 0, kind="stable"):
        value = int(values[row])
        for side in np.argsort(-counts[row], kind="stable"):
            if value and counts[row, side] < stray * counts[row].sum():
                continue
            if not value or value in found:
                spare += 1
            table[row, side] = number = value if value and value not in found else spare
            found[number] = (names.get(value, str(value)) if value else "unknown", "LR"[side])
    for side in np.flatnonzero(((table == 0) & (counts > 0)).any(axis=0)):
        spare += 1
        unknown = next((key for key, entry in found.items() if entry == ("unknown", "LR"[side])), spare)
        found[unknown] = ("unknown", "LR"[side])
        table[table[:, side] == 0, side] = unknown
    regions = np.zeros(labels.shape, np.int32, order="F")
    regions[cortex] = table.ravel()[codes]
    return regions, dict(sorted(found.items()))
