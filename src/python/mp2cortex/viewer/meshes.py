"""The surfaces of a stored result as the page shows them. A slim result has its maps on fsaverage5's."""

import struct
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..derivatives.stored import Stored
from ..model.cortex import ANATOMICAL, Hemisphere
from ..model.volume import Array
from ..report.scale import NO_VALUE, T1, THICKNESS, label_colors
from ..surfaces import fsaverage

SHAPES = ("pial", "white", "midthickness", "inflated")
#: By the name of the volume that is shown with them: the map, its scale and its unit.
_MAPS = {"thickness": ("thickness", THICKNESS, " mm"), "t1": ("T1", T1, " s")}
#: mm between the inflated hemispheres, each of which is stored about the origin.
_GAP = 6.0
#: Of Surf Ice's MZ3 format: its signature, and the flags for triangles, vertices and their colours.
_MZ3, _MZ3_CONTENT = 0x5A4D, 1 | 2 | 4


class Meshes:
    """They are read when they are first needed."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored
        self.sides: list[str] = list(stored.provenance["hemispheres"])
        #: Whether the meshes are the scan's own, and so lie in its slices.
        self.own = bool(self.sides) and not stored.is_slim
        self._names = stored.region_names() if self.own else fsaverage.region_names()

    @cached_property
    def hemispheres(self) -> dict[str, Hemisphere]:
        if self.own:
            return self._stored.surfaces()
        return {
            side: replace(fsaverage.load(side), maps={"thickness": self._stored.fsaverage5("thickness", side)})
            for side in self.sides
        }

    def _points(self, side: str, shape: str) -> Array:
        points = self.hemispheres[side].meshes[shape]
        if shape in ANATOMICAL:
            return points
        shift = -points[:, 0].max() - _GAP / 2 if side == "L" else _GAP / 2 - points[:, 0].min()
        return np.asarray(points + np.array([shift, 0, 0], np.float32))

    def shows(self, overlay: str) -> str:
        """Which map goes with an overlay of the slices: its own if there is one, and otherwise thickness."""
        maps = self.hemispheres[self.sides[0]].maps
        return overlay if overlay == "regions" or (overlay in _MAPS and _MAPS[overlay][0] in maps) else "thickness"

    def mesh(self, side: str, shape: str, overlay: str, low: float | None = None, high: float | None = None) -> bytes:
        """An MZ3 file with the report's colours. `low` and `high` are the ends of the overlay's scale."""
        half, shown = self.hemispheres[side], self.shows(overlay)
        if shown == "regions":
            colors = label_colors(half.regions)
        else:
            name, scale, _ = _MAPS[shown]
            colors = (scale.between(low, high) if shown == overlay else scale).colors(half.maps[name])
        colors[colors[:, 3] == 0] = (NO_VALUE, NO_VALUE, NO_VALUE, 255)
        header = struct.pack("<HHIII", _MZ3, _MZ3_CONTENT, len(half.faces), len(colors), 0)
        parts = half.faces.astype("<i4"), self._points(side, shape).astype("<f4"), colors
        return header + b"".join(part.tobytes() for part in parts)

    def vertex(self, point: Array, *, source: str, shape: str, sides: list[str]) -> dict[str, Any]:
        """The vertex nearest to `point` on the meshes `source`: its place on `shape`, at mid-depth, and its values."""
        distances = {side: np.linalg.norm(self._points(side, source) - point, axis=1) for side in sides}
        side = min(sides, key=lambda side: distances[side].min())
        half, index = self.hemispheres[side], int(distances[side].argmin())
        values = {"Vertex": f"{index} {side}", "Region": " ".join(self._names.get(half.regions[index], ["none"]))}
        for name, scale, unit in _MAPS.values():
            if name in half.maps:
                value = half.maps[name][index]
                values[scale.label.partition(" (")[0]] = f"{value:.2f}{unit}" if np.isfinite(value) else "none"
        return {
            "shown": self._points(side, shape)[index].tolist(),
            "mm": half.meshes["midthickness"][index].tolist() if self.own else None,
            "values": values,
        }
