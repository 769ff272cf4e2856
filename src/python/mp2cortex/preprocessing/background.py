"""A T1-weighted picture of the whole head, with a dark background, whatever was scanned."""

import numpy as np

from ..imageops.grids import smooth
from ..imageops.morphology import dilate, erode
from ..model.measurement import Measurement
from ..model.scan import Scan
from ..model.volume import Array, Volume
from .combination import combine, deferred_combination
from .image import roughness

# All constants are empirical.
#: Voxels. Roughness is averaged under a Gaussian of this width, which holds about 80 independent values.
ROUGHNESS_SCALE = 1.2
#: A mask of the head or the brain blanks more than this share of an image, even one cropped to it.
LEAST_BLANK = 0.25
#: Noise averages to zero: the local mean of UNI is up to 3 times its roughness in air, and 9 times or more at edges.
AIR_MEAN = 5.0
#: The percentile at which values are cut off, so that fat and vessels do not raise the threshold.
BRIGHTEST = 98
#: The threshold settles in fewer iterations than this.
ITERATIONS = 20


def suppress_background(scan: Scan, beta: float | None = None) -> Volume:
    """UNI, from -0.5 to 0.5, with its noisy background drawn to -0.5 as well as the scan's images allow."""
    assert scan.uni is not None
    if scan.has_dark_air:
        return scan.uni
    if scan.inv1 is not None and scan.inv2 is not None:
        return combine(scan.uni, scan.inv1, scan.inv2, beta)[0]
    weight = _weight(scan.inv2.data / noise_ceiling(scan.inv2.data)) if scan.inv2 else _weight_from_uni(scan.uni)
    if weight is None:
        return scan.uni
    return scan.uni.with_data(((scan.uni.data + 0.5) * weight - 0.5).astype(np.float32))


def suppress_in_both(acquired: Scan, stored: Scan, beta: float | None) -> tuple[Volume, Volume]:
    """`suppress_background` of a scan that is upright at its acquired resolution, and of that scan as it is stored."""
    if acquired.uni and acquired.inv1 and acquired.inv2 and stored.inv1 and stored.inv2:
        combined, used = combine(acquired.uni, acquired.inv1, acquired.inv2, beta)
        return combined, deferred_combination(stored.grid, stored.inv1, stored.inv2, used)
    combined = suppress_background(acquired)
    if combined.size != stored.grid.size:
        return combined, suppress_background(stored)
    return combined, stored.grid.with_data(combined.oriented_like(stored.grid.affine).source)


def _weight(signal: Array) -> Array:
    """From 0 to 1, and a half where `signal` is 1."""
    weight: Array = 1 - 1 / (1 + np.square(np.square(signal)))
    return weight


def _weight_from_uni(uni: Volume) -> Array | None:
    """UNI is smooth in tissue, and jumps from voxel to voxel in air. None if a mask has left no air to suppress."""
    # Noise reaches -0.5 too, but only in single voxels.
    lowest = uni.data == -0.5
    kept = ~(lowest & dilate(erode(lowest, 1.0), 2.0))
    sigma = ROUGHNESS_SCALE * min(uni.spacing)
    rough = np.maximum(smooth(roughness(uni), sigma).data, 1e-5)
    ceiling = noise_ceiling(rough, halves=1)
    roughest = kept & (rough > ceiling)
    if not roughest.any():
        return None
    # Without air, the roughest voxels are the tissues' edges. A blank face or padded corners leave air around the head.
    masked = 1 - kept.mean() > LEAST_BLANK
    if masked and np.median(np.abs(smooth(uni, sigma).data[roughest]) / rough[roughest]) > AIR_MEAN:
        return None
    weight: Array = kept * _weight((ceiling / rough) ** 2)
    return weight


def head_image(scan: Scan, denoised: Volume | None) -> Volume:
    """White matter bright and the background near zero, given the result of `suppress_background` for MP2RAGE."""
    return scan.grid if denoised is None else Volume(denoised.data + np.float32(0.5), denoised.affine, scan.grid.name)


def noise_ceiling(image: Array, halves: int = 2) -> float:
    """The level midway between the image's low and high values (Ridler and Calvard 1978), or half of it."""
    values = image[::3, ::3, ::3]
    values = np.minimum(values, np.percentile(values, BRIGHTEST))
    level = float(values.mean())
    for _ in range(ITERATIONS):
        if not (values > level).any():
            break
        level = float(values[values <= level].mean() + values[values > level].mean()) / 2
    return max(level / halves, 1e-12)


def display_image(measurement: Measurement) -> Volume:
    """The whole head with bright white matter and a dark background, for display and registration."""
    return measurement.signals.get("t1w") or head_image(measurement.scan, measurement.denoised)
