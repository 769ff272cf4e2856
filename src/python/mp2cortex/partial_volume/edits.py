"""A user's labels as an edit: the voxels where they differ from the automatic ones. It is applied last.

An edit is a volume that is 0 where nothing was changed, and elsewhere the new Tissue or `REMOVED`.
"""

from dataclasses import replace

import numpy as np

from .. import _core
from ..imageops.grids import resample
from ..imageops.morphology import among, dilate, filled, nearest_label
from ..model.measurement import REMOVED
from ..model.segmentation import Segmentation, Tissue
from ..model.volume import Array, Volume
from ..segmentation.brain_extraction import with_sulci
from .fractions import Fractions

#: An unlabelled voxel beside the labelled tissue becomes CSF if its CSF fraction is at least this. With less,
#: `Relabelled` in Edits.cpp would replace most of its tissue by CSF.
LEAST_CSF = 0.25
#: Shares of the labelled GM and WM. More than `MOST_OUTSIDE` outside the automatic mask means a lost lobe, and more
#: than `MOST_OPPOSED` in a class without its tissue means wrong tissue levels. Both were chosen with
#: FreeSurfer's labels of three real heads in view, which have up to 0.004 and 0.036.
MOST_OUTSIDE, MOST_OPPOSED = 0.05, 0.15
#: mm. Brain that is added takes the structure and the region of the nearest voxel, which is looked for this far away.
REACH = 30.0
#: Voxels. A ball of this radius holds the 26 neighbours.
DIAGONAL = 1.75

_TISSUE = (Tissue.GM, Tissue.WM)
_HOLDING = {
    Tissue.GM: (Tissue.GM, Tissue.CSF_GM, Tissue.GM_WM, Tissue.SUBCORTICAL_GM),
    Tissue.WM: (Tissue.WM, Tissue.GM_WM),
    Tissue.CSF: (Tissue.CSF, Tissue.CSF_GM),
}


def can_be_edited(classes: Volume, labels: Volume, total: int) -> bool:
    """Whether automatic `classes` are near enough to `labels`, which may be cropped from `total` voxels of tissue."""
    inside = {tissue: classes.data[(labels.data == tissue) & (classes.data > 0)] for tissue in _TISSUE}
    opposed = sum(np.count_nonzero(~np.isin(found, _HOLDING[tissue])) for tissue, found in inside.items())
    outside = total - sum(found.size for found in inside.values())
    return bool(outside <= MOST_OUTSIDE * total and opposed <= MOST_OPPOSED * total)


def with_mixtures(labels: Volume, classes: Volume) -> Volume:
    """`labels` of whole voxels, with the automatic `classes` wherever those hold the same tissue.

    Labels alone would call mixed voxels pure, and so draw the tissues' means together.
    """
    holds = np.zeros((max(Tissue) + 1, max(Tissue) + 1), bool)
    for tissue, holding in _HOLDING.items():
        holds[tissue, holding] = True
    return labels.with_data(np.asfortranarray(np.where(holds[labels.data, classes.data], classes.data, labels.data)))


def find_edits(labels: Volume, fractions: Fractions, *, keep_mask: bool) -> Volume:
    """Where `labels` differ from those of `fractions`. With `keep_mask`, no brain is added or removed."""
    automatic, wanted = fractions.labels(), labels.data.astype(np.uint8)
    brain = automatic.data > 0
    if keep_mask:
        wanted = np.where(wanted > 0, wanted, np.uint8(Tissue.CSF)) * brain
    elif (unlabelled := brain & (wanted == 0)).any():
        # Many labels stop at the tissue's edge, without the voxels that hold it, or the CSF in the sulci.
        near = filled(with_sulci(among(wanted, _TISSUE), labels.spacing))
        wanted[unlabelled & near & (fractions.csf.data >= LEAST_CSF)] = Tissue.CSF
    return differences(automatic, labels.with_data(wanted))


def differences(old: Volume, new: Volume) -> Volume:
    """The edit that makes `old` labels the `new` ones."""
    return new.with_data(np.where(new.data > 0, new.data, np.uint8(REMOVED)) * (new.data != old.data))


def overlaid(labels: Volume, edits: Volume) -> Volume:
    """`labels` after `edits`."""
    return labels.with_data(np.where(edits.data > 0, edits.data, labels.data) * (edits.data != REMOVED))


def carried(edits: Volume, labels: Volume, fractions: Fractions) -> Volume:
    """`edits`, which gave `labels`, on the upright grid of `fractions`, which may be cropped and coarser.

    A coarser voxel that lies at or beside an edit takes the nearest label, since its own may differ from that.
    """
    grid = fractions.gm
    touched = edits.with_data(dilate(edits.data > 0, DIAGONAL).view(np.uint8))
    near, wanted = (resample(volume.canonical(), grid, nearest=True) for volume in (touched, labels))
    return grid.with_data(differences(fractions.labels(), wanted).data * near.data)


def apply_edits(edits: Volume, fractions: Fractions, segmentation: Segmentation) -> tuple[Fractions, Segmentation]:
    """Both with `edits`, which is on their grid. They change only there, and the fractions at the voxels beside."""
    edited, removed = edits.data > 0, edits.data == REMOVED
    if not edited.any():
        return fractions, segmentation
    labels = overlaid(fractions.labels(), edits).data
    parts = _core.apply_edits(labels, [fractions.gm.data, fractions.wm.data, fractions.csf.data])
    gm, wm, csf = (fractions.gm.with_data(part * ~removed) for part in parts)
    added = (labels > 0) & (segmentation.structures.data == 0)
    structures, regions = extended(segmentation, added)
    return Fractions(gm=gm, wm=wm, csf=csf), replace(
        segmentation,
        classes=segmentation.classes.with_data(np.where(edited, labels, segmentation.classes.data)),
        structures=segmentation.structures.with_data(structures * ~removed),
        regions=segmentation.regions.with_data(regions * ~removed),
    )


def extended(segmentation: Segmentation, added: Array) -> tuple[Array, Array]:
    """The structures and the regions, continued into the `added` voxels."""
    grid = segmentation.structures
    structures, regions = grid.data.copy(order="F"), segmentation.regions.data.copy(order="F")
    if added.any():
        box = grid.with_data(added).bounding_box(REACH)
        if not structures[box].any():
            box = grid.widened(box, float(np.dot(grid.shape, grid.spacing)))
        inside = structures[box] > 0
        for volume in (structures, regions):
            # The medial wall's region is 0.
            nearest = nearest_label((volume[box].astype(np.int32) + 1) * inside, grid.spacing)[1] - 1
            volume[box][added[box]] = nearest[added[box]]
    return structures, regions
