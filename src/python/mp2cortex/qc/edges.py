"""Whether the boundaries lie on the image's edges.

The fractions place a boundary by the levels of the tissues. Where the image is steepest does not depend on them.
"""

import math

import numpy as np
from scipy import ndimage

from ..measurement import Measurement
from ..volume import Array
from .metrics import anatomical

#: mm to either side of a boundary within which its edge is sought. The thinnest cortex has its other edge there.
REACH = 1.5
#: mm between the samples of a profile.
STEP = 0.25
#: Points on a boundary. They bring the noise of a mean profile to a seventieth of a voxel's.
POINTS = 5_000


def edge_offsets(measurement: Measurement) -> tuple[float, float]:
    """How far, in mm, the image's mean edge lies outside the white boundary of the cortex, and outside its pial one."""
    box, spacing = measurement.anatomy.structures.bounding_box(2 * REACH), np.array(measurement.gm.spacing)
    image, wm = anatomical(measurement, box).data, measurement.wm.data[box]
    cortex = measurement.anatomy.regions.data[box] > 0
    white, pial = (_offset(image, inside, cortex, spacing) for inside in (wm, wm + measurement.gm.data[box]))
    return white, pial


def _offset(image: Array, inside: Array, cortex: Array, spacing: Array) -> float:
    points = _crossings(inside, cortex)
    if not points.size:
        return math.nan

    def at(data: Array, shift: Array) -> Array:
        return ndimage.map_coordinates(data, (points + shift / spacing).T, order=1, mode="nearest")

    outward = np.column_stack([at(inside, -way) - at(inside, way) for way in np.eye(3) * spacing.max()])
    outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-6)
    heights = np.arange(-REACH - STEP / 2, REACH + STEP, STEP)
    slope = -np.diff([at(image, height * outward).mean() for height in heights]) / STEP
    if not slope.max() > 0:
        return math.nan
    # The centre of the peak's upper half is steadier than its top.
    peak = np.maximum(slope - slope.max() / 2, 0)
    return float(np.average(heights[1:] - STEP / 2, weights=peak))


def _crossings(inside: Array, cortex: Array) -> Array:
    """The indices, (n, 3), of at most `POINTS` places between two voxels of `cortex` where `inside` is one half."""
    found, above = [], inside > 0.5
    for axis, way in enumerate(np.eye(3, dtype=int)):
        low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        crossed = (above[low] != above[high]) & cortex[low] & cortex[high]
        at = np.flatnonzero(crossed.T)
        index = np.column_stack(np.unravel_index(at[:: 3 * at.size // POINTS + 1], crossed.shape, order="F"))
        first, second = inside[tuple(index.T)], inside[tuple((index + way).T)]
        found.append(index + way * ((first - 0.5) / (first - second))[:, None])
    return np.concatenate(found)
