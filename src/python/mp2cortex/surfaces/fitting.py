"""The white and pial meshes of one hemisphere, after CLASP (Kim and others 2005). The steps are in Reconstruction.h."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .. import _core
from ..base.errors import ProcessingError
from ..imageops.grids import FWHM_PER_SIGMA, resample, smooth
from ..model.cortex import MeasuredRibbon
from ..model.volume import Array, Box, Volume, voxels
from .geometry import moved

SIDES = {"L": 1, "R": 2}

#: mm. The FWHM of the Gaussian before the image's gradient is taken (Kim and others 2005).
_GRADIENT_FWHM = 1.0
#: In the template, the direction from the right hippocampus to the white matter under it: down, 30 degrees lateral.
_FLOOR_DIRECTION = (0.5, 0.0, -0.866)
#: That WM, the floor, is where the outward normal is within 60 degrees of it. The subiculum's medial side stays open.
_FLOOR_FACING = 0.5
#: mm. The sigma of the Gaussian before that normal is taken, so that it does not follow single voxels.
_FLOOR_SIGMA = 2.0
#: The least fraction of white matter in the floor: safely over the 0.5 that the mesh encloses.
_FLOOR_FRACTION = 0.7


@dataclass(frozen=True)
class Fractions:
    """One hemisphere alone, on a grid with empty space all around it. Meshes come and go in world coordinates."""

    #: Inside the white boundary.
    white: Volume
    gray: Volume
    #: The part of `gray` that is cerebral cortex.
    cortex: Volume
    #: 1 in white matter through which topology correction must not cut.
    uncut: Volume | None = None
    #: The ribbon that these are cut from, whose streamlines the pial mesh follows.
    ribbon: MeasuredRibbon | None = None

    @classmethod
    def of(cls, ribbon: MeasuredRibbon, side: str, to_template: Array) -> "Fractions":
        """As in FreeSurfer, hippocampus and amygdala lie between the meshes, as part of the medial wall."""
        own = ribbon.side.with_data(ribbon.side.data == SIDES[side])
        box = own.bounding_box(margin=2 * _FLOOR_SIGMA)
        own = own.cropped(box)
        white = own.with_data((ribbon.wm.data[box] - ribbon.limbic.source[box]) * own.data)
        if not (white.data > 0.5).any():
            raise ProcessingError(f"hemisphere {side} has no white matter to put a surface around")
        gray = own.with_data((ribbon.gm.data[box] + ribbon.limbic_gm.source[box]) * own.data)
        floor = _limbic_floor(own.with_data(ribbon.limbic.source[box] * own.data), side, to_template)
        gain = np.maximum(_FLOOR_FRACTION - white.data[floor], 0)
        white.data[floor] += gain
        gray.data[floor] = np.maximum(gray.data[floor] - gain, 0)
        uncut = np.zeros_like(own.data)
        uncut[floor] = 1
        cortex = gray.mapped(lambda share, marked: share * (marked > 0), ribbon.cortex.window(box))
        return replace(cls.padded(white, gray, cortex, white.with_data(uncut)), ribbon=ribbon)

    @classmethod
    def padded(cls, white: Volume, gray: Volume, cortex: Volume, uncut: Volume | None = None) -> "Fractions":
        """From fractions on one grid, whose axes are right-handed."""
        box = white.mapped(np.logical_or, gray).bounding_box()
        widths = np.array(_core.mesh_margins(white.spacing))
        white, gray, cortex = (_padded(part, box, widths) for part in (white, gray, cortex))
        return cls(white, gray, cortex, uncut and _padded(uncut, box, widths))

    def first_mesh(self) -> tuple[Array, Array]:
        """The points and triangles of a rough white mesh, with the topology of a sphere and no crossings."""
        points, faces = _core.first_mesh(self.white.data, voxels(self.uncut), self.white.spacing)
        return self._to_world(points), faces

    def fit_white(self, mesh: _core.Mesh, start: Array) -> Array:
        """Move a white mesh that is nearly right onto the boundary, to a fraction of a voxel."""
        return self._to_world(mesh.fit_white(self._to_grid(start), self.white.data, self.white.spacing))

    def follow_gradient(self, mesh: _core.Mesh, white: Array, weights: Array, image: Volume) -> Array:
        """Move the vertices that have a weight to the edge in a T1-weighted `image`, which is on the ribbon's grid."""
        blurred = smooth(resample(image, self.white, nearest=True, extend=True), _GRADIENT_FWHM / FWHM_PER_SIGMA).data
        points = mesh.follow_gradient(self._to_grid(white), weights, blurred, 1 - self._tissue(), self.white.spacing)
        return self._to_world(points)

    def uncovered(self, mesh: _core.Mesh, white: Array, gray: Volume) -> Array:
        """True for the vertices that `gray`, one of these fractions, does not cover. For `cortex`, the medial wall."""
        return mesh.uncovered(self._to_grid(white), gray.data, gray.spacing) > 0

    def expand_pial(
        self, mesh: _core.Mesh, white: Array, bare: Array, *, csf_skeleton: bool, drift: bool = True
    ) -> Array:
        """The pial mesh. At the vertices that are `bare` of grey matter it is exactly the white one.

        With `drift`, banks that touch move together to where the most CSF lies between them.
        """
        start, spacing = self._to_grid(white), self.white.spacing
        if self.ribbon and csf_skeleton:
            paths = self.ribbon.streamlines
            origin = np.linalg.solve(self.ribbon.gm.affine, self.white.affine[:, 3])[:3].round() * spacing
        else:
            paths, origin = _core.PialPaths(self.gray.data, self.white.data, spacing, csf_skeleton), np.zeros(3)
        pial = mesh.expand_pial(start, bare, self._tissue(), spacing, paths, origin.tolist(), drift)
        return np.where((pial == start).all(axis=1, keepdims=True), white, self._to_world(pial))

    def _tissue(self) -> Array:
        return np.asarray(np.minimum(self.white.data + self.gray.data, 1))

    @property
    def _frame(self) -> Array:
        """To the world from mm along the grid's axes, in which the C++ side works."""
        return np.asarray(self.white.affine / [*self.white.spacing, 1])

    def _to_world(self, points: Array) -> Array:
        return moved(points, self._frame)

    def _to_grid(self, points: Array) -> Array:
        return moved(points, np.linalg.inv(self._frame))


def _limbic_floor(limbic: Volume, side: str, to_template: Array) -> tuple[Array, ...]:
    """The indices of the voxels in which hippocampus and amygdala rest on white matter.

    That sheet is often thinner than a voxel. Without it the parahippocampal gyrus is torn off the temporal lobe, and
    lands in the medial wall of the sphere.
    """
    if not limbic.data.any():
        return np.nonzero(limbic.data)
    box = limbic.bounding_box(margin=2 * _FLOOR_SIGMA)
    body = ndimage.binary_fill_holes(limbic.data[box] > 0)
    blurred = ndimage.gaussian_filter(body.astype(np.float32), _FLOOR_SIGMA / np.array(limbic.spacing))
    edge = np.nonzero(body & ~ndimage.binary_erosion(body))
    slopes = np.column_stack([slope[edge] for slope in np.gradient(blurred)])
    outward = -slopes @ np.linalg.inv((to_template @ limbic.affine)[:3, :3])
    towards = np.multiply(_FLOOR_DIRECTION, (1 if side == "R" else -1, 1, 1))
    facing = outward @ towards > _FLOOR_FACING * np.linalg.norm(outward, axis=1)
    return tuple(index[facing] + part.start for index, part in zip(edge, box, strict=True))


def _padded(volume: Volume, box: Box, widths: Array) -> Volume:
    """The voxels in `box`, with zeros around them."""
    affine, inner = volume.affine.copy(), volume.window(box)
    affine[:, 3] = volume.affine @ [*([part.start for part in box] - widths), 1]
    data = np.zeros(inner.shape + 2 * widths, np.float32, order="F")
    within = data[tuple(slice(width, -width) for width in widths)]
    for slab in inner.slab_boxes():
        within[slab] = inner.source[slab]
    return Volume(data, affine)
