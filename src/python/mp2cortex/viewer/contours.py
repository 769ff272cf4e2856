"""The white and pial boundaries in a slice: of the meshes, or else of the fractions, or else of the labels."""

from functools import cached_property

import contourpy
import numpy as np
from nibabel.affines import apply_affine

from ..model.segmentation import Tissue
from ..model.volume import Array
from ..report.slices import cross_section
from .meshes import Meshes
from .slices import Slices

BOUNDARIES = ("white", "pial")


class Contours:
    def __init__(self, slices: Slices, meshes: Meshes) -> None:
        self._slices, self._meshes = slices, meshes
        self.source = "meshes" if meshes.own else "fractions" if "gm" in slices.roles else "labels"

    @cached_property
    def _in_voxels(self) -> dict[str, list[tuple[Array, Array]]]:
        to_index, halves = np.linalg.inv(self._slices.grid.affine), self._meshes.hemispheres.values()
        return {name: [(apply_affine(to_index, h.meshes[name]), h.faces) for h in halves] for name in BOUNDARIES}

    def at(self, axis: int, index: int) -> dict[str, Array]:
        """Each boundary as segments, (n, 2, 2), in the indices along the two other axes."""
        if self.source == "meshes":
            return {
                name: np.delete(np.concatenate([cross_section(*mesh, axis, index) for mesh in meshes]), axis, axis=2)
                for name, meshes in self._in_voxels.items()
            }
        cut = (slice(None),) * axis + (index,)
        if self.source == "fractions":
            gm, wm = (self._slices.volume(role).data[cut] for role in ("gm", "wm"))
        else:
            gm, wm = (1.0 * (self._slices.grid.data[cut] == tissue) for tissue in (Tissue.GM, Tissue.WM))
        return {"white": _half_way(wm), "pial": _half_way(wm + gm)}


def _half_way(fraction: Array) -> Array:
    lines = [np.asarray(line) - 1 for line in contourpy.contour_generator(z=np.pad(fraction.T, 1)).lines(0.5)]
    return np.concatenate([np.empty((0, 2, 2)), *(np.stack([line[:-1], line[1:]], axis=1) for line in lines)])
