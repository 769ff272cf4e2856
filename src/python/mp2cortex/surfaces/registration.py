"""Spherical registration with fsaverage by the folds (Fischl and others 1999)."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from .. import _core
from ..base.errors import ProcessingError
from ..model.volume import Array
from . import fsaverage
from .smoothing import vertex_areas


class _Level(NamedTuple):
    """One round of `Mesh.align`. Blur and reach count passes over the template's mesh, each of about 2 mm."""

    blur: int
    reach: int
    steps: int
    #: The weights of the maps. Position is in mm; the others have unit variance.
    position: float
    sulc: float
    curv: float


#: Position in the template's space brings each fold near its like, so that the folds need only finish the work.
_LEVELS = (
    _Level(blur=30, reach=60, steps=15, position=0.1, sulc=0.0, curv=0.0),
    _Level(blur=8, reach=24, steps=15, position=0.04, sulc=1.0, curv=0.0),
    _Level(blur=1, reach=8, steps=20, position=0.01, sulc=1.0, curv=0.3),
    _Level(blur=1, reach=8, steps=20, position=0.01, sulc=1.0, curv=0.3),
)
#: Of the squared strain of an edge, against a squared difference of sulcal depth.
_STIFFNESS = 2.5
#: After each round, what is left of the warp under this many passes of blur no longer counts as strain. So lobes may
#: differ in size from the template's, while a gyrus keeps its shape.
_RELAXING_BLUR = 24
#: Passes of blur over the white mesh before it is laid on the sphere, so that its grain takes up no room there.
_GRAIN_BLUR = 2
#: Passes of blur over a warp that would fold the sphere, tried in turn.
_SOFTENINGS = (0, 2, 8, 32, 128, 512)
#: Passes of blur over the inflated shape, on the template's mesh.
_TIDY_BLUR = 4


def to_sphere(mesh: _core.Mesh, white: Array) -> Array:
    """A unit sphere that distorts the white mesh as little as it can. fsaverage's was made so, and has that metric."""
    return mesh.map_to_sphere(_blurred(mesh, white, _GRAIN_BLUR), white)


def align(
    mesh: _core.Mesh, sphere: Array, side: str, *, position: Array, areas: Array, maps: dict[str, Array]
) -> Array:
    """The unit `sphere` of a mesh, warped onto fsaverage's and at its radius, with no flipped triangle.

    `position` is the white mesh in the template's space. `maps` holds "sulc" and "curv".
    """
    template = fsaverage.load(side)
    grid = template.meshes["sphere"] / fsaverage.RADIUS
    lattice = _core.Mesh(template.faces, len(grid))

    partners = KDTree(position, balanced_tree=False).query(template.meshes["white"])[1]
    sphere = Rotation.align_vectors(grid, sphere[partners])[0].apply(sphere.astype(np.float64))

    mean = fsaverage.averaging(sphere, areas, side)
    pairs = {name: [(_standard(mean @ values), _standard(template.maps[name]))] for name, values in maps.items()}
    pairs["position"] = list(zip((mean @ position).T, template.meshes["white"].T, strict=True))
    warp = grid
    for level in _LEVELS:
        weighted = [
            (weight * lattice.blur(moving, level.blur), weight * lattice.blur(fixed, level.blur))
            for name, channels in pairs.items()
            if (weight := getattr(level, name))
            for moving, fixed in channels
        ]
        rest = grid + _blurred(lattice, warp - grid, _RELAXING_BLUR)
        rest /= np.linalg.norm(rest, axis=1, keepdims=True)
        warp = lattice.align(grid, rest, warp, weighted, _STIFFNESS, level.steps, level.reach)

    carry = fsaverage.interpolation(sphere, side)
    for passes in _SOFTENINGS:
        if (valid := mesh.shifted(sphere, carry @ _blurred(lattice, warp - grid, passes))) is not None:
            return np.asarray(valid * fsaverage.RADIUS, np.float32)
    raise ProcessingError(f"hemisphere {side} is too distorted to be mapped to a sphere")


def tidied(inflated: Array, sphere: Array, faces: Array, side: str, *, area: float) -> Array:
    """An inflated mesh as a smooth function of the aligned `sphere`, about the origin and with the given area.

    Inflation leaves spurs tangled. This way each lies as flat as it does on the sphere.
    """
    template = fsaverage.load(side)
    lattice = _core.Mesh(template.faces, len(template.regions))
    coarse = fsaverage.averaging(sphere, vertex_areas(sphere, faces), side) @ inflated
    points = fsaverage.interpolation(sphere, side) @ _blurred(lattice, coarse, _TIDY_BLUR)
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    return np.asarray(points * np.sqrt(area / vertex_areas(points, faces).sum()), np.float32)


def _blurred(mesh: _core.Mesh, vectors: Array, passes: int) -> Array:
    return np.column_stack([mesh.blur(axis, passes) for axis in vectors.T])


def _standard(values: Array) -> Array:
    return np.asarray((values - values.mean()) / (values.std() or 1))
