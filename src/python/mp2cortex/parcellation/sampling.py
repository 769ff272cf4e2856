"""Reading an image or a series in one pass, and taking values from it at points of the anatomy."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from ..base.errors import InputError
from ..base.execution import warn
from ..imageops.interpolation import linear_weights
from ..imageops.padding import find_padding
from ..imageops.transform import Transform
from ..io.series import Scaling, Series
from ..model.volume import Array, Volume


@dataclass(frozen=True)
class Sample:
    """An image to take profiles of."""

    series: Series
    #: From points of the anatomy to points of the image.
    transform: Transform = field(default_factory=Transform)
    #: Whether zeros may stand where nothing was acquired. Not so in the scan's own images.
    may_be_padded: bool = True

    @classmethod
    def own(cls, volume: Volume) -> "Sample":
        return cls(Series(grid=volume, count=1, volumes=lambda: iter([volume.data.ravel("F")])), may_be_padded=False)

    def weights(self, points: Array) -> sparse.csr_matrix:
        """From the image's voxels to world points of the anatomy."""
        return linear_weights(self.series.grid, self.transform(points))


@dataclass(frozen=True)
class Held:
    """What is kept of a series: its mean, and of each volume the voxels that are needed, in their stored type."""

    #: Over the volumes. NaN where a voxel has no value.
    mean: Volume
    #: (volumes, needed voxels), and the places of those in a flat volume.
    stored: Array
    needed: Array | slice
    scaled: Scaling

    @cached_property
    def _missing(self) -> Array:
        return np.isnan(self.mean.data).ravel("F").astype(np.float32)

    def known(self, weights: sparse.csr_matrix) -> Array:
        """True for the rows that have weights, and have them only on voxels with values."""
        return np.asarray((weights.getnnz(axis=1) > 0) & (weights @ self._missing == 0))

    def through(self, weights: sparse.csr_matrix, then: sparse.csr_matrix | None = None) -> Array:
        """(rows, volumes): `weights`, `then` a second matrix, applied to each volume. An empty row gives NaN."""
        weights, last = weights[:, self.needed], weights if then is None else then
        rows = np.flatnonzero(last.getnnz(axis=1))
        first, second = (weights[rows], None) if then is None else (weights, then[rows])
        values = np.full((last.shape[0], len(self.stored)), np.nan, np.float32, order="F")
        for column, stored in zip(values.T, self.stored, strict=True):
            means = first @ stored.astype(weights.dtype, copy=False)
            column[rows] = self.scaled(means if second is None else second @ means)
        return values


def hold(sample: Sample, uses: Iterable[sparse.csr_matrix]) -> Held:
    """Read the series, and keep what the weights of `uses` need. A single volume is kept whole.

    A voxel has a value in all volumes or in none, so that every point of a time course is a mean over the same cortex.
    """
    series = sample.series
    if series.count == 1:
        (values,) = map(series.scaled, series.volumes())
        return Held(_with_gaps(sample, values, values == 0), values[None], slice(None), Scaling())
    wanted = np.zeros(series.grid.data.size, bool)
    for weights in uses:
        wanted[weights.indices] = True
    stored, mean, ever_zero = _one_pass(series, needed := np.flatnonzero(wanted))
    return Held(_with_gaps(sample, mean, ever_zero), stored, needed, series.scaled)


def _one_pass(series: Series, needed: Array) -> tuple[Array, Array, Array]:
    """The needed voxels of each volume; the mean, with NaN where a voxel is always zero; and where it is ever zero."""
    size, kind = series.grid.data.size, series.grid.data.dtype.newbyteorder("=")
    stored = np.empty((series.count, len(needed)), np.float32 if kind.kind == "f" else kind)
    total, always, ever, counted = np.zeros(size), np.ones(size, bool), np.zeros(size, bool), 0
    for row, volume in zip(stored, series.volumes(), strict=True):
        row[:] = volume.take(needed)
        # A blank volume, such as a censored one, says nothing of the field of view.
        if kind.kind == "f" and not np.isfinite(volume).any():
            row[:] = np.nan
            continue
        with np.errstate(invalid="ignore"):
            total += volume
        counted += 1
        if not (is_zero := volume == series.scaled.zero).all():
            always &= is_zero
            ever |= is_zero
    return stored, np.where(always, np.float32(np.nan), series.scaled(total / max(counted, 1))), ever


def _with_gaps(sample: Sample, mean: Array, ever_zero: Array) -> Volume:
    """With NaN for what is infinite, and for the zeros around a slab, whose edge moves with the head."""
    grid = sample.series.grid
    if not (finite := np.isfinite(mean)).any():
        raise InputError(f"{grid.name} holds no numbers: every voxel is NaN or infinite, or is zero in a whole series")
    mean = np.where(finite, mean, np.float32(np.nan))
    if sample.may_be_padded:
        filled = np.where(ever_zero, np.float32(0), mean).reshape(grid.shape, order="F")
        if (padding := finite & find_padding(grid.with_data(filled)).ravel("F")).any():
            warn(f"{grid.name} is a slab that was padded with zeros: its profiles are of the cortex within the slab")
            mean[padding] = np.nan
    return grid.with_data(mean.reshape(grid.shape, order="F"))
