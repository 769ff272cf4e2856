"""Slices through a head, in three planes, with contours and maps over them."""

from collections.abc import Sequence
from dataclasses import dataclass

import contourpy
import numpy as np
from nibabel import affines, orientations
from PIL import Image, ImageDraw

from ..model.deferred import support_of, turned
from ..model.volume import Array, Box, Volume
from . import page
from .scale import Scale

#: By the axis across the slice: the letters at its left and right edge.
_SIDES = {0: "PA", 1: "LR", 2: "LR"}
#: Pixels. The page shrinks a picture, which would fade a thinner contour.
_LINE = 2


@dataclass(frozen=True)
class _Tile:
    """One slice, and its place on the sheet in pixels."""

    axis: int
    index: int
    #: The upper left corner; the width and height; and those of a voxel.
    corner: Array
    size: Array
    step: Array

    @property
    def plane(self) -> list[int]:
        """The axes that run across and up."""
        return [other for other in range(3) if other != self.axis]

    def pixels(self, voxels: Array) -> list[float]:
        """From indices across and up, (n, 2), to the flat list of positions that Pillow draws."""
        at = (voxels + 0.5) * self.step * (1, -1) + (0, self.size[1]) + self.corner
        return list(np.floor(at).ravel().tolist())


class Sheet:
    """A picture of the image's own voxels: each row is an axial, a coronal and a sagittal slice, left on the left."""

    def __init__(
        self, brain: Volume, rows: Sequence[Sequence[float]], *, margin: float, box: Box | None = None
    ) -> None:
        """`rows` place the slices, each as shares of the extent of `brain` to the right, front and top.

        The sheet shows `margin` mm around that extent. All volumes must be on the grid of `brain`. `box` is its
        bounding box, if that is known.
        """
        self._turn = orientations.io_orientation(brain.affine)
        upright = brain.deferred().canonical()
        box = box or brain.bounding_box()
        extent = support_of(turned(brain.window(box).uncropped(box, brain).source, self._turn))
        self._box = upright.widened(extent, margin)
        self._to_index = np.linalg.inv(upright.affine)
        self._scale: Scale | None = None

        counts = np.array([part.stop - part.start for part in self._box])
        lengths = counts * upright.spacing
        zoom = page.WIDTH / max(2 * lengths[0] + lengths[1], 2 * lengths[2])
        size = np.maximum(np.floor(lengths * zoom), 1).astype(int)
        height = int(size[1:].max())
        self._image = Image.new("RGB", (page.WIDTH, len(rows) * height))
        self._tiles = []
        for row, shares in enumerate(rows):
            for column, (axis, plane) in enumerate(((2, [0, 1]), (1, [0, 2]), (0, [1, 2]))):
                corner = np.array([column * size[0], row * height + (height - size[plane[1]]) // 2])
                index = round(extent[axis].start + shares[axis] * (extent[axis].stop - 1 - extent[axis].start))
                self._tiles.append(_Tile(axis, index, corner, size[plane], (size / counts)[plane]))

    def _cut(self, volume: Volume, tile: _Tile) -> Array:
        """The slice, indexed up and then across."""
        box = [tile.index if axis == tile.axis else part for axis, part in enumerate(self._box)]
        return np.asarray(turned(volume.source, self._turn)[tuple(box)].T, np.float32)

    def paint(self, volume: Volume, scale: Scale, *, where: Volume | None = None) -> "Sheet":
        """Show `volume`, or only its voxels at which `where` is not zero. A scale with a label gets a colour bar."""
        for tile in self._tiles:
            values = self._cut(volume, tile)
            if where:
                values = np.where(self._cut(where, tile) != 0, values, np.nan)
            layer = Image.fromarray(scale.colors(values[::-1])).resize(tile.size.tolist(), Image.Resampling.NEAREST)
            self._image.paste(layer, tuple(tile.corner.tolist()), layer)
        if scale.label:
            self._scale = scale
        return self

    def outline(self, volume: Volume, color: str) -> "Sheet":
        """Draw the contour at which a mask or a fraction is one half."""
        pen = ImageDraw.Draw(self._image)
        for tile in self._tiles:
            for line in contourpy.contour_generator(z=np.pad(self._cut(volume, tile), 1)).lines(0.5):
                pen.line(tile.pixels(np.asarray(line) - 1), color, _LINE)
        return self

    def mesh(self, points: Array, faces: Array, color: str) -> "Sheet":
        """Draw the lines in which a mesh, in world coordinates, meets the slices."""
        pen, indices = ImageDraw.Draw(self._image), affines.apply_affine(self._to_index, points)
        for tile in self._tiles:
            ends = cross_section(indices, faces, tile.axis, tile.index).reshape(-1, 3)[:, tile.plane]
            at = tile.pixels(ends - [self._box[axis].start for axis in tile.plane])
            for start in range(0, len(at), 4):
                pen.line(at[start : start + 4], color, _LINE)
        return self

    def draw(self) -> Image.Image:
        for tile in self._tiles[:3]:
            for letter, x in zip(_SIDES[tile.axis], (18, tile.size[0] - 18), strict=True):
                page.write_on(self._image, (tile.corner[0] + x, 18), letter, "#ffd54a")
        return self._image

    def picture(self) -> page.Picture:
        return page.Picture(page.embed(self.draw(), photo=True), self._scale)


def cross_section(points: Array, faces: Array, axis: int, level: float) -> Array:
    """The segments, (n, 2, 3), in which a mesh meets the plane where coordinate `axis` is `level`."""
    high = (points[:, axis] > level).view(np.uint8)
    first, second, third = high.take(faces).T
    faces = faces[np.flatnonzero((first != second) | (first != third))]
    above = high[faces]
    crossing = above != np.roll(above, -1, axis=1)
    triangle, corner = np.nonzero(crossing)
    start, end = points[faces[triangle, corner]], points[faces[triangle, (corner + 1) % 3]]
    share = (level - start[:, axis]) / (end[:, axis] - start[:, axis])
    return np.asarray(start + share[:, None] * (end - start)).reshape(-1, 2, 3)
