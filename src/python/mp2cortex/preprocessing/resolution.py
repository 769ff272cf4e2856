"""The resolution at which an image was acquired, from its spectrum.

A scanner that fills k-space with zeros leaves a spectrum that ends at an edge, with only a low floor beyond it: that of
the rounding, and the harmonics of taking the magnitude. Blur lowers a spectrum too, but gradually. So the test is for
an edge: a fall that is much steeper than the one that leads up to it, and after which the power stays low.
"""

import math
from fractions import Fraction
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..model.volume import Array, Volume

# Constants without a stated origin are empirical.
#: mm. The spectrum is estimated from line segments (stretches) of the longest of these lengths that fits the tissue.
STRETCH_LENGTHS = (96.0, 64.0, 48.0)
#: Voxels. A shorter stretch has too few frequencies to show an edge.
SHORTEST = 32
#: mm between the lines of voxels, and between the stretches along one line.
LINE_SPACING, STRETCH_SPACING = 3.0, 8.0
#: So many stretches are used: those whose darkest voxel is brightest. They avoid air and a mask's edge, where even a
#: filled image has fine detail. The median of their powers has a standard error of about 8 %.
STRETCHES = 400
#: A stretch is within the tissue if its darkest voxel has this share of its mean. Air has a few per cent.
DARKEST = 0.15
#: Frequencies are sampled this many times as finely as a stretch resolves them.
OVERSAMPLING = 4
#: In those samples. Under a Hann window, a sharp edge falls by a factor of 100 within `REACH` to each side of its
#: steepest point, which lies `OVERSHOOT` beyond it. An edge is located to within `TOLERANCE`.
REACH, OVERSHOOT, TOLERANCE = 6, 4, 4
#: The shares of the voxels' Nyquist frequency between which an edge is looked for. Scanners fill by up to 4. Above the
#: second there is no room for a floor, and a scanner's filter against ringing looks like an edge.
BANDS = (0.22, 0.85)
#: The least factor by which the power falls across an edge, beyond what the slope before it explains. Scanners fill
#: two or three axes alike, so `SHARED_FALL` is enough at the frequency of another axis's clear edge. Both were
#: chosen on 31 real heads, as they are and blurred, shifted or filled: without filling, none reached 6.5.
CLEAR_FALL, SHARED_FALL = 7.5, 2.7
#: A filter against ringing rolls off up to the last eighth of k-space. So an edge from here to a half is that of
#: halved voxels, by far the commonest filling.
FILTERED_HALF = 7 / 16
#: An amplitude under this share of the image's greatest is taken for the rounding of a computed image.
PRECISION = 1e-4


class _Edge(NamedTuple):
    #: As a share of the Nyquist frequency.
    band: Fraction
    #: As `CLEAR_FALL`.
    fall: float


def acquired_bands(image: Volume) -> tuple[Fraction, Fraction, Fraction]:
    """Along each axis, the share of k-space that was acquired: 1/2 if the voxels were halved, and 1 without filling.

    Of an image that was filled twice, this gives the later step.
    """
    edges = [_edges(_log_power(image, axis)) for axis in range(3)]
    clear = {edge.band for found in edges for edge in found if edge.fall >= CLEAR_FALL}
    x, y, z = (max((edge.band for edge in found if edge.band in clear), default=Fraction(1)) for found in edges)
    return x, y, z


def _log_power(image: Volume, axis: int) -> Array | None:
    """From zero to the Nyquist frequency. None if the image is too short along `axis`, or holds no tissue."""
    if (stretches := _stretches(image, axis)) is None:
        return None
    length = stretches.shape[1]
    window = np.hanning(length + 2)[1:-1]
    spectra = fft.rfft((stretches - stretches.mean(axis=1, keepdims=True)) * window, OVERSAMPLING * length)
    rounding = length * (PRECISION * stretches.max()) ** 2
    return np.asarray(np.log(np.median(np.abs(spectra) ** 2, axis=0) + rounding))


def _stretches(image: Volume, axis: int) -> Array | None:
    """(stretches, voxels along `axis`)."""
    x, y, z = (1 if k == axis else max(round(LINE_SPACING / size), 1) for k, size in enumerate(image.spacing))
    lines = np.moveaxis(image.source[::x, ::y, ::z], axis, -1).reshape(-1, image.shape[axis])
    hop = max(round(STRETCH_SPACING / image.spacing[axis]), 1)
    for millimetres in STRETCH_LENGTHS:
        if (length := min(round(millimetres / image.spacing[axis]), image.shape[axis])) < SHORTEST:
            break
        candidates = sliding_window_view(lines, length, axis=1)[:, ::hop]
        darkest = candidates.min(axis=2)
        order = np.argsort(-darkest, axis=None, kind="stable")[:STRETCHES]
        chosen = candidates[np.unravel_index(order, darkest.shape)].astype(np.float64)
        chosen = chosen[chosen.min(axis=1) > DARKEST * np.abs(chosen).mean(axis=1)]
        if len(chosen) >= min(STRETCHES, darkest.size) / 2:
            return np.asarray(chosen)
    return None


def _edges(power: Array | None) -> list[_Edge]:
    """Every edge of a spectrum from `_log_power` that falls by at least `SHARED_FALL`."""
    if power is None:
        return []
    last, smooth = power.size - 1, ndimage.uniform_filter1d(power, OVERSAMPLING + 1, mode="mirror")
    first = max(3 * REACH, math.ceil(BANDS[0] * last) + OVERSHOOT)
    at = np.arange(first, min(int(BANDS[1] * last) + OVERSHOOT, last - 3 * REACH) + 1)
    floor = np.maximum(smooth[at + REACH], [np.median(power[index + REACH :]) for index in at])
    # The slope before the edge is taken over twice the edge's width. Under a Gaussian blur it would go on growing
    # in proportion to the frequency.
    start = np.maximum(at - 5 * REACH, 0)
    expected = np.maximum(smooth[start] - smooth[at - REACH], 0) * 4 * at * REACH / ((at - REACH) ** 2 - start**2)
    falls = np.exp(smooth[at - REACH] - floor - expected)
    peaks = (falls >= SHARED_FALL) & (falls == ndimage.maximum_filter1d(falls, 4 * REACH + 1))
    # The ringing of motion makes peaks, whose far flank is no edge: the power before them is as low as that after.
    peaks &= np.minimum.accumulate(smooth[REACH:])[at - 2 * REACH] - floor >= math.log(SHARED_FALL)
    edges = []
    for index, fall in zip(at[peaks], falls[peaks], strict=True):
        # Where a filter has rounded the edge off, the steepest point is beyond the middle of the fall.
        near = np.arange(index - REACH // 2, index + REACH + 1)
        edge = int(near[np.argmax(smooth[near - 2] - smooth[near + 2])]) - OVERSHOOT
        edges.append(_Edge(_simplest(Fraction(edge, last), Fraction(TOLERANCE, last)), float(fall)))
    return edges


def _simplest(value: Fraction, tolerance: Fraction) -> Fraction:
    """The fraction of least denominator within `tolerance` of `value`. Scanners fill by such ratios."""
    if FILTERED_HALF <= value <= 1 / 2:
        return Fraction(1, 2)
    return next(near for most in count(1) if abs((near := value.limit_denominator(most)) - value) <= tolerance)
