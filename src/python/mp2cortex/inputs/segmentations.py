"""Masks, tissue fractions and labels, on whatever scale and in whatever order they come."""

from collections.abc import Sequence

import numpy as np

from ..base.errors import InputError
from ..base.execution import doubt, note, warn
from ..imageops.grids import resample
from ..imageops.matching import matched, on_grid
from ..imageops.morphology import among
from ..io.images import ImageLike, finite, read, read_on, read_raw
from ..model.segmentation import Tissue
from ..model.volume import Array, Volume
from .label_schemes import CEREBELLUM, FREESURFER, HINT, LABEL_ORDER, PARTS, Scheme, scheme_for

#: (value of a full voxel, least and greatest maximum that means it). Resampling overshoots by up to a third.
_FRACTION_SCALES = ((1, 0.0, 1.5), (100, 20.0, 135.0), (255, 135.0, 345.0))
#: Labels that were stored with a slope are off by less. Interpolated ones are off by more.
_LABEL_ROUNDING = 0.02
#: White matter meets CSF at the ventricles, over less than this share of the area where it meets grey matter.
_VENTRICLE_SHARE = 0.2
#: The share of a segmentation's volume that a scan of the same head holds at least, even as a slab.
_LEAST_OVERLAP = 0.1
#: A share of a surface. Tissues that are no neighbours touch by less, through noise.
_CONTACT = 0.1
#: ml, that of a large hemisphere.
_LARGEST_LESION = 700


def _read(image: ImageLike, role: str, reference: Volume | None) -> Volume:
    return read_on(image, role, reference) if reference else read(image, role)


def read_mask(image: ImageLike, reference: Volume | None = None, role: str = "the mask") -> Volume:
    """1 inside and 0 outside, as uint8. A soft mask, from 0 to 1, is cut at a half."""
    volume = _read(image, role, reference)
    top = float(volume.data.max())
    if top <= 0:
        raise InputError(f"{volume.name} is empty: {role} has no voxel above zero")
    inside = volume.data >= min(top, 1.0) / 2
    return volume.with_data(inside.view(np.uint8))


def read_lesion(image: ImageLike, reference: Volume) -> Volume:
    """Like `read_mask`, but it may be empty, as a control's is."""
    volume = read_on(image, "the lesion's mask", reference)
    if volume.data.max() <= 0:
        return volume.with_data(np.zeros(volume.shape, np.uint8, order="F"))
    lesion = read_mask(volume)
    if (size := np.count_nonzero(lesion.data) * lesion.voxel_volume / 1000) > _LARGEST_LESION:
        raise InputError(
            f"{volume.name} covers {size:.0f} ml, more than a hemisphere: is it a brain mask, or inverted?"
        )
    return lesion


def read_fraction(image: ImageLike, role: str, reference: Volume | None = None) -> Volume:
    """A tissue's share of each voxel, from 0 to 1. It may come as 0..1, 0..100 or 0..255."""
    volume = _read(image, role, reference)
    if isinstance(image, Volume):
        return volume
    low, top = float(volume.data.min()), float(volume.data.max())
    if top <= 0:
        raise InputError(f"{volume.name} is all zeros: there is no {role}")
    full = next((full for full, least, most in _FRACTION_SCALES if least < top <= most), None)
    if full is None or low < -0.5 * full:
        raise InputError(
            f"{volume.name} runs from {low:g} to {top:g}, so it is no {role} fraction on a scale of 0..1, 0..100 or "
            "0..255. If it holds labels, give it as --labels"
        )
    return volume if low >= 0 and top <= 1 else volume.with_data(np.clip(volume.data / np.float32(full), 0, 1))


def read_integers(image: ImageLike, role: str, reference: Volume | None = None) -> Volume:
    """A label image as int32."""
    volume = read_raw(image, role)
    volume = volume if volume.data.dtype.kind in "iu" else finite(volume)
    volume = on_grid(volume, reference) if reference else volume
    # Single precision holds every whole number up to 2^24 only.
    rounded, bits = (np.rint(volume.data), 24) if volume.data.dtype.kind == "f" else (volume.data, 31)
    if (odd := (np.abs(volume.data - rounded) > _LABEL_ROUNDING) | (rounded < 0)).any():
        raise InputError(
            f"{volume.name} holds {volume.data[odd][0]:g}, but {role} must be whole numbers from 0. "
            "Resample labels by nearest neighbour"
        )
    if (top := int(rounded.max())) >= 2**bits:
        raise InputError(f"{volume.name} holds {top}, too large to be read exactly: renumber its labels below 2^{bits}")
    if not rounded.any():
        raise InputError(f"{volume.name} is all zeros: it labels nothing")
    return volume.with_data(rounded.astype(np.int32, order="F"))


def read_labels(
    image: ImageLike,
    order: str | Sequence[str] = LABEL_ORDER,
    reference: Volume | None = None,
    *,
    layered: bool = True,
    cortex_only: bool = False,
) -> Volume:
    """Tissue labels as uint8: 1 GM, 2 WM, 3 CSF, and 0 where there is none.

    `order` names the tissues of the image's labels from 1, or the program that made it. If `layered`, GM must lie
    between the other two. With `cortex_only`, all that the cerebral cortex encloses is WM, and the rest is not GM.
    """
    volume = read_integers(image, "tissue labels")
    present = set(np.unique(volume.data.ravel("K")).tolist()) - {0}
    scheme = scheme_for(order, present)
    _check_scheme(volume, scheme, present)
    asked = order if isinstance(order, str) else ",".join(order)
    note("label_order", scheme.name, "option" if scheme.name == asked.lower().replace(" ", "") else "detected")
    if reference:
        volume = _on_scan(volume, reference) if scheme.name == FREESURFER else on_grid(volume, reference)
    if scheme.name == FREESURFER and not cortex_only and set(scheme.parts.values()) <= {"gm", "wm"}:
        doubt(
            "Own labels",
            f"{volume.name} is a ribbon, whose WM holds the ventricles and deep nuclei: aseg.mgz is truer",
        )

    ours = np.zeros(max(present) + 1, np.uint8)
    for label in present & scheme.parts.keys():
        tissue = PARTS[scheme.parts[label]][cortex_only]
        ours[label] = LABEL_ORDER.index(tissue) + 1 if tissue in LABEL_ORDER else 0
    labels = np.asfortranarray(ours[volume.data])
    for label, name in enumerate(LABEL_ORDER[:2], start=1):
        if not (labels == label).any():
            numbers = " or ".join(str(number) for number, part in scheme.parts.items() if part == name)
            raise InputError(f"{volume.name} has no {name.upper()}" + f": no voxel is {numbers}" * bool(numbers))
    if layered and scheme.name != FREESURFER and not _grey_lies_between(labels):
        raise InputError(f"read as {scheme.name}, the GM of {volume.name} does not lie between its WM and CSF. {HINT}")
    if not cortex_only and (both := [label for label, part in scheme.parts.items() if part == CEREBELLUM]):
        _part_by_signal(labels, among(volume.data, both), reference)
    return volume.with_data(labels)


def read_classes(image: ImageLike, order: str | None, reference: Volume | None) -> Volume:
    """Tissue classes as uint8: those of `segment`, or with an `order` another program's labels."""
    if order is not None:
        return read_labels(image, order, reference)
    volume = read_integers(image, "the classes", reference)
    hint = "For another program's labels, give their order or its name as --label-order, as `run` takes it"
    if (top := volume.data.max()) > max(Tissue):
        raise InputError(f"{volume.name} has labels up to {top}, but those of `segment` are 1 to {max(Tissue)}. {hint}")
    classes = volume.data.astype(np.uint8)
    # The classes above CSF all hold grey matter.
    if not _grey_lies_between(np.where(classes > Tissue.CSF, np.uint8(Tissue.GM), classes)):
        raise InputError(f"read as 1 GM, 2 WM, 3 CSF, the GM of {volume.name} does not lie between the others. {hint}")
    return volume.with_data(classes)


def _check_scheme(volume: Volume, scheme: Scheme, present: set[int]) -> None:
    unknown = sorted(present - scheme.parts.keys())
    if unknown and scheme.name == FREESURFER:
        warn(f"{volume.name} has labels that are no tissue of FreeSurfer's aseg, and are left out: {unknown}")
    elif unknown:
        raise InputError(
            f"{volume.name} has labels up to {unknown[-1]}, but {scheme.name} names 1 to {len(scheme.parts)}. {HINT}"
        )
    # In other programs, the fourth class is the skull or a lesion.
    if scheme.name == "ants" and 4 in present and not _borders(volume.data == 4, volume.data == 3):
        raise InputError(
            f"label 4 of {volume.name} is not next to its WM, as ANTs' deep grey matter is: name every label, such as "
            "--label-order csf,gm,wm,none"
        )


def _borders(part: Array, other: Array) -> bool:
    """Whether more than a tenth of the surface of one mask lies on another."""
    shared = surface = 0
    for axis in range(3):
        first, second = np.moveaxis(part, axis, 0), np.moveaxis(other, axis, 0)
        surface += int(np.count_nonzero(first[1:] != first[:-1]))
        shared += int(np.count_nonzero(first[1:] & second[:-1]) + np.count_nonzero(first[:-1] & second[1:]))
    return shared > _CONTACT * surface


def _on_scan(labels: Volume, scan: Volume) -> Volume:
    """FreeSurfer writes on a grid of its own, in the world coordinates of the scan."""
    if same := matched(labels, scan):
        return same
    moved = resample(labels, scan, nearest=True)
    held, whole = (np.count_nonzero(one.data) * one.voxel_volume for one in (moved, labels))
    if held < _LEAST_OVERLAP * whole:
        raise InputError(f"{labels.name} lies elsewhere than {scan.name}: they must share world coordinates")
    warn(f"{labels.name} is resampled onto {scan.name} without registration: check that it was made from this scan")
    return moved


def _part_by_signal(labels: Array, where: Array, image: Volume | None) -> None:
    """Label the voxels `where` as GM or WM, whichever has the nearer signal in `image`. Without one, as GM."""
    if image is None:
        labels[where] = 1
        return
    grey, white = (np.median(image.data[labels == label]) for label in (1, 2))
    labels[where] = 1 + (np.abs(image.data[where] - white) < np.abs(image.data[where] - grey))


def _grey_lies_between(labels: Array) -> bool:
    faces = np.zeros(16, np.int64)
    for axis in range(3):
        along = np.moveaxis(labels, axis, -1).T
        pairs = along[:-1] * 4 + along[1:]
        faces += np.bincount(pairs[along[:-1] != along[1:]], minlength=16)
    contact = faces.reshape(4, 4) + faces.reshape(4, 4).T
    outer = 3 if contact[3].any() else 0
    grey_white, grey_outer, white_outer = contact[1, 2], contact[1, outer], contact[2, outer]
    if outer == 0 and grey_outer >= white_outer / 2:
        # Without CSF, the unlabelled voxels may also be the inside of a rim of white matter.
        return bool(grey_white)
    return bool(white_outer <= max(min(grey_white, grey_outer), _VENTRICLE_SHARE * grey_white))
