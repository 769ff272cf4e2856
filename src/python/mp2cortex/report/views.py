"""Lateral and medial views of values on a mesh, drawn without a display."""

from collections.abc import Mapping

import numpy as np
from PIL import Image

from ..model.cortex import Hemisphere
from ..model.volume import Array
from . import page
from .scale import NO_VALUE, Scale

#: Pixels: the width of one view's panel, the gap within it, and the height of its title.
_PANEL, _GAP, _TITLE = page.WIDTH // 4, 8, 36
_PANELS = (("L", "Left lateral"), ("L", "Left medial"), ("R", "Right medial"), ("R", "Right lateral"))


def rasterize(points: Array, faces: Array, shape: tuple[int, int]) -> tuple[Array, Array, Array]:
    """What is seen of a closed mesh whose `points` are across, up and towards the viewer, in pixels.

    Returns the flat indices of the covered pixels in an image of `shape` (up, across), the triangle that is nearest
    at each, and the weights of its corners there. Triangles run anticlockwise, seen from outside.
    """
    x, y = points[:, 0][faces.T], points[:, 1][faces.T]
    area = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])
    left, bottom = (np.maximum(np.ceil(v.min(0)), 0).astype(np.int32) for v in (x, y))
    width = np.minimum(np.floor(x.max(0)), shape[1] - 1).astype(np.int32) + 1 - left
    height = np.minimum(np.floor(y.max(0)), shape[0] - 1).astype(np.int32) + 1 - bottom
    counts = np.where((area > 0) & (width > 0) & (height > 0), width * height, 0)

    triangle = np.repeat(np.arange(len(faces)), counts)
    up, across = np.divmod(np.arange(len(triangle)) - (np.cumsum(counts) - counts)[triangle], width[triangle])
    across, up = across + left[triangle], up + bottom[triangle]
    dx, dy = x[:, triangle] - across.astype(x.dtype), y[:, triangle] - up.astype(y.dtype)
    weights = np.stack([dx[a] * dy[b] - dx[b] * dy[a] for a, b in ((1, 2), (2, 0), (0, 1))]) / area[triangle]
    inside = weights.min(0) >= -1e-4
    triangle, weights, pixel = triangle[inside], weights.T[inside], (up * shape[1] + across)[inside]

    depth = np.einsum("ij,ij->i", points[:, 2][faces[triangle]], weights)
    front = np.full(shape[0] * shape[1], -np.inf, depth.dtype)
    np.maximum.at(front, pixel, depth)
    seen = depth == front[pixel]
    return pixel[seen], triangle[seen], weights[seen]


class _View:
    """A mesh in RAS coordinates, seen and lit from one side."""

    def __init__(self, points: Array, faces: Array, *, from_left: bool) -> None:
        sign = -1 if from_left else 1
        turned = np.column_stack([sign * points[:, 1], points[:, 2], sign * points[:, 0]])
        turned = (turned - turned.min(0)) * ((_PANEL - 2 * _GAP) / np.ptp(turned[:, :2], axis=0).max())
        self.shape = int(turned[:, 1].max()) + 1, int(turned[:, 0].max()) + 1
        self._pixel, triangle, self._weights = rasterize(turned, faces, self.shape)
        self._corners = faces[triangle]
        a, b, c = turned[self._corners.T]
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
