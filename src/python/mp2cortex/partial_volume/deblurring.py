"""Undoing the blur that resampling, partial Fourier and scanners' filters leave in an image.

Blur fills narrow sulci and dims thin blades of white matter, so a blurred cortex reads thick. Its width along each axis
is found from the edge spread function of the scan's own white boundary.
"""

import numpy as np
from scipy import special

from .. import _core
from ..model.volume import Array, Volume

#: Voxels squared. The blur of a scan as it leaves the scanner, after the voxel mean. Only more than this is undone.
NATIVE_BLUR = 0.2
#: mm squared. The white boundary is no true step, and this much of its width is its own.
BOUNDARY_WIDTH = 0.12
#: The share of the excess that is undone. The estimate takes in some of the folding too, and overshoot would ring.
UNDONE = 0.7
#: Voxels squared. Twice what linear interpolation adds. Undoing more would mostly raise the noise.
MOST_UNDONE = 0.33
#: With fewer columns of voxels across an edge than this, its median steepness is uncertain by over a tenth.
FEWEST_COLUMNS = 30
#: A column counts if the cosine between it and the edge's normal is over this.
SQUARE_ON = 0.9
#: A column must start and end within this share of the step from the pure tissues.
PURITY = 0.15
#: Voxels from the last one before the edge to the ends of a column.
BEFORE, AFTER = 2, 3
#: A voxel's share of the step is kept this far from 0 and 1, where the inverse of the normal distribution has no value.
TAIL = 0.02


def blur(signal: Volume, white: float, zone: Array) -> Array:
    """The variance of the blur along each axis, in voxels squared. NaN where `zone` has too few edges to tell.

    `signal` is linear in the fractions, 0 in GM and `white` in WM.
    """
    boundary = np.array([_edge_variance(signal.data, white, zone, axis) for axis in range(3)])
    found: Array = boundary - BOUNDARY_WIDTH / np.square(signal.spacing)
    return found


def deblurred(signal: Volume, variances: Array) -> Volume:
    """Under the kernel of three voxels whose variance cancels the blur beyond a native scan's."""
    excess = np.clip(UNDONE * np.nan_to_num(variances - NATIVE_BLUR), 0, MOST_UNDONE)
    return signal.with_data(_core.convolve(signal.data, [[1 + part, -part / 2] for part in excess]))


def _edge_variance(data: Array, white: float, zone: Array, axis: int) -> float:
    """From the columns along `axis` that rise from 0 to `white`, in either sense."""
    values = data.ravel("F")
    above, strides = values >= white / 2, np.cumprod([1, *data.shape[:2]])
    inner = np.zeros(data.shape, bool, order="F")
    inner[(slice(AFTER, -AFTER),) * 3] = True
    starts, margin, steps = (inner & zone).ravel("F") & ~above, PURITY * white, []
    for along in (strides[axis], -strides[axis]):
        at = np.flatnonzero(starts & np.roll(above, -along))
        at = at[(np.abs(values[at - BEFORE * along]) < margin) & (values[at + AFTER * along] > white - margin)]
        gradient = [sum(values[i + stride] - values[i - stride] for i in (at, at + along)) for stride in strides]
        cosine = np.abs(gradient[axis]) / np.maximum(np.linalg.norm(gradient, axis=0), 1e-9)
        at, cosine = at[cosine > SQUARE_ON], cosine[cosine > SQUARE_ON]
        first, last = values[at - BEFORE * along], values[at + AFTER * along]
        shares = [np.clip((values[i] - first) / (last - first), TAIL, 1 - TAIL) for i in (at, at + along)]
        steps.append((special.ndtri(shares[1]) - special.ndtri(shares[0])) / cosine)
    pooled = np.concatenate(steps)
    return float(np.median(pooled) ** -2) if pooled.size >= FEWEST_COLUMNS else np.nan
