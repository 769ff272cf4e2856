"""The segmentation of a head: found from its images or its labels, or given."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import InputError, ProcessingError
from ..base.execution import note, stage, warn
from ..imageops.morphology import among
from ..model.frames import each_volume
from ..model.measurement import LABELS_USED_AS
from ..model.scan import Scan
from ..model.segmentation import Segmentation, Tissue
from ..model.volume import Volume
from ..parcellation.finer_grid import FinerGrid
from ..parcellation.volume_atlas import parcellated
from ..partial_volume.edits import can_be_edited, extended, with_mixtures
from ..preprocessing.image import Preprocessed, without_residual_bias
from ..preprocessing.late_echo import without_dura
from ..segmentation.aseg import AtlasLabels, refit_structures
from ..segmentation.lesion import without_lesion
from ..segmentation.segment import labels_a_slab, segment
from .head import Head, placed, preprocess


@dataclass(frozen=True, kw_only=True)
class Anatomy:
    """A head with its segmentation, on the working grid."""

    head: Head
    segmentation: Segmentation
    #: `head.image` without the residual bias and the dura that the segmentation reveals.
    image: Preprocessed
    #: None for a slab.
    atlas: AtlasLabels | None
    #: A user's map, which takes the place of the streamlines' own in the table and on the surfaces.
    thickness: Volume | None = None
    #: On the scan's own grid, as in Measurement; and the labels that they gave, once they are applied.
    edits: Volume | None = None
    edited_labels: Volume | None = None

    def on_stored_grid(self) -> Segmentation:
        """The segmentation on the grid that the scan came on."""
        if self.head.is_zero_filled:
            return FinerGrid(self.head.stored, self.segmentation.structures).segmentation(self.segmentation)
        return each_volume(self.segmentation, self.head.frames.restore)


def find_anatomy(head: Head, classes: Volume | None = None) -> Anatomy:
    """The brain mask, the tissue classes, the structures and the regions. A user's `classes` replace the first two."""
    segmentation, warp, atlas = segment(head.scan, head.image, head.location)
    if head.scan.atlas:
        segmentation = parcellated(segmentation, head.scan.atlas, warp)
    return _anatomy(head, _with_classes(segmentation, classes) if classes else segmentation, atlas)


def _with_classes(segmentation: Segmentation, classes: Volume) -> Segmentation:
    total = np.count_nonzero(among(classes.data, (Tissue.GM, Tissue.WM)))
    if not (total and can_be_edited(segmentation.classes, classes, int(total))):
        raise InputError(f"{classes.name} differs widely from the tissues that the scan shows")
    if classes.data.max() <= Tissue.CSF:
        classes = with_mixtures(classes, segmentation.classes)
    inside = classes.data > 0
    structures, regions = extended(segmentation, inside & (segmentation.structures.data == 0))
    return replace(
        segmentation,
        classes=classes,
        structures=classes.with_data(structures * inside),
        regions=classes.with_data(regions * inside),
    )


def automatic_anatomy(scan: Scan, beta: float | None = None) -> Anatomy:
    """The anatomy that a scan has without its labels. ProcessingError if it is too unlike them to be edited."""
    anatomy = find_anatomy(preprocess(scan, beta, by_labels=False))
    given = anatomy.head.frames.given
    assert given.labels is not None
    tissue = among(given.labels.data, (Tissue.GM, Tissue.WM)) & (given.mask.data > 0 if given.mask else True)
    labels = anatomy.head.frames.crop(given.labels.canonical())
    if not can_be_edited(anatomy.segmentation.classes, labels, int(tissue.sum())):
        raise ProcessingError("the two differ widely")
    return anatomy


def anatomy_to_edit(scan: Scan, beta: float | None) -> Anatomy | None:
    """`automatic_anatomy` for the scan's labels to edit. None if it has none, or if they must take its place."""
    if scan.labels is None:
        return None
    anatomy = None
    if not labels_a_slab(scan):
        try:
            anatomy = automatic_anatomy(scan, beta)
        except (InputError, ProcessingError) as error:
            warn(
                "the labels take the place of the automatic segmentation, and so affect the whole table, where an edit "
                f"would act only where it is: {error}"
            )
    note(LABELS_USED_AS, "edit" if anatomy else "segmentation", "detected")
    return anatomy


def given_anatomy(scan: Scan, segmentation: Segmentation, beta: float | None) -> Anatomy:
    """With a segmentation on the scan's grid. If the scan was filled with zeros, that of `as_acquired` is better."""
    head = preprocess(scan, beta, brain=segmentation.structures)
    return _anatomy(head, each_volume(segmentation, lambda volume: placed(volume, head.scan.grid)))


def _anatomy(head: Head, segmentation: Segmentation, atlas: AtlasLabels | None = None) -> Anatomy:
    sound = without_lesion(head.scan, segmentation)
    image = without_dura(without_residual_bias(head.image, sound), head.scan, sound)
    if segmentation.warp and not atlas:
        with stage("fit the atlas of structures"):
            atlas = refit_structures(image.values, segmentation, segmentation.warp)
    return Anatomy(head=head, segmentation=segmentation, image=image, atlas=atlas)
