"""Five tissue classes under spatial priors and a Markov random field."""

from collections.abc import Sequence

import numpy as np

from .. import _core
from ..imageops.grids import resample, smooth
from ..imageops.morphology import core, nearest_label
from ..model.segmentation import Tissue
from ..model.volume import Array, Volume

#: The classes in the order of the tissue scale, after 0 for outside the mask.
ORDERED = np.array([0, Tissue.CSF, Tissue.CSF_GM, Tissue.GM, Tissue.GM_WM, Tissue.WM], np.uint8)
#: The mean field changes little after this many sweeps.
SWEEPS = 3
#: The spread of a pure tissue on the tissue scale is held within this range.
SPREAD = (0.02, 0.15)
#: A class that is carried to another grid is pure within this of its tissue on the tissue scale.
STILL_PURE = 0.1
#: How much likelier CSF is on the sheet where the fronts from two banks of a sulcus meet.
SULCAL_FAVOUR = 30.0

# By Tissue, from 0 for outside: where each class lies on the tissue scale, and how far a voxel of it may stray.
_CENTRES = np.array([1, 2, 3, 1, 1.5, 2.5, 2], np.float32)
_LEEWAYS = np.array([0.49, 0.49, 0.49, 0.49, 0.99, 0.99, 0.99], np.float32)


def majorities(scale: Array, mask: Array) -> list[Array]:
    """For CSF, GM and WM, the voxels that are mostly that tissue, as their face neighbours are."""
    return [core(mask & part) for part in (scale < 1.5, (scale >= 1.5) & (scale < 2.5), scale >= 2.5)]


def classify(scale: Volume, mask: Array, priors: Sequence[Array] | None = None) -> tuple[Array, Array]:
    """The class of each voxel (Tissue), and the value on the tissue scale to expect there once noise is allowed for.

    `priors` are weights for CSF, GM and WM.
    """
    weights = list(priors or [np.ones(scale.shape, np.float32, order="F")] * 3)
    weights[0] = weights[0] * (1 + SULCAL_FAVOUR * _sulcal_sheet(scale, mask))
    classes, expected = _core.classify(scale.data, mask.view("u1"), _spreads(scale.data, mask), weights, SWEEPS)
    return ORDERED.take(classes.T).T, expected


def hold(scale: Array, classes: Array) -> Array:
    """The scale, held to what `classes` (Tissue) allow: a pure class is mostly that tissue, a mixed one nearly so.

    A voxel far from its class, such as a vessel in the CSF, is taken to be just what the class says.
    """
    centre, leeway = (table.take(classes.T).T for table in (_CENTRES, _LEEWAYS))
    offset = scale - centre
    held: Array = centre + np.clip(offset, -leeway, leeway) * (np.abs(offset) < leeway + 0.25)
    return held


def carry_classes(classes: Volume, grid: Volume, transform: Array) -> Volume:
    """`classes` on another grid, as for `resample`. A voxel stays pure only if nearly all that it overlaps is.

    The nearest class alone would call mixed voxels pure, and so draw the tissues' means together.
    """
    nearest = resample(classes, grid, transform, nearest=True)
    scale = resample(classes.with_data(_CENTRES.take(classes.data.T).T), grid, transform, extend=True).data
    edges = [1 + STILL_PURE, 2 - STILL_PURE, 2 + STILL_PURE, 3 - STILL_PURE]
    kept = (nearest.data == 0) | (nearest.data == Tissue.SUBCORTICAL_GM)
    return nearest.with_data(np.where(kept, nearest.data, ORDERED[1:].take(np.digitize(scale.T, edges)).T))


def _spreads(scale: Array, mask: Array) -> list[float]:
    """From the side of CSF and WM that faces GM, since the scale may be cut off beyond them."""
    csf, gm, wm = (
        np.percentile(scale.T[part.T][::3], [16, 50, 84]) if part.any() else np.zeros(3)
        for part in majorities(scale, mask)
    )
    return [float(spread) for spread in np.clip([csf[2] - csf[1], (gm[2] - gm[0]) / 2, wm[1] - wm[0]], *SPREAD)]


def _sulcal_sheet(scale: Volume, mask: Array) -> Array:
    """From 0 to 1: the ridge of the distance from white matter, where Kim and others (2005) favour CSF."""
    step = min(scale.spacing)
    distance = scale.with_data(np.minimum(nearest_label(mask & (scale.data > 2.5), scale.spacing)[0], 20))
    # A Gaussian of width w lowers a sharp ridge of unit slopes by 0.8 w.
    ridge = (smooth(distance, 0.5 * step).data - smooth(distance, step).data) / np.float32(0.8 * 0.5 * step)
    sheet: Array = np.square(np.clip(ridge, 0, 1))
    return sheet
