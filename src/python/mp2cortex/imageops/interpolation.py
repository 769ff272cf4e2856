"""Linear interpolation as a sparse matrix, which is built once and then applied to any number of volumes."""

import numpy as np
from nibabel.affines import apply_affine
from scipy import sparse

from ..model.volume import Array, Volume

#: Voxels. A point this close to a plane of centres lies in it, so that a NaN in the next plane does not spread to it.
ROUNDING = 1e-3
#: Points at a time. It keeps the temporary arrays in the processor's cache.
_CHUNK = 1 << 14


def locate(grid: Volume, points: Array) -> tuple[Array, Array]:
    """True for those of the world `points` that lie in a voxel of `grid`, and the continuous indices of those."""
    indices = apply_affine(np.linalg.inv(grid.affine), points)
    within = (indices >= -0.5) & (indices <= np.subtract(grid.shape, 0.5))
    inside = within[:, 0] & within[:, 1] & within[:, 2]
    return inside, np.clip(indices[inside], 0, np.subtract(grid.shape, 1))


def linear_weights(grid: Volume, points: Array) -> sparse.csr_matrix:
    """The matrix from the voxels of `grid`, x running fastest, to world `points`. A point outside has no weights."""
    starts = range(0, max(len(points), 1), _CHUNK)
    return sparse.vstack([_weights(grid, points[start : start + _CHUNK]) for start in starts], format="csr")


def _weights(grid: Volume, points: Array) -> sparse.csr_matrix:
    inside, indices = locate(grid, points)
    low = np.floor(indices + ROUNDING)
    above = np.where(indices - low > ROUNDING, indices - low, 0).astype(np.float32)
    x, y, z = (np.stack([1 - part, part]) for part in above.T)
    weights = (z[:, None, None] * y[:, None] * x).reshape(8, -1).T
    strides = np.cumprod([1, *grid.shape])
    corners = np.indices((2, 2, 2)).reshape(3, 8).T @ strides[2::-1]
    columns = ((low @ strides[:3]).astype(np.int64)[:, None] + corners) * (weights > 0)
    rows = np.r_[0, 8 * np.cumsum(inside)]
    matrix = sparse.csr_matrix((weights.ravel(), columns.ravel(), rows), shape=(len(points), strides[3]))
    matrix.eliminate_zeros()
    return matrix


def mean_weights(groups: Array, count: int) -> sparse.csr_matrix:
    """The matrix that gives the means of `count` groups, from the group of each value, or -1 for none."""
    members = np.flatnonzero(groups >= 0)
    own = groups[members]
    return sparse.csr_matrix((1 / np.bincount(own)[own], (own, members)), shape=(count, len(groups)))
