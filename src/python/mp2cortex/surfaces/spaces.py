"""The standard meshes, and carrying values between them and a scan's mesh through the aligned sphere."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull

from .. import _core
from ..model.cortex import ANATOMICAL, Hemisphere
from ..model.scan import VERTICES
from ..model.volume import Array
from . import fsaverage
from .smoothing import vertex_areas

#: The shipped spheres are integers, in steps of 1 / 256 mm.
_STORED_SCALE = 256


@dataclass(frozen=True)
class Sphere:
    """A mesh on a sphere about the origin, in fsaverage's frame."""

    points: Array
    faces: Array

    @classmethod
    def of(cls, hemisphere: Hemisphere) -> "Sphere":
        return cls(hemisphere.meshes["sphere"], hemisphere.faces)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """For each of `points`, the corners of the triangle in its direction, and their weights."""
        directions = self.points / np.linalg.norm(self.points, axis=1, keepdims=True)
        return _core.Mesh(self.faces, len(self.points)).locate(directions, points)

    def interpolation(self, points: Array) -> sparse.csr_matrix:
        """The matrix that takes values at this mesh's vertices to `points`, linearly."""
        corners, weights = self.locate(points)
        rows = (weights.ravel(), corners.ravel(), np.arange(0, corners.size + 1, 3))
        return sparse.csr_matrix(rows, shape=(len(points), len(self.points)))

    def shares(self) -> Array:
        """The share of the sphere at each vertex."""
        areas = vertex_areas(self.points, self.faces)
        return np.asarray(areas / areas.sum())

    def labels_at(self, labels: Array, points: Array) -> Array:
        """At each of `points`, the label that has the most weight among the corners of its triangle."""
        corners, weights = self.locate(points)
        found = labels[corners]
        votes = sum(weights[:, [corner]] * (found == found[:, [corner]]) for corner in range(3))
        return np.asarray(found[np.arange(len(found)), np.argmax(votes, axis=1)])


@cache
def standard(space: str, side: str) -> Sphere:
    """One hemisphere of a space of `VERTICES`."""
    if space == "fsaverage5":
        return Sphere.of(fsaverage.load(side))
    if space == "fsaverage6":
        # Each order of fsaverage starts with the vertices of the one before.
        points = standard("fsaverage", side).points[: VERTICES[space]]
        faces = ConvexHull(points).simplices
        return Sphere(points, np.where(np.linalg.det(points[faces])[:, None] > 0, faces, faces[:, ::-1]))
    arrays, key = fsaverage.shipped(space), "both" if space == "fsaverage" else side
    points = arrays[f"{key}_sphere"].astype(np.float32) / _STORED_SCALE
    return Sphere(points, np.cumsum(arrays[f"{key}_faces"], axis=0, dtype=np.int32))


def grayordinates(side: str) -> Array:
    """True for the vertices of fsLR that the Human Connectome Project's CIFTI files hold."""
    return fsaverage.shipped("fsLR")[f"{side}_cortex"]


class Resampler:
    """Carries values from one mesh to another on the same sphere, weighted by the area that their vertices share.

    `areas` are those of the source's vertices on the anatomical mesh.
    """

    def __init__(self, source: Sphere, target: Sphere, areas: Array) -> None:
        #: Take values to the target's vertices, and to the source's, by linear interpolation alone.
        self.forward, self.backward = source.interpolation(target.points), target.interpolation(source.points)
        # Each gives an estimate of the overlap of two vertices. That from the finer mesh is better, and weighs more.
        weight = 1 / (1 + (len(target.points) / len(source.points)) ** 2)
        overlap = self.backward.T @ sparse.diags(weight * source.shares())
        overlap += sparse.diags((1 - weight) * target.shares()) @ self.forward
        self._areas = overlap @ sparse.diags(areas / (overlap.T @ np.ones(len(target.points))))

    @classmethod
    def of(cls, hemisphere: Hemisphere, side: str, space: str) -> "Resampler":
        """From a hemisphere to a standard space, by the areas of its mid-thickness mesh."""
        areas = vertex_areas(hemisphere.meshes["midthickness"], hemisphere.faces)
        return cls(Sphere.of(hemisphere), standard(space, side), areas)

    def means(self, values: Array) -> Array:
        """Of (vertices,) or (vertices, maps), without those that are NaN; NaN where those have most of the area."""
        known = np.isfinite(values)
        area = self._areas @ known
        result = np.full(area.shape, np.nan, np.float32)
        enough = area > self._areas @ ~known
        np.divide(self._areas @ np.where(known, values, 0), area, out=result, where=enough, casting="same_kind")
        return result

    def weights(self, known: Array) -> sparse.csr_matrix:
        """The matrix that gives the `means` of maps with values where `known`. It has no weights where they are NaN."""
        area = self._areas @ known
        scale = np.divide(1, area, out=np.zeros(len(area)), where=area > self._areas @ ~known)
        matrix = sparse.csr_matrix(sparse.diags(scale) @ self._areas @ sparse.diags(known.astype(float)))
        matrix.eliminate_zeros()
        return matrix

    def maps(self, maps: dict[str, Array]) -> dict[str, Array]:
        """The `means` of each map, except that the map "area" is shared out, and keeps its sum."""
        totals = np.asarray(self._areas @ np.ones(self._areas.shape[1]), np.float32)
        return {name: totals if name == "area" else self.means(values) for name, values in maps.items()}


def resampled(hemisphere: Hemisphere, side: str, space: str) -> tuple[Array, dict[str, Array], dict[str, Array]]:
    """The triangles of `space`, and the hemisphere's anatomical meshes and its maps at their vertices."""
    resampler = Resampler.of(hemisphere, side, space)
    meshes = {name: np.asarray(resampler.forward @ hemisphere.meshes[name], np.float32) for name in ANATOMICAL}
    return standard(space, side).faces, meshes, resampler.maps(hemisphere.maps)
