"""Meshes in space: distances to them, moving them, and reading volumes on them."""

from dataclasses import replace

import numpy as np
from nibabel.affines import apply_affine

from .. import _core
from ..model.cortex import ANATOMICAL, Hemisphere
from ..model.volume import Array, Volume


def signed_distance(points: Array, mesh_points: Array, faces: Array) -> Array:
    """From each point to the nearest point of a closed mesh, in mm: positive outside it, negative inside."""
    return _core.Mesh(faces, len(mesh_points)).signed_distance(mesh_points, points)


def moved(points: Array, affine: Array) -> Array:
    """`points` after a 4 x 4 affine, as float32."""
    return np.asarray(apply_affine(affine, points), np.float32)


def transformed(hemisphere: Hemisphere, affine: Array) -> Hemisphere:
    """The hemisphere with its anatomical meshes moved by a rigid 4 x 4 affine."""
    meshes = {name: moved(at, affine) if name in ANATOMICAL else at for name, at in hemisphere.meshes.items()}
    return replace(hemisphere, meshes=meshes)


def sample(volume: Volume, points: Array, *, nearest: bool = False) -> Array:
    """The volume at world points, by trilinear interpolation or from the nearest voxel; zero beyond its grid."""
    columns = [column[:, None, None] for column in np.asarray(points).T]
    found = _core.sample(volume.data, np.linalg.inv(volume.affine)[:3], columns, nearest).ravel()
    return found.astype(volume.data.dtype, copy=False) if nearest else found
