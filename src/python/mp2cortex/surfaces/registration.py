"""Spherical registration with fsaverage by the folds (Fischl and others 1999)."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from .. import _core
from ..model.volume import Array
from . import fsaverage
from .smoothing import vertex_areas
from .spaces import Resampler, Sphere, standard


class _Level(NamedTuple):
    """One round of `Mesh.align`. Blur and reach count passes over the template's mesh, each of about 2 mm."""

    blur: int
    reach: int
    steps: int
    #: The weights of the maps. Position is in mm; the others have unit variance.
    position: float
    sulc: float
    curv: float


#: Coarse to fine: position in the template's space matches each fold with its counterpart, and depth and curvature
#: refine that. These and the next two constants were chosen for agreement with FreeSurfer's regions on real heads.
_LEVELS = (
    _Level(blur=30, reach=60, steps=15, position=0.1, sulc=0.0, curv=0.0),
    _Level(blur=8, reach=24, steps=15, position=0.04, sulc=1.0, curv=0.0),
    _Level(blur=1, reach=8, steps=20, position=0.01, sulc=1.0, curv=0.3),
    _Level(blur=1, reach=8, steps=20, position=0.01, sulc=1.0, curv=0.3),
)
#: Of the squared strain of an edge, against a squared difference of sulcal depth.
_STIFFNESS = 2.5
#: After each round, the warp under this many passes of blur becomes the state without strain. So a lobe may differ in
#: size from the template's, while a gyrus keeps its shape.
_RELAXING_BLUR = 24
#: Passes of blur over the white mesh before it is mapped, so that roughness at the scale of an edge gets no area.
_GRAIN_BLUR = 2
#: mm on the sphere: one edge of the template. A vertex that ends farther from where the warp leads is not aligned.
_ALIGNED_WITHIN = 4.0


def to_sphere(mesh: _core.Mesh, white: Array) -> Array:
    """A unit sphere that distorts the white mesh as little as it can. fsaverage's was made so, and has that metric."""
    return mesh.map_to_sphere(mesh.blur(white, _GRAIN_BLUR), white)


class Lattice:
    """The template's mesh, laid over a hemisphere's unit `sphere` that is turned to face the same way.

    It has a tenth of the vertices, so all that concerns whole folds is computed on it. `position` is the `white` mesh
    in the template's space.
    """

    def __init__(self, sphere: Sphere, side: str, *, white: Array, position: Array) -> None:
        self.template = fsaverage.load(side)
        self.grid = self.template.meshes["sphere"] / fsaverage.RADIUS
        self.mesh = _core.Mesh(self.template.faces, len(self.grid))
        some = slice(None, None, max(len(position) // len(self.grid), 1))
        partners = KDTree(position[some]).query(self.template.meshes["white"])[1]
        rotation = Rotation.align_vectors(self.grid, sphere.points[some][partners])[0]
        self.turned = rotation.apply(sphere.points.astype(np.float64))
        areas = vertex_areas(white, sphere.faces)
        self.resampler = Resampler(Sphere(self.turned, sphere.faces), standard("fsaverage5", side), areas)
        self.white, self.position, self.area = white, position, areas.sum()

    def inflated(self) -> tuple[Array, Array]:
        """The white mesh without its folds, about the origin and with the same area; and its sulcal depth in mm."""
        coarse = self.resampler.means(self.white)
        points, depth = self.mesh.inflate(coarse)
        points -= (points.min(axis=0) + points.max(axis=0)) / 2
        points *= np.sqrt(self.area / vertex_areas(points, self.template.faces).sum())
        # The lattice cuts across the folds. The way from the white mesh to it is the first part of the inflation.
        carry = self.resampler.backward
        depth = carry @ depth + np.einsum("ij,ij->i", carry @ coarse - self.white, carry @ self.mesh.normals(coarse))
        return carry @ points, depth - depth.mean()


def align(mesh: _core.Mesh, lattice: Lattice, maps: dict[str, Array]) -> tuple[Array, float]:
    """The sphere of a mesh, warped onto fsaverage's and at its radius, with no flipped triangle.

    `maps` holds "sulc" and "curv". Also returns the share of the vertices that could not follow the warp without a
    flip.
    """
    template, grid, turned, resampler = lattice.template, lattice.grid, lattice.turned, lattice.resampler
    pairs = {
        name: [(_z_scores(resampler.means(values)), _z_scores(template.maps[name]))] for name, values in maps.items()
    }
    pairs["position"] = list(zip(resampler.means(lattice.position).T, template.meshes["white"].T, strict=True))
    warp = grid
    for level in _LEVELS:
        weighted = [
            (weight * lattice.mesh.blur(moving, level.blur), weight * lattice.mesh.blur(fixed, level.blur))
            for name, channels in pairs.items()
            if (weight := getattr(level, name))
            for moving, fixed in channels
        ]
        rest = grid + lattice.mesh.blur(warp - grid, _RELAXING_BLUR)
        rest /= np.linalg.norm(rest, axis=1, keepdims=True)
        warp = lattice.mesh.align(grid, rest, warp, weighted, _STIFFNESS, level.steps, level.reach)

    shifts = resampler.backward @ (warp - grid)
    aligned = fsaverage.RADIUS * mesh.warp_sphere(mesh.blur(lattice.white, _GRAIN_BLUR), turned, shifts)
    wanted = fsaverage.RADIUS * (turned + shifts) / np.linalg.norm(turned + shifts, axis=1, keepdims=True)
    return np.asarray(aligned, np.float32), float(np.mean(np.linalg.norm(aligned - wanted, axis=1) > _ALIGNED_WITHIN))


def _z_scores(values: Array) -> Array:
    return np.asarray((values - values.mean()) / (values.std() or 1))
