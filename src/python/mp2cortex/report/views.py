"""Lateral and medial views of values on a mesh, drawn without a display."""

from collections.abc import Mapping

import numpy as np
from PIL import Image

from .. import _core
from ..model.cortex import Hemisphere
from ..model.volume import Array
from . import page
from .scale import NO_VALUE, Scale

#: Pixels: the width of one view's panel, the gap within it, and the height of its title.
_PANEL, _GAP, _TITLE = page.WIDTH // 4, 8, 36
_PANELS = (("L", "Left lateral"), ("L", "Left medial"), ("R", "Right medial"), ("R", "Right lateral"))


class _View:
    """A mesh in RAS coordinates, seen and lit from one side."""

    def __init__(self, points: Array, faces: Array, *, from_left: bool) -> None:
        sign = -1 if from_left else 1
        axes = np.stack([sign * points[:, 1], points[:, 2], sign * points[:, 0]])
        axes -= axes.min(axis=1, keepdims=True)
        turned = np.ascontiguousarray(axes.T * ((_PANEL - 2 * _GAP) / axes[:2].max()))
        self.shape = int(turned[:, 1].max()) + 1, int(turned[:, 0].max()) + 1
        triangles, weights = _core.visible(turned, faces, *self.shape[::-1])
        self._pixel = np.flatnonzero(triangles >= 0)
        self._corners, self._weights = faces.take(triangles[self._pixel], axis=0), weights.take(self._pixel, axis=0)
        a, b, c = turned.take(self._corners.T, axis=0)
        normals = np.cross(b - a, c - a)
        self._light = 0.55 + 0.45 * np.abs(normals[:, 2:]) / np.linalg.norm(normals, axis=1, keepdims=True)

    def paint(self, values: Array, scale: Scale) -> Image.Image:
        colors = scale.colors(np.einsum("ij,ij->i", values[self._corners], self._weights))
        pixels = np.full((*self.shape, 3), 255, np.uint8)
        pixels.reshape(-1, 3)[self._pixel] = np.where(colors[:, 3:] > 0, colors[:, :3], NO_VALUE) * self._light
        return Image.fromarray(pixels[::-1])


class Views:
    """Both inflated hemispheres from outside and from inside, ready for any number of maps."""

    def __init__(self, surfaces: Mapping[str, Hemisphere]) -> None:
        self._views = [
            _View(surfaces[side].meshes["inflated"], surfaces[side].faces, from_left=column % 2 == 0)
            for column, (side, _) in enumerate(_PANELS)
        ]

    def draw(self, values: Mapping[str, Array], scale: Scale) -> Image.Image:
        """`values` has one for each vertex of "L" and of "R"."""
        image = Image.new("RGB", (page.WIDTH, _TITLE + max(view.shape[0] for view in self._views)), "white")
        for column, ((side, title), view) in enumerate(zip(_PANELS, self._views, strict=True)):
            image.paste(view.paint(values[side], scale), (column * _PANEL + _GAP, _TITLE))
            page.write_on(image, ((column + 0.5) * _PANEL, _TITLE / 2), title, "black")
        return image

    def picture(self, values: Mapping[str, Array], scale: Scale) -> page.Picture:
        return page.Picture(page.embed(self.draw(values, scale), photo=True), scale)
