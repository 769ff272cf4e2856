"""Operations on boolean masks, with radii in mm."""

import numpy as np
from scipy import ndimage

from .. import _core
from ..volume import Array

Spacing = tuple[float, float, float]

#: With this spacing, a radius of 1 reaches the six face neighbours.
VOXELS: Spacing = (1.0, 1.0, 1.0)


def dilate(mask: Array, radius: float, spacing: Spacing = VOXELS) -> Array:
    return _core.dilate(mask.view("u1"), spacing, radius).view(bool)


def erode(mask: Array, radius: float, spacing: Spacing = VOXELS) -> Array:
    """The border of the grid does not erode, so a slab keeps its slices."""
    return ~dilate(~mask, radius, spacing)


def opened(mask: Array, radius: float, spacing: Spacing) -> Array:
    return dilate(erode(mask, radius, spacing), radius, spacing)


def closed(mask: Array, radius: float, spacing: Spacing) -> Array:
    return erode(dilate(mask, radius, spacing), radius, spacing)


def components(mask: Array) -> Array:
    """A number from 1 for each face-connected part."""
    labels: Array = ndimage.label(mask.T)[0].T
    return labels


def large_components(mask: Array, share: float = 1.0) -> Array:
    """The face-connected parts that have at least `share` of the voxels of the largest."""
    labels = components(mask).T
    sizes = np.bincount(labels[mask.T])
    if sizes.size <= 2:
        return mask
    kept: Array = (sizes >= share * sizes.max()).take(labels).T
    return kept


def filled(mask: Array) -> Array:
    """With its cavities filled. The background is taken to be the largest part of what is not masked."""
    return ~large_components(~mask, 0.2)


def nearest_label(labels: Array, spacing: Spacing) -> tuple[Array, Array]:
    """The distance to the nearest non-zero voxel, and its label."""
    return _core.nearest_label(labels, spacing)
