"""The table by region."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..imageops.grids import smooth
from ..imageops.morphology import VOXELS, dilate, nearest_label
from ..model.cortex import Hemisphere
from ..model.volume import Array, Volume
from ..surfaces.smoothing import vertex_areas

COLUMNS = (
    "name",
    "hemisphere",
    "thickness_mean",
    "thickness_sd",
    "thickness_median",
    "coverage",
    "volume",
    "t1_middepth",
)
#: A voxel is at mid-depth when its relative depth is within this of 0.5; empirical.
MIDDLE = 0.15
#: Voxels off the mid-surface keep this share of their weight, for a region that is too small to hold any of it.
LEAST_WEIGHT = 1e-3
#: Voxels. Under this Gaussian a neighbour across a face weighs 12 times as much as one across an edge.
NEIGHBOUR_SIGMA = 0.45


def tabulate(
    thickness: Volume,
    regions: Volume,
    names: Mapping[int, tuple[str, str]],
    *,
    gm: Volume | None = None,
    t1: Volume | None = None,
    depth: Volume | None = None,
) -> pd.DataFrame:
    """The rows that `regional_statistics` describes, of volumes on one grid."""
    inside = regions.mapped(lambda labels, gray: (labels > 0) & (gray is None or gray > 0), gm).data
    order = _order(thickness.where(inside))

    def values(volume: Volume | None, default: float) -> Array:
        """By rising thickness."""
        return np.broadcast_to(default, len(order)) if volume is None else volume.where(inside).take(order)

    voxels = values(thickness, 0), values(gm, 1), values(depth, 0), values(t1, np.nan)
    keys = values(regions, 0).round().astype(np.int32)
    if not np.isin(keys if keys.size else regions.data, list(names)).any():
        raise InputError("none of the regions' labels has a name: give names={label: (name, hemisphere)}")
    by_key = _order(keys)

    def summary(wanted: list[int]) -> tuple[float, ...]:
        if len(wanted) == 1:
            part = by_key[slice(*(end(by_key, wanted[0], key=keys.__getitem__) for end in (bisect_left, bisect_right)))]
        else:
            part = np.flatnonzero(np.isin(keys, wanted))
        lengths, gray, depths, times = (column[part].astype(float) for column in voxels)
        off_middle, step = np.abs(depths - 0.5), max(thickness.spacing)
        # Both are in proportion to the area that a voxel stands for, and neither can exceed 1.
        area = gray * step / np.maximum(lengths, step)
        if depth is not None:
            area = np.maximum(1 - off_middle * lengths / step, LEAST_WEIGHT * area)
        times[~(off_middle < MIDDLE)] = np.nan
        return _summary([lengths, gray, area, times], thickness.voxel_volume)

    titles = [("cortex", "L"), ("cortex", "R"), *names.values()]
    rows = [(*title, *summary(wanted)) for title, wanted in zip(titles, members(names), strict=True)]
    return pd.DataFrame(rows, columns=COLUMNS)


def with_boundary_voxels(regions: Volume, gm: Volume) -> Volume:
    """`regions`, grown into the less than half grey voxels beside them. Those hold a tenth of the cortex's volume."""
    distance, nearest = nearest_label(regions.data.round().astype(np.int32), VOXELS)
    return regions.with_data(np.where((distance == 1) & (gm.data < 0.5), nearest, regions.data))


def untrimmed(thickness: Volume, gm: Volume, depth: Volume) -> Volume:
    """A result's map with the mostly grey voxels that it leaves out, each given the thickness of its neighbours.

    Any other map stays as it is. A result's is known by voxels on the pial boundary that have a depth and no thickness.
    """
    measured = thickness.data > 0
    if not np.any((depth.data == 1) & ~measured):
        return thickness
    sigma = NEIGHBOUR_SIGMA * min(thickness.spacing)
    total, weight = (
        smooth(thickness.with_data(part), sigma).data for part in (thickness.data, np.float32(1) * measured)
    )
    missing = ~measured & (gm.data >= 0.5) & (weight > 0) & ((depth.data == 1) | dilate(measured, 1))
    return thickness.with_data(np.divide(total, weight, out=thickness.data.copy(order="F"), where=missing))


def members(names: Mapping[int, tuple[str, str]]) -> list[list[int]]:
    """The labels of each row: the two hemispheres, then the regions."""
    return [[key for key in names if names[key][1] == side] for side in "LR"] + [[key] for key in names]


def _order(values: Array) -> Array:
    """A stable argsort, but faster: each value's bits and its place make one integer, and those are sorted.

    Negative values count as zero.
    """
    bits = (
        np.maximum(values, 0).astype(np.float32 if values.dtype.kind == "f" else np.int32, copy=False).view(np.uint32)
    )
    keys = bits.astype(np.uint64)
    keys <<= np.uint64(32)
    keys |= np.arange(len(bits), dtype=np.uint32)
    keys.sort()
    return keys.astype(np.uint32)


def _summary(voxels: list[Array], voxel_volume: float) -> tuple[float, ...]:
    """Of the rows thickness, GM, area and T1 of voxels that are sorted by thickness."""
    thickness, gm, area, t1 = voxels
    found = (thickness > 0) & (gm > 0)
    volume = float(gm.sum()) * voxel_volume
    if not found.any():
        return np.nan, np.nan, np.nan, 0.0, volume, np.nan
    coverage = np.count_nonzero(found & (gm >= 0.5)) / max(int(np.count_nonzero(gm >= 0.5)), 1)
    thickness, area, t1 = thickness[found], area[found], t1[found & np.isfinite(t1)]
    mean = np.average(thickness, weights=area)
    spread = np.sqrt(np.average((thickness - mean) ** 2, weights=area))
    median = thickness[np.searchsorted(area.cumsum(), area.sum() / 2)]
    middle = float(np.median(t1)) if t1.size else np.nan
    return float(mean), float(spread), float(median), float(coverage), volume, middle


def surface_columns(
    surfaces: Mapping[str, Hemisphere], vertices: Mapping[str, Array], names: Mapping[int, tuple[str, str]]
) -> dict[str, Array]:
    """White area, pial area and curvature for the rows of `tabulate`, of the regions `vertices`. NaN without surfaces.

    Curvature is the mean by area of the white mesh's absolute mean curvature: with its sign, gyri and sulci cancel.
    """
    sums = np.zeros((3, max(names) + 1)) if surfaces else np.full((3, max(names) + 1), np.nan)
    for side, half in surfaces.items():
        white, pial = (vertex_areas(half.meshes[name], half.faces) for name in ("white", "pial"))
        for total, values in zip(sums, (white, pial, white * np.abs(half.maps["curv"])), strict=True):
            total += np.bincount(vertices[side], values, len(total))
    white, pial, bending = np.array([sums[:, keys].sum(axis=1) for keys in members(names)]).T
    return {"area_white": white, "area_pial": pial, "curvature": bending / np.where(white > 0, white, np.nan)}
