"""The change in thickness between time points, along lines through the cortex that all of them share.

Much of the difference between two thickness maps of one brain comes from their grids: streamlines part at other voxels,
and a sulcus ends a voxel sooner or later. The grey matter along a fixed line has no such jumps. So the lines are laid
once, in the mean of the time points, and each scan's own fractions are summed along them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..imageops.grids import NEIGHBOURS, coarsened, resample, smooth
from ..model.volume import Array, Volume
from ..model.warp import Warp
from ..segmentation.registration import Level, warp
from ..surfaces.geometry import sample
from ..thickness.streamlines import streamlines

#: A line passes through each voxel whose relative depth is within this of 0.5.
MIDDLE = 0.3
#: In voxels beyond a boundary, where a line may end: up to where the boundary's blur has died away.
ENDS = np.arange(-0.6, 1.7, 0.2, dtype=np.float32)
#: The loss in purity for which an end lies one voxel nearer its boundary. It settles ties in pure tissue.
NEARNESS = 0.02
#: Along a line of about five voxels, under half a voxel apart.
SAMPLES = 12
#: mm. The Gaussian over neighbouring lines: that of the thickness itself, so change is seen as sharply as before.
LINE_SIGMA = 1.5
#: mm. Over areas as wide as this Gaussian the grids' errors cancel, and each scan keeps its own mean thickness.
REGION_SIGMA = 6.0
#: Follows the distortion of a scanner and the settling of a brain. It is too smooth to follow a change in thickness.
#: Its spacing is a limit, which takes every second voxel of 1 to 1.25 mm. At 3 mm, a distortion is followed less well.
DRIFT = Level(2.5, 12, 6.0, 2.0)
#: Depth continues by this much past both boundaries, so that its gradient has a direction there.
PAST_BOUNDARY = 0.1
#: The least weight that gives a value: of lines under their Gaussian, and of known voxels in an interpolation.
LEAST_LINES, LEAST_KNOWN = 1e-3, 0.1


@dataclass(frozen=True)
class Cortex:
    """One time point on its own grid, measured by itself."""

    #: As in Ribbon.
    gm: Volume
    wm: Volume
    cortex: Volume
    thickness: Volume
    #: From its world to the mean position.
    pose: Array

    def posed(self, volume: Volume) -> Volume:
        """The same voxels in the mean position."""
        return replace(volume, affine=self.pose @ volume.affine)


@dataclass(frozen=True)
class GridError:
    """The part of one time point's difference in thickness from the others that its fractions do not bear out."""

    #: A grid in the mean position, its voxels in which the error is known, and their errors in mm.
    grid: Volume
    at: Array
    errors: Array
    #: From the time point's world to there.
    back: Warp

    def removed_from(self, thickness: Volume) -> Volume:
        """The time point's `thickness` less the detail of the error."""
        dense, seen = (_scattered(self.grid, self.at, values) for values in (self.errors, 1))
        found = _ratio(self.back.pull(dense, thickness), self.back.pull(seen, thickness), LEAST_KNOWN)
        known = np.isfinite(found) & (thickness.data > 0)
        at = np.flatnonzero(known.T)
        errors, lengths = _taken(found, at), _taken(thickness.data, at)
        total, weight = (smooth(_scattered(thickness, at, part), REGION_SIGMA).data for part in (errors, 1))
        steadied = thickness.data.copy(order="F")
        # No grid errs by half the thickness.
        steadied.T.put(
            at, lengths - np.clip(errors - _taken(total, at) / _taken(weight, at), -lengths / 2, lengths / 2)
        )
        return thickness.with_data(steadied)


def grid_errors(cortices: Sequence[Cortex], grid: Volume) -> list[GridError]:
    """Of each time point. `grid` is upright, has cubic voxels, and holds every cortex in the mean position."""
    gm, wm, cortex = (grid.with_data(np.zeros(grid.shape, np.float32, order="F")) for _ in range(3))
    tissues = []
    for one in cortices:
        parts = [resample(one.posed(part), grid).data for part in (one.gm, one.wm, one.cortex)]
        tissues.append(coarsened(grid.with_data(parts[1] + parts[0] / 2), DRIFT.spacing))
        for mean, part in zip((gm, wm, cortex), parts, strict=True):
            mean.data[...] += part / len(cortices)
    lines = _Lines(gm, wm, grid.with_data((cortex.data > 0.5).view(np.uint8)))
    tissue = tissues[0].with_data(np.mean([one.data for one in tissues], axis=0))
    drifts = [warp(tissue, own, np.eye(4), [DRIFT]) for own in tissues]

    sums = np.array([lines.gray_matter(one.posed(one.gm), drift) for one, drift in zip(cortices, drifts, strict=True)])
    maps = [_pulled(drift, one.posed(one.thickness), grid) for one, drift in zip(cortices, drifts, strict=True)]
    at = np.flatnonzero(np.isfinite(sum(maps)).T)
    # What a scan's thickness has beyond its grey matter along the lines is the same for all, but for the grids' errors.
    rests = [_taken(thickness, at) for thickness in maps] - lines.spread(sums - sums.mean(axis=0), at)
    errors = rests - rests.mean(axis=0)
    known = np.isfinite(errors[0])
    # So small and smooth a displacement is undone by its opposite.
    return [
        GridError(grid, at[known], own[known], Warp(one.pose, [-part for part in drift.displacement], drift.grid))
        for one, drift, own in zip(cortices, drifts, errors, strict=True)
    ]


class _Lines:
    """Straight lines across the cortex, each end in pure tissue or in the middle of thin WM or a narrow sulcus.

    Voxels are given by their places in memory, and vectors as (3, n).
    """

    def __init__(self, gm: Volume, wm: Volume, cortex: Volume) -> None:
        thickness, depth = streamlines(gm, wm, mask=cortex)
        step, measured = float(gm.spacing[0]), thickness.data > 0
        height = np.where(
            measured, depth.data, np.where(wm.data > 0.5, np.float32(-PAST_BOUNDARY), np.float32(1 + PAST_BOUNDARY))
        )
        self._height = smooth(gm.with_data(height), NEIGHBOURS * step)
        self._middle = np.flatnonzero((measured & (np.abs(depth.data - 0.5) < MIDDLE)).T)
        self._outward = self._normals(self._middle)
        indices = np.array(np.unravel_index(self._middle, gm.shape, order="F"))
        self._centres = np.asarray(indices * step + gm.affine[:3, 3:], np.float32)
        length, share = _taken(thickness.data, self._middle), _taken(depth.data, self._middle)

        def end(direction: Array, boundary: Array, beyond: Volume) -> Array:
            """From each centre to where the tissue beyond the boundary is purest."""
            purity = [sample(beyond, (self._centres + direction * (boundary + step * at)).T) for at in ENDS]
            best = np.argmax(purity - NEARNESS * np.abs(ENDS[:, None]), axis=0)
            return np.asarray(direction * (boundary + step * ENDS[best]))

        self._inner = end(-self._outward, share * length, wm)
        self._span = end(self._outward, (1 - share) * length, gm.with_data(1 - gm.data - wm.data)) - self._inner

    def _normals(self, at: Array) -> Array:
        height, strides = self._height.data, np.cumprod([1, *self._height.shape[:2]])
        slopes = np.array([_taken(height, at + stride) - _taken(height, at - stride) for stride in strides])
        return np.asarray(slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-9))

    def gray_matter(self, gm: Volume, drift: Warp) -> Array:
        """The mm of grey matter along each line in the voxels of one time point. `drift` shifts a line as a whole."""
        shifts = np.array([sample(drift.grid.with_data(part), self._centres.T) for part in drift.displacement])
        starts = self._centres + self._inner + shifts * drift.grid.spacing[0]
        total = sum(sample(gm, (starts + self._span * ((at + 0.5) / SAMPLES)).T) for at in range(SAMPLES))
        return np.asarray(total * np.linalg.norm(self._span, axis=0) / SAMPLES)

    def spread(self, rows: Array, at: Array) -> Array:
        """For each row of values of the lines, their mean near each voxel of `at`; NaN if there are no lines.

        Lines count as far as they point the same way, so the two banks of a sulcus do not mix.
        """
        sums = np.zeros((len(rows) + 1, len(at)), np.float32)
        for components in zip(self._outward, self._normals(at), strict=True):
            for sign in (1, -1):
                line, voxel = (np.square(np.maximum(sign * part, 0)) for part in components)
                for total, values in zip(sums, (*rows, 1), strict=True):
                    near = smooth(_scattered(self._height, self._middle, line * values), LINE_SIGMA)
                    total += voxel * _taken(near.data, at)
        return _ratio(sums[:-1], sums[-1], LEAST_LINES)


def _taken(data: Array, at: Array) -> Array:
    return np.asarray(data.T.take(at, mode="clip"))


def _scattered(grid: Volume, at: Array, values: Array | float) -> Volume:
    """With `values` in the voxels `at`, and zero elsewhere."""
    sparse = np.zeros(grid.shape, np.float32, order="F")
    sparse.T.put(at, values)
    return grid.with_data(sparse)


def _pulled(drift: Warp, thickness: Volume, onto: Volume) -> Array:
    """On another grid, interpolated among the voxels that have a value; NaN away from them."""
    total, weight = (drift.pull(part, onto) for part in (thickness, thickness.with_data(thickness.data > 0)))
    return _ratio(total, weight, LEAST_KNOWN)


def _ratio(total: Array, weight: Array, least: float) -> Array:
    return np.asarray(np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > least))
