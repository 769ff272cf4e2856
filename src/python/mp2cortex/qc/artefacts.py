"""Faults of the acquisition that bias thickness everywhere: the ringing of motion, and blur.

Both have a direction, which is an axis of the image. The segmentation only says where to look.
"""

import math

import numpy as np
from scipy import fft

from .. import _core
from ..imageops.grids import smooth
from ..imageops.morphology import erode
from ..model.measurement import Measurement
from ..model.volume import Array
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
