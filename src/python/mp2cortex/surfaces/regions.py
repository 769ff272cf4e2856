"""Which vertices are cortex, and in which region."""

import numpy as np
from scipy.spatial import KDTree

from .. import _core
from ..model.volume import Array, Volume
from . import fsaverage
from .geometry import sample

#: Passes of blur over which the insula's correction fades out.
_INSULA_BLUR = 20


def known_cortex(meshes: dict[str, Array], side: str, gm: Volume) -> Array:
    """True where fsaverage has cortex and the scan grey matter. Its folds place the wall better than a volume does."""
    expected = fsaverage.interpolation(meshes["sphere"], side) @ (fsaverage.load(side).regions > 0) > 0.5
    return np.asarray(expected & (sample(gm, meshes["midthickness"]) > 0.5))


def insula(mesh: _core.Mesh, position: Array, side: str) -> Array:
    """From 0 to 1, how surely each vertex of the white mesh, at its `position` in the template, is in the insula."""
    template = fsaverage.load(side)
    label = next(key for key, name in fsaverage.region_names().items() if name == ("insula", side))
    inside = template.regions == label
    low, high = (bound(template.meshes["white"][inside], axis=0) for bound in (np.min, np.max))
    near = ((position > low - 10) & (position < high + 10)).all(axis=1)
    found = np.zeros(len(position), np.float32)
    found[near] = inside[KDTree(template.meshes["white"]).query(position[near])[1]]
    return mesh.blur(found, _INSULA_BLUR)


def from_volume(regions: Volume, points: Array) -> Array:
    """The label of `regions` at every point; where that is zero, the label of the nearest point that has one."""
    return _filled(sample(regions, points, nearest=True).astype(np.int32), points)


def _filled(labels: Array, points: Array) -> Array:
    known = labels != 0
    filled = labels.copy()
    if known.any():
        filled[~known] = labels[known][KDTree(points[known]).query(points[~known])[1]]
    return filled
