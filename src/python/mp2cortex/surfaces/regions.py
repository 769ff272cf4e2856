"""Which vertices are cortex, and in which region."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .. import _core
from ..model.volume import Array, Volume
from . import fsaverage
from .geometry import sample

#: Where to look for grey matter, in mm outside the white mesh: within even the thinnest.
_PROBE = 1.0
#: The fraction there below which a vertex is uncovered.
_LEAST_GRAY = 0.3
#: Passes of blur that give the wall a smooth outline.
_OUTLINE_BLUR = 10
#: A patch of wall, or of cortex, with less than this share of the vertices is a flaw of the fractions.
_SMALLEST_PATCH = 0.01
#: Passes of blur over which the insula's correction fades out.
_INSULA_BLUR = 20


def uncovered(mesh: _core.Mesh, faces: Array, white: Array, gray: Volume) -> Array:
    """True for the vertices with none of the fraction `gray` over them. For the cortex, that is the medial wall."""
    wall = mesh.blur(sample(gray, white + _PROBE * mesh.normals(white)), _OUTLINE_BLUR) < _LEAST_GRAY
    starts, ends = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    for kind in (True, False):
        within = (wall[starts] == kind) & (wall[ends] == kind)
        graph = sparse.coo_matrix((within[within], (starts[within], ends[within])), shape=(len(wall), len(wall)))
        patches = connected_components(graph, directed=False)[1]
        wall[(wall == kind) & (np.bincount(patches)[patches] < _SMALLEST_PATCH * len(wall))] = not kind
    return wall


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
