"""The true thickness of a cortex that is given as meshes, and a thickness map's values on it."""

from collections.abc import Iterable
from pathlib import Path

import nibabel as nb
import numpy as np
from mp2cortex.io import images
from mp2cortex.model.volume import Array
from mp2cortex.simulation.anatomy import Sheet
from mp2cortex.simulation.simulation import CORTEX_LINKS
from mp2cortex.surfaces.geometry import signed_distance
from nibabel.affines import apply_affine
from scipy import ndimage

#: A point needs this share of its interpolation weights on voxels that have a thickness.
LEAST_SUPPORT = 0.1


def read_sheets(folder: Path) -> list[Sheet]:
    """The meshes of the left and the right cortex."""

    def sheet(side: str) -> Sheet:
        white, pial = (nb.load(folder / f"hemi-{side}_{kind}.surf.gii") for kind in ("white", "pial"))
        return Sheet(white=white.agg_data("pointset"), pial=pial.agg_data("pointset"), faces=white.agg_data("triangle"))

    return [sheet(side) for side in "LR"]


def links(sheets: Iterable[Sheet]) -> Array:
    return np.concatenate([sheet.links for sheet in sheets])


def in_cortex(sheets: Iterable[Sheet]) -> Array:
    lengths = links(sheets)
    return (lengths > CORTEX_LINKS[0]) & (lengths < CORTEX_LINKS[1])


def closest(sheets: Iterable[Sheet]) -> Array:
    """At each vertex, the mean of the distances from white to the pial mesh and from pial to the white one."""
    return np.concatenate(
        [
            np.abs([signed_distance(s.white, s.pial, s.faces), signed_distance(s.pial, s.white, s.faces)]).mean(axis=0)
            for s in sheets
        ]
    )


def distance(sheet: Sheet, kind: str, points: Array, faces: Array) -> float:
    """The mean distance from the true cortex's white or pial vertices to a mesh."""
    return float(np.abs(signed_distance(getattr(sheet, kind)[in_cortex([sheet])], points, faces)).mean())


def sample(file: Path, sheets: Iterable[Sheet]) -> Array:
    """A thickness map midway between the meshes, interpolated among the voxels that have a value; else NaN."""
    volume = images.read(file, "thickness")
    points = np.concatenate([(sheet.white + sheet.pial) / 2 for sheet in sheets])
    at = apply_affine(np.linalg.inv(volume.affine), points).T
    total, weight = (ndimage.map_coordinates(data, at, np.float32, order=1) for data in (volume.data, volume.data > 0))
    return np.where(weight > LEAST_SUPPORT, total / np.maximum(weight, LEAST_SUPPORT), np.nan)


def correlation(one: Array, other: Array) -> float:
    """Over the points that have both values."""
    both = np.isfinite(one + other)
    return float(np.corrcoef(one[both], other[both])[0, 1])
