"""Operations on boolean masks, with radii in mm."""

import numpy as np

from .. import _core
from ..model.volume import Array

#: With fewer voxels than this after erosion, a tissue keeps its uneroded voxels.
FEWEST_VOXELS = 100

Spacing = tuple[float, float, float]

#: With this spacing, a radius of 1 reaches the six face neighbours.
VOXELS: Spacing = (1.0, 1.0, 1.0)
#: A gap with this share of the voxels of the largest is background too, as where a slab parts it in two.
_BACKGROUND_SHARE = 0.2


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
    return ~large_components(~mask, _BACKGROUND_SHARE)


def nearest_label(labels: Array, spacing: Spacing) -> tuple[Array, Array]:
    """The distance to the nearest non-zero voxel, and its label."""
    return _core.nearest_label(labels, spacing)


def core(mask: Array, radius: float = 1.0, spacing: tuple[float, float, float] = (1.0, 1.0, 1.0)) -> Array:
    """The mask without its border, which is mixed with other tissue, unless next to nothing would be left."""
    inner = erode(mask, radius, spacing)
    return inner if np.count_nonzero(inner) >= FEWEST_VOXELS else mask
