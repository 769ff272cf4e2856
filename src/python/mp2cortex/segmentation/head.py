"""A T1-weighted picture of the whole head, with a dark background, whatever was scanned."""

import numpy as np
from scipy import ndimage

from ..imageops.grids import coarsened, local_average, resample, smooth, subsampled
from ..imageops.morphology import closed, dilate, filled
from ..preprocessing.image import roughness
from ..scan import Scan
from ..sequence.combination import robust_combination
from ..volume import Array, Volume
from .classes import three_levels

#: CSF, GM and WM in the template, relative to WM.
TEMPLATE_LEVELS = (0.32, 0.74, 1.0)
#: mm. The radius of a ball that fits into any brain.
MIDDLE = 45.0
#: mm. What changes more slowly than this is taken for bias.
BIAS_SCALE = 60.0


def suppress_background(scan: Scan, beta: float | None = None) -> Volume:
    """UNI, from -0.5 to 0.5, with its noisy background drawn to -0.5 as well as the scan's images allow."""
    assert scan.uni is not None
    if scan.inv1 is not None and scan.inv2 is not None:
        combined: Volume = robust_combination(scan.uni, scan.inv1, scan.inv2, beta=beta)
        return combined
    if scan.inv2 is not None:
        signal = scan.inv2.data / _noise_ceiling(scan.inv2.data)
    else:
        # UNI is smooth in tissue, and jumps from voxel to voxel where there is no signal.
        rough = np.maximum(smooth(roughness(scan.uni), 1.2 * min(scan.uni.spacing)).data, 1e-5)
        signal = (_noise_ceiling(rough, halves=1) / rough) ** 2
    weight = 1 - 1 / (1 + np.square(np.square(signal)))
    return scan.uni.with_data(((scan.uni.data + 0.5) * weight - 0.5).astype(np.float32))


def head_image(scan: Scan, denoised: Volume | None) -> Volume:
    """White matter bright and the background near zero, given the result of `suppress_background` for MP2RAGE."""
    return scan.grid if denoised is None else Volume(denoised.data + np.float32(0.5), denoised.affine, scan.grid.name)


def evened(head: Volume) -> Volume:
    """At 2 mm, from 0 to 1, without most of a bias. Fat is cut down: it would bleed into the brain at coarse scales."""
    head = coarsened(head, 2.0)
    for _ in range(2):
        tissue = head.data > _noise_ceiling(head.data)
        typical = float(np.median(head.data[tissue]))
        capped = head.with_data(np.minimum(head.data, np.float32(3 * typical)))
        head = head.with_data(head.data / local_average(capped, tissue, BIAS_SCALE, default=typical))
    return head.with_data(np.clip(head.data / np.percentile(head.data[tissue], 90), 0, 1).astype(np.float32))


def levelled(head: Volume) -> Volume:
    """At 2 mm, with the contrast of the template and with fat and marrow made black.

    In UNI, GM can be nearly as dark as CSF, and marrow is bright. This needs an image with little bias.
    """
    head = subsampled(smooth(head, 0.5), 1.0)
    levels = three_levels(head.data.T[_middle(head).T])
    if levels is None:
        return evened(head)
    fat = head.data > levels[2] + 0.6 * (levels[2] - levels[1])
    values = np.interp(head.data.T, levels, TEMPLATE_LEVELS).astype(np.float32).T
    return coarsened(head.with_data(values * ~dilate(fat, 1.0)), 2.0)


def _middle(head: Volume) -> Array:
    """A ball about the deepest point of the head, which is all brain however the head lies."""
    coarse = coarsened(head, 4.0)
    solid = filled(closed(coarse.data > _noise_ceiling(coarse.data), 12.0, coarse.spacing))
    depth = ndimage.distance_transform_edt(np.pad(solid, 1), coarse.spacing)[1:-1, 1:-1, 1:-1]
    deepest = coarse.with_data(depth == depth.max())
    return resample(deepest.with_data(dilate(deepest.data, MIDDLE, coarse.spacing)), head, nearest=True).data


def _noise_ceiling(image: Array, halves: int = 2) -> float:
    """The level midway between the image's low and high values (Ridler and Calvard 1978), or half of it."""
    values = image[::3, ::3, ::3]
    values = np.minimum(values, np.percentile(values, 98))
    level = float(values.mean())
    for _ in range(20):
        if not (values > level).any():
            break
        level = float(values[values <= level].mean() + values[values > level].mean()) / 2
    return max(level / halves, 1e-12)
