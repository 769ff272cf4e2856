"""The slow multiplicative bias of a magnitude image."""

import numpy as np

from .. import _core
from ..imageops.grids import coarsened, resample, smooth, subsampled
from ..volume import Array, Volume

#: mm. The field is so smooth that N4 loses nothing on a grid this coarse.
SPACING = 6.0
#: Three levels end with spans of about 45 mm over a brain.
LEVELS, ITERATIONS = 3, 20
#: The least number of coarse voxels that can support the fit.
FEWEST_VOXELS = 500
#: About this share of a brain's voxels lies within one tissue, together with its neighbours.
FLAT_SHARE = 0.45
#: mm. The width of the Gaussian under which each round averages what is left of the field.
REACH = 12.0
#: For each round, how far a voxel may lie from its tissue and still count, as a share of the step from GM to WM.
#: Deep nuclei and lesions, which lie between the two, drop out as it narrows.
TOLERANCES = (0.3, 0.3, 0.25, 0.25, 0.2, 0.2, 0.2, 0.2)
#: mm, for each of the rounds that come first. In them a voxel counts e times less for being this much darker.
ENVELOPE_REACHES, ENVELOPE_SOFTNESS = (24.0, 24.0, 18.0, 18.0, 14.0, 14.0), 0.1
#: As a logarithm: what is this much brighter than WM is not brain.
FAT = 0.4
#: GM has over this share of the signal of WM, and CSF mostly less.
DARKEST_GM = 0.45


def bias_field(image: Volume, mask: Volume) -> Volume:
    """The field, by N4 (Tustison and others 2010), on a coarse grid and with a median of 1 within `mask`.

    It is 1 everywhere for a slab or slice too thin to fit.
    """
    weight = coarsened(mask.with_data(mask.data.astype(np.float32)), SPACING)
    inside = (weight.data > 0.5) & (resample(image, weight).data > 0)
    if min(weight.shape) < 4 or inside.sum() < FEWEST_VOXELS:
        return weight.with_data(np.ones(weight.shape, np.float32))
    # Lightly smoothed: N4 sharpens the histogram, and needs its peaks.
    values = resample(coarsened(image, 2.0), weight).data
    values = np.maximum(values, 0.05 * np.median(values[inside]))
    field = _core.log_bias_field(values, inside.view("u1"), weight.spacing, LEVELS, ITERATIONS)
    return weight.with_data(np.exp(field - np.median(field[inside])))


def refined(field: Volume, image: Volume, mask: Volume) -> Volume:
    """The field of a T1-weighted image, improved so that pure GM and pure WM each come out even.

    N4 leaves a slope towards the edge of the brain, where the cortex is, that can be half the step from GM to WM.
    """
    soft = smooth(image, 0.5 * min(image.spacing))
    span = subsampled(soft.with_data(_core.face_maximum(soft.data) + _core.face_maximum(-soft.data)), 2.0).data
    soft, inside = subsampled(soft, 2.0), subsampled(mask, 2.0).data
    inside = inside & (soft.data > 0)
    if min(field.shape) < 4 or np.count_nonzero(inside) < FEWEST_VOXELS:
        return field
    # Pure voxels are those where the image is flat, which can be told without knowing the field.
    slope = span / np.maximum(soft.data, 1e-30)
    flat = inside & (slope <= np.quantile(slope[inside], FLAT_SHARE))
    observed = np.log(soft.data.T[flat.T])

    grid = coarsened(soft, 4.0)
    estimate = np.log(resample(field, grid, extend=True).data)

    def remaining() -> Array:
        values: Array = observed - resample(grid.with_data(estimate), soft, extend=True).data.T[flat.T]
        return values

    def averaged(error: Array, weight: Array, reach: float) -> Array:
        total, count = (np.zeros(soft.shape, np.float32, order="F") for _ in range(2))
        total.T[flat.T], count.T[flat.T] = weight * error, weight
        total, count = (smooth(coarsened(soft.with_data(part), 4.0), reach).data for part in (total, count))
        mean: Array = total / (count + np.float32(1e-4))
        return mean

    # First level the upper envelope, which is WM wherever one looks: this cannot settle on the wrong tissue.
    for reach in ENVELOPE_REACHES:
        values = remaining()
        error = values - np.quantile(values, 0.75)
        estimate += averaged(error, np.exp(np.minimum(error, 0.1) / ENVELOPE_SOFTNESS) * (error < FAT), reach)
    for tolerance in TOLERANCES:
        values = remaining()
        gm, wm = _two_levels(values)
        error = values - np.where(values > (gm + wm) / 2, wm, gm)
        estimate += averaged(error, np.exp(-0.5 * np.square(error / max(tolerance * (wm - gm), 1e-6))), REACH)
    return grid.with_data(np.exp(estimate - np.median(estimate[resample(mask, grid, nearest=True).data])))


def _two_levels(logs: Array) -> tuple[float, float]:
    """The levels of GM and WM among the logarithms of flat voxels, of which WM has the most."""
    wm = float(np.quantile(logs, 0.75))
    logs = logs[(logs > wm + np.log(DARKEST_GM)) & (logs < wm + FAT)]
    gm = float(np.quantile(logs, 0.1))
    for _ in range(3):
        upper = logs > (gm + wm) / 2
        if upper.any() and not upper.all():
            gm, wm = float(np.median(logs[~upper])), float(np.median(logs[upper]))
    return gm, wm


def corrected(image: Volume, field: Volume) -> Volume:
    return image.with_data(image.data / resample(field, image, extend=True).data)
