"""Mean absolute error of thickness on exact fractions of shapes whose thickness is known."""

from collections.abc import Iterator

import numpy as np
from mp2cortex import laplacian_thickness
from mp2cortex.model.volume import Volume
from mp2cortex.simulation import shapes

from ..harness import Bench, Row

SHAPES = {
    "shell of 1.5 mm": lambda: shapes.shell(1.5),
    "shell of 3 mm, voxels of 0.8 x 1 x 2 mm": lambda: shapes.shell(3.0, spacing=(0.8, 1, 2)),
    "gyrus": lambda: shapes.gyrus(2.5, 2.0),
    "sulcus with 1.5 mm of CSF": lambda: shapes.sulcus(2.5, 1.5),
    "sulcus with 0.4 mm of CSF": lambda: shapes.sulcus(2.5, 0.4),
    "sulcus without CSF": lambda: shapes.sulcus(2.5, 0.0),
    "banks of 2 and 4 mm, 0.4 mm apart": lambda: shapes.unequal_banks(2.0, 4.0, 0.4),
    "gyral core of 0.6 mm": lambda: shapes.gyral_core(0.6),
    "patch 10 mm wide and 1 mm thinner": lambda: shapes.thinned_patch(2.5, 1.5, 10.0),
}


def _as_brain(shape: shapes.Shape) -> shapes.Shape:
    """With CSF all around, which the peers need. A shape that is buried in white matter first gets a cortex."""
    buried = shape.wm.data[0, 0, 0] > 0.5

    def padded(volume: Volume, cover: float = 0.0) -> Volume:
        return volume.with_data(np.pad(np.pad(volume.data, 3 * buried, constant_values=cover), 3))

    return shapes.Shape(padded(shape.gm, 1.0), padded(shape.wm), padded(shape.thickness))


def error(found: Volume, shape: shapes.Shape) -> float | None:
    """Over the voxels that have a value, which favours a tool that skips the hard ones."""
    both = (shape.thickness.data > 0) & (found.data > 0)
    return float(np.abs(found.data - shape.thickness.data)[both].mean()) if both.any() else None


def made() -> dict[str, shapes.Shape]:
    return {name: _as_brain(make()) for name, make in SHAPES.items()}


def run(_bench: Bench) -> Iterator[Row]:
    for name, shape in made().items():
        found = error(laplacian_thickness(shape.gm, shape.wm), shape)
        yield Row(name, np.inf if found is None else found, "mm", at_most=0.05)
