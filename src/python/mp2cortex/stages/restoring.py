"""The way out: from the working grid to the one that the scan came on."""

from dataclasses import replace
from typing import Any

from ..base.execution import stage
from ..model.frames import each_volume
from ..model.measurement import Measurement
from ..model.scan import Scan
from ..model.segmentation import Tissue
from ..model.volume import Volume
from ..parcellation.finer_grid import FinerGrid
from ..parcellation.layers import MeasuredHead, layers_of
from ..partial_volume.edits import apply_edits, differences
from ..partial_volume.fractions import Fractions
from ..preprocessing.combination import deferred_signal_pair
from ..preprocessing.image import corrected
from ..preprocessing.t1 import t1_of
from .anatomy import Anatomy


def restore(anatomy: Anatomy, found: Measurement) -> Measurement:
    """`found` on the scan's own grid, with the images of the whole head, the user's edits and any layers.

    Its volumes are deferred.
    """
    head, frames, options = anatomy.head, anatomy.head.frames, found.options
    with stage("return to the scan's grid"):
        found = replace(
            each_volume(found, frames.restore),
            segmentation=each_volume(found.segmentation, frames.restore),
            parcellations={name: each_volume(one, frames.restore) for name, one in found.parcellations.items()},
            denoised=head.denoised,
            **_whole_head(frames.given, anatomy.image.field),
        )
        if head.is_zero_filled:
            found = replace(
                FinerGrid(head.stored, found.segmentation.structures).measurement(found),
                acquired=replace(found, denoised=None),
                **_whole_head(head.stored, anatomy.image.field),
            )
            if anatomy.edited_labels:
                found = _with_labels(found, anatomy.edited_labels)
    # Labels that made the segmentation are more than an edit.
    if head.scan.labels is None:
        found = replace(found, edits=anatomy.edits)
    if options.layers:
        with stage("layers"):
            found = replace(found, layers=layers_of(MeasuredHead.of(found), options.layers, {}))
    return found


def _whole_head(scan: Scan, field: Volume) -> dict[str, Any]:
    """The fields of a Measurement that come from the scan voxel by voxel, given the bias `field`."""
    if scan.uni is None:
        return {"scan": scan, "signals": {"t1w": corrected(scan.grid, field)}}
    s1, s2 = deferred_signal_pair(scan.uni, scan.inv1, scan.inv2)
    return {"scan": scan, "t1": t1_of(scan), "signals": {"inv1": s1, "inv2": s2} | ({"b1": scan.b1} if scan.b1 else {})}


def _with_labels(found: Measurement, labels: Volume) -> Measurement:
    """The acquired voxels hold an edit only roughly. This gives each stored voxel the label that it is to have."""
    edits = differences(found.labels, labels)
    fractions, segmentation = apply_edits(edits, Fractions(gm=found.gm, wm=found.wm, csf=found.csf), found.segmentation)
    kept = (edits.data == 0) | (edits.data == Tissue.GM)
    maps: dict[str, Any] = vars(fractions) | {
        name: getattr(found, name).with_data(getattr(found, name).data * kept)
        for name in ("thickness", "depth", "gwr", "regions")
    }
    return replace(found, segmentation=segmentation, labels=fractions.labels(), **maps)
