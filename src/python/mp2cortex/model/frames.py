"""One scan as it was given and on its working grid."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from .measurement import Measurement, Parcellation
from .scan import Scan
from .segmentation import Segmentation
from .volume import Box, Volume

_Volumes = TypeVar("_Volumes", Scan, Segmentation, Parcellation, Measurement)


def each_volume(holder: _Volumes, change: Callable[[Volume], Volume]) -> _Volumes:
    """`holder` with `change` applied to each of its volumes."""
    values = {field.name: getattr(holder, field.name) for field in fields(holder)}
    changed: dict[str, Any] = {name: change(value) for name, value in values.items() if isinstance(value, Volume)}
    return replace(holder, **changed)


def upright(scan: Scan) -> Scan:
    """With the axes of every image running right, anterior and superior. The images are deferred."""
    return each_volume(scan, lambda volume: volume.deferred().canonical())


@dataclass(frozen=True)
class Frames:
    """A scan as it was given, and upright within a `box` around the brain.

    The work is done on the second, so that neither the storage order nor the empty space of a scan affects it.
    """

    given: Scan
    box: Box
    cropped: Scan

    @classmethod
    def around(cls, box: Box, given: Scan, upright: Scan) -> "Frames":
        return cls(given, box, each_volume(upright, lambda volume: volume.cropped(box)))

    def crop(self, volume: Volume) -> Volume:
        """From the upright frame."""
        return volume.cropped(self.box)

    def restore(self, volume: Volume) -> Volume:
        """From the cropped frame to the given one, deferred."""
        # Turning is the slow part, so it comes while the volume is small.
        grid = self.given.grid
        turned = volume.oriented_like(grid.affine)
        corner = np.rint(np.linalg.solve(grid.affine, turned.affine[:, 3])).astype(int)
        x, y, z = (slice(start, start + size) for start, size in zip(corner[:3], turned.shape, strict=True))
        return grid.with_data(turned.uncropped((x, y, z), grid).source)
