"""Aligning a hemisphere's sphere with fsaverage by its folds."""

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
    """One round of demons. Blur and stiffness count passes over the template's mesh, each of about 2 mm."""

    blur: int
    stiffness: int
    steps: int
    #: The weights of the maps. Position is in mm; the others have unit variance.
    position: float
    wall: float
    sulc: float
    curv: float


#: Position in the template's space brings each fold near its like, so that the folds need only finish the work.
_LEVELS = (
    _Level(blur=30, stiffness=4, steps=60, position=1.0, wall=0.0, sulc=0.0, curv=0.0),
    _Level(blur=8, stiffness=3, steps=40, position=0.05, wall=0.5, sulc=1.0, curv=0.0),
    _Level(blur=2, stiffness=2, steps=40, position=0.03, wall=0.5, sulc=1.0, curv=0.0),
    _Level(blur=1, stiffness=1, steps=40, position=0.02, wall=0.5, sulc=1.0, curv=0.4),
)
#: Passes of blur over a warp that would fold the sphere, tried in turn.
_SOFTENINGS = (0, 2, 8, 32, 128, 512)
#: Passes of blur over the inflated shape, on the template's mesh.
_TIDY_BLUR = 4


def align(
    mesh: _core.Mesh, sphere: Array, side: str, *, position: Array, areas: Array, maps: dict[str, Array]
) -> Array:
    """The unit `sphere` of a mesh, warped onto fsaverage's and at its radius, with no flipped triangle.

    `position` is the white mesh in the template's space. `maps` holds "sulc", "curv" and "wall" (1 on the medial wall).
    """
    template = fsaverage.load(side)
    grid = template.meshes["sphere"] / fsaverage.RADIUS
    lattice = _core.Mesh(template.faces, len(grid))

    partners = KDTree(position, balanced_tree=False).query(template.meshes["white"])[1]
    sphere = Rotation.align_vectors(grid, sphere[partners])[0].apply(sphere.astype(np.float64))

    mean = fsaverage.averaging(sphere, areas, side)
    theirs = template.maps | {"wall": template.regions == 0}
    pairs = {name: [(_standard(mean @ values), _standard(theirs[name]))] for name, values in maps.items()}
    pairs["position"] = list(zip((mean @ position).T, template.meshes["white"].T, strict=True))
    warp = grid
    for level in _LEVELS:
        weighted = [
            (weight * lattice.blur(moving, level.blur), weight * lattice.blur(fixed, level.blur))
            for name, channels in pairs.items()
            if (weight := getattr(level, name))
            for moving, fixed in channels
        ]
        warp = lattice.align(grid, warp, weighted, level.steps, level.stiffness)

    carry = fsaverage.interpolation(sphere, side)
    for passes in _SOFTENINGS:
        shifts = np.column_stack([lattice.blur(axis, passes) for axis in (warp - grid).T])
        if (valid := mesh.shifted(sphere, carry @ shifts)) is not None:
            return np.asarray(valid * fsaverage.RADIUS, np.float32)
    raise ProcessingError(f"hemisphere {side} is too distorted to be mapped to a sphere")


def tidied(inflated: Array, sphere: Array, faces: Array, side: str, *, area: float) -> Array:
    """An inflated mesh as a smooth function of the aligned `sphere`, about the origin and with the given area.

    Inflation leaves spurs tangled. This way each lies as flat as it does on the sphere.
    """
    template = fsaverage.load(side)
    lattice = _core.Mesh(template.faces, len(template.regions))
    coarse = fsaverage.averaging(sphere, vertex_areas(sphere, faces), side) @ inflated
    points = fsaverage.interpolation(sphere, side) @ np.column_stack([lattice.blur(x, _TIDY_BLUR) for x in coarse.T])
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    return np.asarray(points * np.sqrt(area / vertex_areas(points, faces).sum()), np.float32)


def _standard(values: Array) -> Array:
    return np.asarray((values - values.mean()) / (values.std() or 1))
