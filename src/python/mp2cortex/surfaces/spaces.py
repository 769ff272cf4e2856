"""The standard meshes, and carrying values between them and a scan's mesh through the aligned sphere."""

from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull

from .. import _core
from ..model.cortex import ANATOMICAL, Hemisphere
from ..model.scan import VERTICES
from ..model.volume import Array
from . import fsaverage
from .smoothing import vertex_areas

#: Of the spheres in the shipped files, in steps a mm.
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
        return _core.Mesh(self.faces, len(self.points)).locate(self.points / fsaverage.RADIUS, points)

    def interpolation(self, points: Array) -> sparse.csr_matrix:
        """The matrix that takes values at this mesh's vertices to `points`, linearly."""
        return fsaverage.as_matrix(*self.locate(points), len(self.points))

    def labels_at(self, labels: Array, points: Array) -> Array:
        """At each of `points`, the label that has the most weight among the corners of its triangle."""
        corners, weights = self.locate(points)
        found = labels[corners]
        votes = sum(weights[:, [corner]] * (found == found[:, [corner]]) for corner in range(3))
        return np.asarray(found[np.arange(len(found)), np.argmax(votes, axis=1)])


@cache
def shipped(name: str) -> dict[str, Array]:
    """The arrays of one file in `data`."""
    with (resources.files(__package__) / "data" / f"{name}.npz").open("rb") as file, np.load(file) as archive:
        return dict(archive)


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
    arrays, key = shipped(space), "both" if space == "fsaverage" else side
    points = arrays[f"{key}_sphere"].astype(np.float32) / _STORED_SCALE
    return Sphere(points, np.cumsum(arrays[f"{key}_faces"], axis=0, dtype=np.int32))


def grayordinates(side: str) -> Array:
    """True for the vertices of fsLR that the Human Connectome Project's CIFTI files hold."""
    return shipped("fsLR")[f"{side}_cortex"]


def resampled(hemisphere: Hemisphere, side: str, space: str) -> tuple[Array, dict[str, Array], dict[str, Array]]:
    """The triangles of `space`, and the hemisphere's anatomical meshes and its maps at their vertices.

    A map is a mean by area, or NaN where most of that area has no value. The map "area" keeps its sum.
    """
    own, target = Sphere.of(hemisphere), standard(space, side)
    own_areas, target_areas = (vertex_areas(sphere.points, sphere.faces) for sphere in (own, target))
    gather = own.interpolation(target.points)
    # The area that each pair of vertices shares on the sphere. The finer mesh samples it better, so it counts for more.
    finer = 1 / (1 + (len(target.points) / len(own.points)) ** 2)
    scatter = target.interpolation(own.points).T
    overlap = scatter @ sparse.diags(finer * own_areas) + sparse.diags((1 - finer) * target_areas) @ gather
    areas = vertex_areas(hemisphere.meshes["midthickness"], hemisphere.faces)
    shares = overlap @ sparse.diags(areas / (overlap.T @ np.ones(len(target_areas))))
    totals = shares @ np.ones(len(areas))
    mean = sparse.diags(1 / totals) @ shares
    maps = {name: fsaverage.known_means(mean, values) for name, values in hemisphere.maps.items()}
    meshes = {name: np.asarray(gather @ hemisphere.meshes[name], np.float32) for name in ANATOMICAL}
    return target.faces, meshes, maps | ({"area": totals.astype(np.float32)} if "area" in maps else {})
