"""Sampling a band-limited image on a coarser grid, without blurring it."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import sparse

from ..model.deferred import taken
from ..model.volume import Array, Volume

#: The sinc reaches so many voxels to each side, under a Kaiser window of this shape. By Kaiser's formula, its error is
#: under 0.3 % up to 0.8 of the Nyquist frequency.
REACH, KAISER_BETA = 8, 5.0

Steps = Sequence[Fraction]


def nearest_samples(volume: Volume, steps: Steps) -> Volume:
    """On a grid whose voxels are `steps` of the volume's apart and start at its first: the nearest voxel to each."""
    data = taken(volume.source, [np.floor(at + 0.5).astype(int) for at in map(_positions, volume.shape, steps)])
    return Volume.of(data, volume.affine @ np.diag([*map(float, steps), 1]), volume.name)


def sinc_samples(volume: Volume, steps: Steps, blank: Array) -> Volume:
    """As `nearest_samples`, by sinc interpolation. A sample that falls on a voxel has exactly its value.

    `blank` marks the voxels that a mask has zeroed. They keep their value, and cause no ringing.
    """
    data = volume.data
    # Whole steps come first, since they only drop voxels.
    for axis in sorted(range(3), key=lambda axis: steps[axis].denominator):
        at = _positions(data.shape[axis], steps[axis])
        kept, masked = (np.take(part, np.floor(at + 0.5).astype(int), axis) for part in (data, blank))
        if steps[axis].denominator > 1:
            lines, gaps = (np.moveaxis(part, axis, 0) for part in (data, blank))
            found = _weights(at, len(lines)) @ _continued(lines, gaps).reshape(len(lines), -1)
            kept = np.where(masked, kept, np.moveaxis(found.reshape(-1, *lines.shape[1:]), 0, axis))
        data, blank = kept, masked
    return Volume(np.asfortranarray(data), volume.affine @ np.diag([*map(float, steps), 1]), volume.name)


def _positions(size: int, step: Fraction) -> Array:
    return np.arange(math.floor((size - 1) / step) + 1) * step.numerator / step.denominator


def _weights(at: Array, size: int) -> sparse.csr_matrix:
    """From `size` voxels to the positions `at`. The voxels at the ends continue outwards."""
    taps = np.floor(at)[:, None] + np.arange(1 - REACH, REACH + 1)
    offsets = taps - at[:, None]
    weights = np.sinc(offsets) * np.i0(KAISER_BETA * np.sqrt(1 - (offsets / REACH) ** 2))
    weights[(offsets != 0) & (offsets % 1 == 0)] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    rows, columns = np.indices(taps.shape)[0], np.clip(taps, 0, size - 1).astype(int)
    return sparse.csr_matrix((weights.ravel(), (rows.ravel(), columns.ravel())), (at.size, size), np.float32)


def _continued(lines: Array, blank: Array) -> Array:
    """With each blank voxel set to the nearest other one along the first axis."""
    if not blank.any():
        return lines
    size = len(lines)
    index = np.arange(size, dtype=np.int32).reshape(-1, 1, 1)
    before = np.maximum.accumulate(np.where(blank, -size, index), axis=0)
    after = np.minimum.accumulate(np.where(blank, 2 * size, index)[::-1], axis=0)[::-1]
    nearest = np.where(index - before <= after - index, before, after)
    return np.take_along_axis(lines, np.clip(nearest, 0, size - 1), axis=0)
