"""Parcellation by a user's label volume, in the scan's space or the template's."""

from dataclasses import replace

import numpy as np

from ..base.errors import InputError
from ..imageops.grids import resample
from ..imageops.morphology import nearest_label
from ..model.scan import Atlas
from ..model.segmentation import Segmentation
from ..model.volume import Array, Volume
from ..model.warp import Warp
from ..segmentation.cortex_labels import Names
from ..segmentation.structures import sides

#: mm. Cortex takes the nearest label within this, since an atlas's ribbon never quite covers the scan's.
REACH = 3.0
#: A label with less than this share of its voxels in the other hemisphere is there only by misalignment.
STRAY_SHARE = 0.1


def parcellated(segmentation: Segmentation, atlas: Atlas, warp: Warp | None) -> Segmentation:
    """With the regions of `atlas` in the place of the template's. `warp` is None for a slab."""
    grid = segmentation.regions
    if atlas.space == "scan":
        labels = resample(atlas.labels, grid, nearest=True).data
    elif warp is None:
        raise InputError("an atlas in MNI space needs a whole brain, and the mask is a slab")
    else:
        labels = warp.pull(atlas.labels, grid, nearest=True)
    placed = Volume(labels, grid.affine, atlas.labels.name)
    regions, names = from_atlas(placed, atlas.names, grid.data > 0, segmentation.structures.data)
    return replace(segmentation, regions=grid.with_data(regions), region_names=names)


def from_atlas(labels: Volume, names: dict[int, str], cortex: Array, structures: Array) -> tuple[Array, Names]:
    """A user's labels, on the scan's grid, within `cortex`.

    A label keeps its number on the side that holds most of it. Where it really lies on both, the other side gets a new
    number. Cortex more than a few mm from any label is named "unknown".
    """
    distance, nearest = nearest_label(labels.data.astype(np.int32), labels.spacing)
    values, codes = np.unique(np.where(distance <= REACH, nearest, 0)[cortex], return_inverse=True)
    if not values.any():
        raise InputError(f"no region of {labels.name} lies in the cortex: is it in the space that was given for it?")
    codes = 2 * codes + sides(structures)[cortex] - 1
    counts = np.bincount(codes, minlength=2 * len(values)).reshape(-1, 2)
    table, found = np.zeros(counts.shape, np.int32), {}
    spare = int(max(values.max(), *names, 0))
    for row in np.argsort(values == 0, kind="stable"):
        value = int(values[row])
        for side in np.argsort(-counts[row], kind="stable"):
            if value and counts[row, side] < STRAY_SHARE * counts[row].sum():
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
