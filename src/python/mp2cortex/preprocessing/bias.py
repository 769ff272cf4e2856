"""The slow multiplicative bias of a magnitude image."""

import numpy as np

from .. import _core
from ..imageops.grids import coarsened, resample, smooth, subsampled
from ..model.volume import Array, Volume

#: mm. The field is so smooth that N4 loses nothing on a grid this coarse.
SPACING = 6.0
#: Three levels end with spans of about 45 mm over a brain.
LEVELS, ITERATIONS = 3, 20
#: The least number of coarse voxels that can support the fit.
FEWEST_VOXELS = 500
#: The residual field is averaged this many times, each from what the last one left.
ROUNDS = 3
#: As a logarithm. No voxel pulls the field by more than this in a round, so lesions and vessels hardly do.
GREATEST_ERROR = 0.15
#: mm. The residual field is a Gaussian mean this wide, which spans several gyri, on a grid of this spacing.
WIDTH, RESIDUAL_SPACING = 12.0, 4.0
#: Against white matter. Myelin varies the cortex's own brightness, so it says less about the field.
GRAY_WEIGHT = 0.5
#: A share of the median. Darker voxels are raised to it, since N4 takes logarithms.
DARKEST = 0.05
#: mm. The image is smoothed only to this: N4 sharpens the histogram, and needs its peaks.
DETAIL = 2.0
#: The residual field counts half where this share of the voxels around is pure tissue.
EVIDENCE = 1e-3


def bias_field(image: Volume, mask: Volume) -> Volume:
    """The field, by N4 (Tustison and others 2010), on a coarse grid and with a median of 1 within `mask`.

    It is 1 everywhere for a slab or slice too thin to fit.
    """
    weight = coarsened(mask.with_data(mask.data.astype(np.float32)), SPACING)
    inside = (weight.data > 0.5) & (resample(image, weight).data > 0)
    if min(weight.shape) < 4 or inside.sum() < FEWEST_VOXELS:
        return weight.with_data(np.ones(weight.shape, np.float32))
    values = resample(coarsened(image, DETAIL), weight).data
    values = np.maximum(values, DARKEST * np.median(values[inside]))
    field = _core.log_bias_field(values, inside.view("u1"), weight.spacing, LEVELS, ITERATIONS)
    return weight.with_data(np.exp(field - np.median(field[inside])))


def residual_field(image: Volume, gray: Array, white: Array) -> Volume:
    """What is left of the field in a T1-weighted image, from its voxels of pure GM and pure WM, on a coarse grid.

    N4 leaves a slope towards the edge of the brain, where the cortex is, that can be half the step from GM to WM.
    """
    parts = [subsampled(image.with_data(part & (image.data > 0)), RESIDUAL_SPACING / 2).data for part in (gray, white)]
    image = subsampled(image, RESIDUAL_SPACING / 2)
    weights = image.with_data(np.float32(GRAY_WEIGHT) * parts[0] + parts[1])
    support = smooth(coarsened(weights, RESIDUAL_SPACING), WIDTH)
    logs, field = np.log(np.maximum(image.data, np.float32(1e-30))), np.zeros_like(support.data)
    for _ in range(ROUNDS):
        errors = logs - resample(support.with_data(field), image, extend=True).data
        for part in parts:
            errors[part] -= np.median(errors[part]) if part.any() else 0
        pulls = image.with_data(weights.data * np.clip(errors, -GREATEST_ERROR, GREATEST_ERROR))
        total = smooth(coarsened(pulls, RESIDUAL_SPACING), WIDTH)
        field += total.data / (support.data + np.float32(EVIDENCE))
    return support.with_data(np.exp(field - np.average(field, weights=support.data + 1e-9)).astype(np.float32))


def corrected(image: Volume, field: Volume) -> Volume:
    return image.with_data(image.data / resample(field, image, extend=True).data)
