"""Point-by-point differences between two aligned cortices. Each is found from both sides, so neither is favoured."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..imageops.grids import resample
from ..model.cortex import Hemisphere
from ..model.volume import Array, Volume
from ..surfaces.geometry import signed_distance
from ..surfaces.spaces import Resampler

BOUNDARIES = ("white", "pial")
#: mm between mid-thickness meshes beyond which they are not the same piece of cortex. The other bank of a sulcus is
#: further away than this.
REACH = 1.5


@dataclass(frozen=True)
class Differences:
    """B minus A, at the points of the cortex that both have."""

    #: (2, points): the thickness of A and of B.
    pairs: Array
    #: The share of the cortex that those points are.
    matched: float
    #: "white" and "pial" -> how far B's surface lies outside A's, at the vertices of both.
    displacements: dict[str, Array]
    #: "thickness", "white" and "pial" -> "L" or "R" -> at the vertices of fsaverage5.
    maps: dict[str, dict[str, Array]]


def thickness_on(grid: Volume, thickness: Volume, pose: Array) -> Array:
    """A thickness map on a grid of the world to which `pose` takes it; NaN where it was mostly not measured."""
    measured = thickness.with_data((thickness.data > 0).astype(np.float32))
    total, weight = (resample(volume, grid, np.linalg.inv(pose)).data for volume in (thickness, measured))
    return np.asarray(np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0.5))


def between_volumes(a: Array, b: Array) -> Differences:
    """Of two maps from `thickness_on`."""
    has_a, has_b = np.isfinite(a), np.isfinite(b)
    both = has_a & has_b
    return Differences(np.stack([a[both], b[both]]), float(2 * both.sum() / (has_a.sum() + has_b.sum())), {}, {})


def between_surfaces(a: Mapping[str, Hemisphere], b: Mapping[str, Hemisphere]) -> Differences:
    """Of the hemispheres of two scans, in one world."""
    pairs, cortex = [], 0
    displacements: dict[str, list[Array]] = {name: [] for name in BOUNDARIES}
    maps: dict[str, dict[str, Array]] = {name: {} for name in ("thickness", *BOUNDARIES)}
    for side in a:
        standard = []
        for own, other, sign in ((a[side], b[side], 1), (b[side], a[side], -1)):
            mine, theirs = own.maps["thickness"], _thickness_at(own, other)
            outward = [sign * _outward(own, other, name) for name in BOUNDARIES]
            pairs.append(np.stack([mine, theirs][::sign])[:, np.isfinite(mine + theirs)])
            cortex += int(np.isfinite(mine).sum())
            for name, values in zip(BOUNDARIES, outward, strict=True):
                displacements[name].append(values[np.isfinite(values)])
            resampler = Resampler.of(own, side, "fsaverage5")
            standard.append(resampler.means(np.column_stack([sign * (theirs - mine), *outward])))
        for name, values in zip(maps, (standard[0] + standard[1]).T / 2, strict=True):
            maps[name][side] = values
    pooled = np.hstack(pairs)
    return Differences(
        pooled, pooled.shape[1] / cortex, {name: np.concatenate(parts) for name, parts in displacements.items()}, maps
    )


def _thickness_at(own: Hemisphere, other: Hemisphere) -> Array:
    """The other's thickness at our vertices: from the same vertex if they share a mesh, or the nearest three."""
    if np.array_equal(own.faces, other.faces):
        return other.maps["thickness"]
    theirs, values = other.meshes["midthickness"], np.full(len(own.regions), np.nan, np.float32)
    reach = np.hypot(REACH, np.linalg.norm(np.subtract(*theirs[other.faces.T[:2]]), axis=1).mean() / 2)
    at = np.flatnonzero(np.isfinite(own.maps["thickness"]))
    distances, nearest = KDTree(theirs, balanced_tree=False).query(own.meshes["midthickness"][at], 3)
    found = np.average(other.maps["thickness"][nearest], axis=1, weights=1 / (distances + 1e-9))
    values[at] = np.where(distances[:, 0] < reach, found, np.nan)
    return values


def _outward(own: Hemisphere, other: Hemisphere, boundary: str) -> Array:
    """How far the other's surface lies outside each of our vertices. NaN on the medial wall."""
    outward, cortex = np.full(len(own.regions), np.nan, np.float32), own.regions != 0
    outward[cortex] = -signed_distance(own.meshes[boundary][cortex], other.meshes[boundary], other.faces)
    return outward
