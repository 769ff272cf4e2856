"""Cortical thickness from any tissue fractions or labels."""

import numpy as np

from ..base.errors import InputError
from ..base.execution import warn
from ..inputs.label_schemes import LABEL_ORDER
from ..inputs.segmentations import read_fraction, read_labels, read_mask
from ..io import images
from ..io.images import Image, ImageLike
from ..model.volume import Array, Volume
from ..thickness.streamlines import streamlines

#: Estimated or resampled fractions can sum to a little over one, and to more than this only in the odd voxel.
_OVERFULL, _OVERFULL_SHARE = 1.25, 0.1
#: Below this share of the grey matter, more is missing than islands and the ends of a slab explain.
_FULL_COVERAGE = 0.9
#: Checks that only need a share look at no more than about this many slices.
_SLICES = 16


def laplacian_thickness(gm: ImageLike, wm: ImageLike, *, mask: ImageLike | None = None) -> Image:
    """Cortical thickness in mm: the length of Laplace streamlines from the white to the pial boundary.

    `gm` and `wm` are the volume fractions of grey and white matter, as 0..1, 0..100 or 0..255. What is neither lies
    outside the cortex, so fill the ventricles and deep nuclei as white matter, or leave them out with `mask`. The mask
    limits where thickness is measured, and does not change the shape of the cortex. The result is 0 elsewhere.
    """
    return images.like(images.destined_for(gm, lambda: from_fractions(gm, wm, mask=mask))[0], gm)


def from_fractions(
    gm: ImageLike, wm: ImageLike, *, mask: ImageLike | None = None, unknown: Volume | None = None
) -> tuple[Volume, Volume]:
    """`streamlines` of a user's fractions, which are checked first."""
    gray, white = read_fractions(gm, wm)
    measured = _checked(gray, white, mask, unknown)
    if looks_swapped(gray, white):
        warn(f"{white.name} borders the outside far more than {gray.name} does: are grey and white matter swapped?")
    return measured


def read_fractions(gm: ImageLike, wm: ImageLike) -> tuple[Volume, Volume]:
    """A user's fractions of grey and white matter, on the grid of the first."""
    gray = read_fraction(gm, "grey matter")
    white = read_fraction(wm, "white matter", gray)
    some_gray, some_white = _some_slices(gray.data), _some_slices(white.data)
    if np.count_nonzero(some_gray + some_white > _OVERFULL) > _OVERFULL_SHARE * np.count_nonzero(some_gray):
        raise InputError(
            f"{gray.name} and {white.name} sum to well over 1, so they are not the fractions of two tissues"
        )
    return gray, white


def looks_swapped(gm: Volume, wm: Volume) -> bool:
    """Whether the white matter borders the outside far more than the grey matter does."""
    gray, white = _some_slices(gm.data), _some_slices(wm.data)
    outside = gray + white < 0.5
    return _contact(white >= 0.5, outside) > 2 * _contact(gray >= 0.5, outside)


def from_labels(labels: ImageLike, order: str, *, mask: ImageLike | None = None) -> tuple[Volume, Volume]:
    """`streamlines` of a label image, whose labels 1, 2 and 3 are the tissues that `order` names.

    Unlabelled voxels lie outside the cortex, except around a rim, whose white matter and CSF are mere linings. There,
    grey matter that meets neither of them is a cut end.
    """
    volume = read_labels(labels, order)
    gray, white, csf = (volume.data == LABEL_ORDER.index(name) + 1 for name in ("gm", "wm", "csf"))
    unlabelled = volume.data == 0
    is_rim = csf.any() and 2 * _contact(white, unlabelled) > _contact(white, gray)
    unknown = volume.with_data(unlabelled) if is_rim else None
    return _checked(volume.with_data(gray), volume.with_data(white), mask, unknown)


def _checked(gm: Volume, wm: Volume, mask: ImageLike | None, unknown: Volume | None = None) -> tuple[Volume, Volume]:
    """`streamlines`, with an error if nothing can be measured and a warning if much cannot."""
    wanted = gm.data >= 0.5
    within = None if mask is None else read_mask(mask, gm)
    if within is not None:
        wanted &= within.data > 0
        if not wanted.any():
            raise InputError(f"{within.name} holds none of the grey matter of {gm.name}")
    try:
        thickness, depth = streamlines(gm, wm, mask=within, unknown=unknown)
    except InputError as error:
        raise InputError(f"{' and '.join(dict.fromkeys((gm.name, wm.name)))}: {error}") from error
    coverage = np.count_nonzero(wanted & (thickness.data > 0)) / np.count_nonzero(wanted)
    if coverage == 0:
        raise InputError(
            f"the grey matter of {gm.name} nowhere lies between white matter and the outside: "
            "are grey and white matter swapped?"
        )
    if coverage < _FULL_COVERAGE:
        warn(f"{1 - coverage:.0%} of the grey matter has no thickness: no line through it joins the two boundaries")
    return thickness, depth


def _some_slices(data: Array) -> Array:
    return data[:, :, :: max(data.shape[2] // _SLICES, 1)]


def _contact(one: Array, other: Array) -> int:
    """How many faces the two sets of voxels share within slices."""
    pairs = (one[1:], other[:-1]), (one[:-1], other[1:]), (one[:, 1:], other[:, :-1]), (one[:, :-1], other[:, 1:])
    return sum(int(np.count_nonzero(first & second)) for first, second in pairs)
