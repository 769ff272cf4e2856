"""The fsaverage5 template, on which vertices correspond across people."""

from functools import cache
from importlib import resources

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .. import _core
from ..model.cortex import Hemisphere
from ..model.volume import Array
from .smoothing import vertex_areas

#: Of the template's sphere, and so of every aligned one, in mm.
RADIUS = 100.0


@cache
def _arrays() -> dict[str, Array]:
    with (resources.files(__package__) / "data" / "fsaverage5.npz").open("rb") as file, np.load(file) as archive:
        return dict(archive)


def load(side: str) -> Hemisphere:
    """One hemisphere, "L" or "R", in MNI305 coordinates: its meshes, "sulc", "curv" and Desikan-Killiany's regions."""
    arrays = _arrays()
    meshes = {name: arrays[f"{side}_{name}"].astype(np.float32) for name in ("white", "pial", "inflated", "sphere")}
    meshes["midthickness"] = (meshes["white"] + meshes["pial"]) / 2
    return Hemisphere(
        faces=arrays[f"{side}_faces"].astype(np.int32),
        meshes=meshes,
        maps={name: arrays[f"{side}_{name}"].astype(np.float32) for name in ("sulc", "curv")},
        regions=arrays[f"{side}_regions"].astype(np.int32),
    )


def region_names() -> dict[int, tuple[str, str]]:
    """label -> (name, "L" or "R") for the regions of both hemispheres."""
    arrays = _arrays()
    return {
        int(label): (str(name), side)
        for side in "LR"
        for label, name in zip(arrays[f"{side}_labels"], arrays["names"], strict=True)
    }


def interpolation(sphere: Array, side: str) -> sparse.csr_matrix:
    """The matrix that takes values at the template's vertices to the points of `sphere`, linearly."""
    template = load(side)
    count = len(template.regions)
    return as_matrix(*_core.Mesh(template.faces, count).locate(template.meshes["sphere"] / RADIUS, sphere), count)


def as_matrix(corners: Array, weights: Array, count: int) -> sparse.csr_matrix:
    """A row for each located point, with its three weights among `count` vertices."""
    starts = np.arange(0, corners.size + 1, 3)
    return sparse.csr_matrix((weights.ravel(), corners.ravel(), starts), shape=(len(corners), count))


def averaging(sphere: Array, areas: Array, side: str) -> sparse.csr_matrix:
    """The matrix that takes values on a mesh to their means, by area, around the template's vertices."""
    weights = interpolation(sphere, side).T @ sparse.diags(areas)
    # A mesh that is coarser than the template has no vertex near some of the template's.
    missed = np.flatnonzero(weights @ np.ones(len(areas)) == 0)
    if missed.size:
        directions = sphere / np.linalg.norm(sphere, axis=1, keepdims=True)
        nearest = KDTree(directions).query(load(side).meshes["sphere"][missed] / RADIUS)[1]
        weights = weights + sparse.csr_matrix((np.ones(missed.size), (missed, nearest)), shape=weights.shape)
    return sparse.csr_matrix(sparse.diags(1 / (weights @ np.ones(len(areas)))) @ weights)


def resample(values: Array, hemisphere: Hemisphere, side: str) -> Array:
    """`values`, (vertices,) or (vertices, maps), at the 10,242 vertices of fsaverage5.

    Each is the mean of the values around it that are not NaN, or NaN if most are.
    """
    areas = vertex_areas(hemisphere.meshes["midthickness"], hemisphere.faces)
    return known_means(averaging(hemisphere.meshes["sphere"], areas, side), values)


def known_means(mean: sparse.csr_matrix, values: Array) -> Array:
    """`mean @ values` without the values that are NaN; NaN where those have most of the weight."""
    known = np.isfinite(values)
    share = mean @ known
    result = np.full(share.shape, np.nan, np.float32)
    np.divide(mean @ np.where(known, values, 0), share, out=result, where=share > 0.5, casting="same_kind")
    return result
