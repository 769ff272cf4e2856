"""Whether the boundaries lie on the image's edges, half-way from one tissue's value to the next.

The tissues' values are read where the template has them, so they owe nothing to the levels that placed the boundaries.
"""

import math
from functools import reduce

import numpy as np

from ..imageops.grids import resample
from ..model.measurement import Measurement
from ..model.volume import Array
from ..segmentation import template
from .expectation import certain_cortex, certain_white, ventricles
from .metrics import anatomical

#: The template's cortex takes in the sulci of any one brain. Unless they are tight, this percentile of it is pure CSF.
CSF_PERCENTILE = 2
#: Then this percentile of its ventricles is darker. Even a child's fill more than that of them.
VENTRICLE_PERCENTILE = 10


def boundary_levels(measurement: Measurement) -> tuple[float, float]:
    """The image at the white boundary, from 0 for GM to 1 for WM; and at the pial one, from 0 for CSF to 1 for GM."""
    box = measurement.segmentation.structures.bounding_box(margin=max(measurement.gm.spacing))
    image, wm = anatomical(measurement, box), measurement.wm.data[box]
    # Transposed, the voxels are picked in the order in which they lie in memory.
    placed = resample(
        image, template.load("gm"), np.linalg.inv(measurement.segmentation.to_template), nearest=True
    ).data.T
    # Registration errors bring in as much WM as CSF, which leaves the median in GM.
    csf, gray = np.percentile(placed[reduce(np.logical_or, certain_cortex().values()).T], [CSF_PERCENTILE, 50])
    csf = min(csf, np.percentile(placed[ventricles().T], VENTRICLE_PERCENTILE))
    white = np.median(placed[certain_white().T])
    if not csf < gray < white:
        return math.nan, math.nan
    cortex = measurement.segmentation.regions.data[box] > 0
    inner, outer = (_at_boundary(image.data, inside, cortex) for inside in (wm, wm + measurement.gm.data[box]))
    return float((inner - gray) / (white - gray)), float((outer - csf) / (gray - csf))


def _at_boundary(image: Array, inside: Array, cortex: Array) -> float:
    """The median of `image`, interpolated to the places between two voxels of `cortex` where `inside` is one half."""
    found, above, values, shares = [], inside > 0.5, image.ravel("F"), inside.ravel("F")
    for axis in range(3):
        low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        crossed = np.zeros(inside.shape, bool, order="F")
        crossed[low] = (above[low] != above[high]) & cortex[low] & cortex[high]
        at = np.flatnonzero(crossed.T)
        ends = at, at + math.prod(inside.shape[:axis])
        first, second, start, end = (data.take(side) for data in (shares, values) for side in ends)
        found.append(start + (end - start) * (first - 0.5) / (first - second))
    levels = np.concatenate(found)
    return float(np.median(levels)) if levels.size else math.nan
