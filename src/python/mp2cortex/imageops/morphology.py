"""Operations on boolean masks, with radii in mm."""

from collections.abc import Sequence

import numpy as np

from .. import _core
from ..model.volume import Array

Spacing = tuple[float, float, float]

#: With this spacing, a radius of 1 reaches the six face neighbours.
VOXELS: Spacing = (1.0, 1.0, 1.0)


def among(labels: Array, wanted: Sequence[int]) -> Array:
    """As `np.isin`, in Fortran order. Arithmetic between volumes of different orders is much slower."""
    return np.isin(labels.T, wanted).T


def dilate(mask: Array, radius: float, spacing: Spacing = VOXELS) -> Array:
    return _core.dilate(mask.view("u1"), spacing, radius).view(bool)


def erode(mask: Array, radius: float, spacing: Spacing = VOXELS) -> Array:
    """The border of the grid does not erode, so a slab keeps its slices."""
    return ~dilate(~mask, radius, spacing)


def opened(mask: Array, radius: float, spacing: Spacing) -> Array:
    return dilate(erode(mask, radius, spacing), radius, spacing)


def closed(mask: Array, radius: float, spacing: Spacing) -> Array:
    return erode(dilate(mask, radius, spacing), radius, spacing)


def components(mask: Array, *, corners: bool = False) -> Array:
    """A number from 1 for each part. Voxels are joined by their faces, or with `corners` by any point."""
    return _core.components(mask.view("u1"), corners)


def large_components(mask: Array, share: float = 1.0, *, corners: bool = False) -> Array:
    """The parts that have at least `share` of the voxels of the largest."""
    return marked_components(mask, mask, share, corners=corners)


def marked_components(mask: Array, marked: Array, share: float = 0.0, *, corners: bool = False) -> Array:
    """The parts that hold `marked` voxels, and at least `share` of as many as the part with the most."""
    return _core.keep_components(mask.view("u1"), marked.view("u1"), share, corners).view(bool)


def filled(mask: Array) -> Array:
    """With its cavities filled. The background is taken to be the largest part of what is not masked."""
    return _core.filled(mask.view("u1")).view(bool)


def distance_within(mask: Array, limit: float, spacing: Spacing) -> Array:
    """The distance to the nearest voxel of the mask, or `limit` if that is less."""
    return _core.distance_within(mask.view("u1"), spacing, limit)


def nearest_label(labels: Array, spacing: Spacing) -> tuple[Array, Array]:
    """The distance to the nearest non-zero voxel, and its label."""
    return _core.nearest_label(labels, spacing)
