"""Smoothing along a surface, by diffusion."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .. import _core
from ..base.errors import InputError
from ..imageops.grids import FWHM_PER_SIGMA
from ..model.volume import Array

#: Implicit steps. Any number gives the right variance; with 32 the kernel's width is within 3 % of a Gaussian's.
_STEPS = 32


def vertex_areas(points: Array, faces: Array) -> Array:
    """A third of the area of the triangles around each vertex, in mm2."""
    return _core.vertex_areas(points, faces)


def smooth(values: Array, points: Array, faces: Array, fwhm: float) -> Array:
    """Smooth `values`, (vertices,) or (vertices, maps), along a mesh by a Gaussian of `fwhm` mm.

    NaN marks a vertex without a value: it stays NaN, and has no weight in its neighbours' means.
    """
    if not (np.isfinite(fwhm) and fwhm >= 0):
        raise InputError(f"the FWHM must be zero or more millimetres, not {fwhm}")
    values = np.array(values, np.float32)
    if values.ndim not in (1, 2) or len(values) != len(points):
        raise InputError(f"values of shape {values.shape} do not fit a mesh of {len(points)} vertices")
    if fwhm == 0:
        return values

    columns = values.reshape(len(points), -1)
    known = np.isfinite(columns)
    state = np.hstack([np.where(known, columns, 0), known]).astype(np.float64)
    areas = vertex_areas(points, faces)
    duration = (fwhm / FWHM_PER_SIGMA) ** 2 / 2
    system = sparse.diags(areas) + duration / _STEPS * stiffness(points, faces)
    solver = splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    for _ in range(_STEPS):
        state = solver.solve(areas[:, None] * state)
    total, weight = np.hsplit(state, 2)
    np.divide(total, weight, out=columns, where=known, casting="same_kind")
    return columns.reshape(values.shape)


def stiffness(points: Array, faces: Array) -> sparse.spmatrix:
    """The cotangent Laplacian, with which diffusion is as fast on any triangulation."""
    corner, first, second = (np.roll(faces, -turn, axis=1).ravel() for turn in range(3))
    at = np.asarray(points, np.float64)
    u, v = at[first] - at[corner], at[second] - at[corner]
    halves = (u * v).sum(1) / np.linalg.norm(np.cross(u, v), axis=1) / 2
    weights = sparse.coo_matrix((halves, (first, second)), shape=(len(at), len(at))).tocsr()
    weights = weights + weights.T
    return sparse.diags(np.asarray(weights.sum(1)).ravel()) - weights
