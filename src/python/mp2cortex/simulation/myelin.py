"""Myelin in the cortex, by region and by depth.

Myelinated cortex is one compartment, whose relaxation rate and proton density lie between those of GM and WM. Its
level says where: 0 is ordinary cortex at mid-depth, and 1 is white matter.
"""

import numpy as np
from nibabel.affines import apply_affine
from scipy.spatial import KDTree

from .. import _core
from ..model.volume import Array
from . import tissues
from .anatomy import Head, HeadTissue

#: How far the level falls from the white to the pial surface. The anatomy's real scan has 0.42 in thick cortex.
FALL = 0.4
#: The levels at which signals are computed, to be interpolated. The ends keep cortex apart from CSF and from WM.
LEVELS = np.linspace(-0.45, 0.8, 26)
#: Seconds, at 3 T and 7 T, at level 0 (Marques 2010).
CORTEX_T1 = (1.35, 1.90)
#: The regional levels beyond which myelin counts as light, and as heavy, as in motor and visual cortex.
LIGHT, HEAVY = -0.15, 0.25
#: mm. Voxels within a cell of this size share one vertex, since the vertices are about as far apart.
_CELL = 1.0


def properties(level: float, tesla: float, t1: Array, density: float) -> tuple[Array, float]:
    """T1 and proton density of cortex at a level, given those of ordinary cortex."""
    rate = 1 / t1
    white_t1, white_density = tissues.properties(HeadTissue.WHITE_MATTER, tesla)
    return 1 / (rate + level * (1 / white_t1 - rate)), density + level * (white_density - density)


class Myelin:
    """The myelin of a head, with its contrast multiplied by `gain`."""

    def __init__(self, head: Head, gain: float) -> None:
        white, pial = (np.concatenate([getattr(s, kind) for s in head.cortex.values()]) for kind in ("white", "pial"))
        self._gain = gain
        self._regional = np.concatenate([head.myelin[side] for side in head.cortex]).astype(np.float32)
        self._tree = KDTree((white + pial) / 2, balanced_tree=False)
        # Depth is a point's projection on the link of its vertex. Links under 0.1 mm are the medial wall.
        link = pial - white
        self._slope = link / np.maximum((link**2).sum(axis=1, keepdims=True), 0.1**2)
        self._offset = -(self._slope * white).sum(axis=1)

    def sample(self, cortex: Array, affine: Array) -> tuple[Array, Array]:
        """The position of each voxel's level in LEVELS, and the mean regional level in each block of 2 x 2 x 2.

        Only the voxels of the mask `cortex` count, and where there are none both are 0.
        """
        flat = np.flatnonzero(cortex.T)
        index = [axis.astype(np.int32) for axis in np.unravel_index(flat, cortex.shape, order="F")]
        vertex = self._nearest_vertices(index, cortex.shape, affine)
        depth = (self._offset + self._slope @ affine[:3, 3]).astype(np.float32)[vertex]
        for along, slope in zip(index, (self._slope @ affine[:3, :3]).T.astype(np.float32), strict=True):
            depth += along * slope[vertex]
        level = self._gain * (self._regional[vertex] + FALL * (0.5 - np.clip(depth, 0, 1)))

        positions = np.zeros(cortex.size, np.float32)
        positions[flat] = np.clip((level - LEVELS[0]) / (LEVELS[1] - LEVELS[0]), 0, len(LEVELS) - 1)
        halved = [size // 2 for size in cortex.shape]
        block = index[0] // 2 + halved[0] * (index[1] // 2 + halved[1] * (index[2] // 2))
        total, count = (np.bincount(block, weights, cortex.size // 8) for weights in (self._regional[vertex], None))
        return positions.reshape(cortex.shape, order="F"), (total / np.maximum(count, 1)).reshape(halved, order="F")

    def _nearest_vertices(self, index: list[Array], shape: tuple[int, ...], affine: Array) -> Array:
        step = max(round(_CELL / float(np.linalg.norm(affine[:3, 0]))), 1)
        cells = tuple(along // step for along in index[::-1])
        vertices = np.zeros([size // step + 1 for size in shape[::-1]], np.int32)
        vertices[cells] = 1
        used = np.nonzero(vertices)
        centres = apply_affine(affine, np.transpose(used[::-1]) * step + (step - 1) / 2)
        vertices[used] = self._tree.query(centres, workers=_core.threads())[1]
        found: Array = vertices[cells]
        return found
