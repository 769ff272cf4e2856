"""Faults of the acquisition that bias thickness everywhere: motion, blur, saturation and a contrast agent.

The segmentation only says where to look.
"""

import math

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import fft

from .. import _core
from ..imageops.grids import coarsened, resample, smooth, world_points
from ..imageops.morphology import erode
from ..model.measurement import Measurement
from ..model.tissue_scale import PURE
from ..model.volume import Array, Volume
from ..segmentation.registration import Samples
from ..segmentation.structures import is_cerebrum
from .metrics import MIDDLE, SD_PER_MAD, anatomical

#: mm. The second derivative of a Gaussian this wide passes periods of 3 to 8 mm: ripples that move an edge of the
#: cortex. Gibbs ringing, at two voxels, is finer, and a bias field is coarser.
RIPPLE_SIGMA = 1.0
#: mm. The period at which that filter's gain is 1.
RIPPLE_PERIOD = 4.0
#: White matter is where its fraction is over `WHITE` under a Gaussian of `WHITE_SIGMA` mm, which closes the holes
#: that the ripples themselves leave in it.
WHITE, WHITE_SIGMA = 0.7, 1.5
#: mm within that white matter, from where the filter no longer sees its edge.
DEEP = 2.5 * RIPPLE_SIGMA
#: Cycles a mm. Half a period is a thin cortex, 1.5 to 2 mm, in the first band, and half a gyrus in the second.
FINE, COARSE = (0.25, 0.33), (0.08, 0.12)
#: mm. The spectrum's window ends this far within the brain, so that a stripped scan's sharp rim does not count, and
#: fades under a Gaussian of `WINDOW_SIGMA` mm, which leaks nothing into the fine band.
WINDOW_MARGIN, WINDOW_SIGMA = 6.0, 2.0
#: mm between the lines of voxels whose spectra are averaged: about a thousand lines.
LINE_SPACING = 4.0
#: Sigmas at which the kernel is cut off, where it has fallen to 0.2 %.
KERNEL_REACH = 3.5
#: A voxel is saturated within this share of the brain's range under its highest value, which allows for rounding.
CEILING = 0.002
#: The template's x, y and z, in mm, of a box around the straight sinus and the vein of Galen, which holds no fat and no
#: large artery. They fill the box beyond this percentile.
VEINS, VEIN_PERCENTILE = ((-6, 6), (-75, -45), (-10, 20)), 97
#: mm. Images are compared at this spacing, in at most this many steps.
OFFSET_SPACING, OFFSET_STEPS = 3.0, 15


def ringing(measurement: Measurement) -> float | None:
    """Deep white matter's ripple along its worst axis, beyond that along the next, over the step from grey to white.

    A head that moves sets the steps of the slow phase-encoding loop at odds, so every edge rings along that one axis.
    Noise and anatomy add alike to all three, and thick slices only lower one. None without deep white matter.
    """
    box = measurement.segmentation.structures.bounding_box()
    image = anatomical(measurement, box)
    white = smooth(measurement.wm.cropped(box), WHITE_SIGMA).data > WHITE
    deep = erode(white & is_cerebrum(measurement.segmentation.structures.data[box]), DEEP, image.spacing)
    middle = np.abs(measurement.depth.data[box] - 0.5) < MIDDLE
    if not (deep.any() and middle.any()):
        return None
    step = np.median(image.data.T[deep.T]) - np.median(image.data.T[middle.T])
    ripples = []
    for axis in range(3):
        kernels = [_kernel(size, derivative=other == axis) for other, size in enumerate(image.spacing)]
        ripples.append(SD_PER_MAD * np.median(np.abs(_core.convolve(image.data, kernels).T[deep.T])))
    _, second, worst = sorted(ripples)
    return float(math.sqrt(worst**2 - second**2) / step) if step > 0 else math.nan


def _kernel(spacing: float, *, derivative: bool) -> list[float]:
    """From the centre outward: the Gaussian, or its second derivative."""
    x = spacing * np.arange(math.ceil(KERNEL_REACH * RIPPLE_SIGMA / spacing) + 1)
    sides, kernel = np.where(x > 0, 2, 1), np.exp(-((x / RIPPLE_SIGMA) ** 2) / 2)
    kernel /= kernel @ sides
    if derivative:
        kernel *= (kernel * sides) @ x**2 - x**2
        # Voxels that are too large for the period get a gain of 1 at the finest that they hold.
        kernel /= (kernel * sides) @ np.cos(2 * np.pi * x / max(RIPPLE_PERIOD, 2 * spacing))
    return list(kernel.tolist())


def sharpness(measurement: Measurement) -> float | None:
    """The amplitude of the brain's fine detail over that of its coarse detail, along the worst axis.

    It shows the resolution that was acquired, whatever the image was resampled to. None if no axis holds the fine band.
    """
    box = measurement.segmentation.structures.bounding_box()
    image = anatomical(measurement, box)
    inner = erode(measurement.segmentation.structures.cropped(box).data > 0, WINDOW_MARGIN, image.spacing)
    if not inner.any():
        return None
    window = smooth(image.with_data(inner.astype(np.float32)), WINDOW_SIGMA).data
    detail = (image.data - image.data.T[inner.T].mean()) * window
    lines = [slice(None, None, max(round(LINE_SPACING / size), 1)) for size in image.spacing]
    ratios = [
        _band_ratio(np.moveaxis(detail[(*lines[:axis], slice(None), *lines[axis + 1 :])], axis, -1), size)
        for axis, size in enumerate(image.spacing)
        if 2 * size * FINE[1] <= 1
    ]
    return float(np.min(ratios)) if ratios else None


def _band_ratio(lines: Array, spacing: float) -> float:
    # Padded, so that each band has many frequencies however small the brain.
    size = fft.next_fast_len(max(lines.shape[-1], 256))
    power, k = (np.abs(fft.rfft(lines, size)) ** 2).mean(axis=(0, 1)), fft.rfftfreq(size, spacing)
    fine, coarse = (power[(k > low) & (k < high)].mean() for low, high in (FINE, COARSE))
    return math.sqrt(fine / coarse) if coarse > 0 else math.nan


def saturation(measurement: Measurement) -> float:
    """The share of the white matter that has the brain's highest value, in the worst of the images."""
    scan, wm, structures = measurement.scan, measurement.wm, measurement.segmentation.structures
    masks = [(structures.source[box].T > 0, wm.source[box].T > PURE) for box in wm.slab_boxes()]
    shares = []
    for image in filter(None, (scan.grid, scan.inv1, scan.inv2)):
        ends, whites = [], []
        for slab, (brain, white) in zip(image.slabs(), masks, strict=True):
            if (values := slab.T[brain]).size:
                ends += [values.min(), values.max()]
            whites.append(slab.T[white])
        values = np.concatenate(whites)
        shares.append(np.count_nonzero(values > max(ends) - CEILING * np.ptp(ends)) / max(values.size, 1))
    return max(shares)


def vein_brightness(measurement: Measurement) -> float | None:
    """The deep veins' signal over white matter's. Inflow brightens arteries, but only an agent brightens veins."""
    segmentation = measurement.segmentation
    brain = segmentation.structures.bounding_box()
    image = anatomical(measurement, brain)
    start, stop = np.transpose(VEINS)
    box = Volume(np.zeros(stop - start + 1, np.float32), from_matvec(np.eye(3), start))
    veins = resample(image, box, np.linalg.inv(segmentation.to_template)).data
    white = image.data.T[measurement.wm.data[brain].T > PURE]
    return float(np.percentile(veins, VEIN_PERCENTILE) / np.median(white)) if white.any() else None


def inversion_offset(measurement: Measurement) -> float | None:
    """The mean distance, mm, between the cerebrum in UNI and in its inversions. None without them."""
    scan, box = measurement.scan, measurement.segmentation.structures.bounding_box()
    if not (scan.uni and scan.inv2):
        return None
    uni, other = scan.uni.cropped(box), scan.inv2.cropped(box)
    if scan.inv1:
        # Both give |U|, which has the same contrast.
        first, second = scan.inv1.data[box], other.data
        uni = uni.with_data(np.abs(uni.data))
        other = other.with_data(first * second / np.maximum(first**2 + second**2, np.finfo(np.float32).tiny))
    uni, other = (coarsened(image, OFFSET_SPACING) for image in (uni, other))
    cerebrum = is_cerebrum(resample(measurement.segmentation.structures, uni, nearest=True).data)
    inner = uni.with_data(erode(cerebrum, OFFSET_SPACING, uni.spacing))
    if not inner.data.any():
        return None
    motion = Samples(uni, inner.data).fit(other, np.eye(4), rigid=True, iterations=OFFSET_STEPS).matrix
    points = world_points(inner)
    return float(np.linalg.norm(apply_affine(motion, points) - points, axis=1).mean())
