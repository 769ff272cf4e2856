"""The cortex divided by depth."""

from dataclasses import dataclass, field
from enum import IntEnum
from numbers import Integral
from typing import TYPE_CHECKING

from ..base.errors import InputError
from .volume import Array, Volume

if TYPE_CHECKING:
    import pandas as pd

#: More layers would be far thinner than any voxel, and their depths could not be told apart in per cent.
MOST_LAYERS = 100


class Rim(IntEnum):
    """LAYNII's numbers for the grey matter and its two linings."""

    CSF = 1
    WM = 2
    GM = 3


@dataclass(frozen=True, kw_only=True)
class Layers:
    """Layers of equal volume. The volumes share one grid."""

    count: int
    #: Equivolume depth, from 0 at the white boundary to 1 at the pial one; 0 outside the cortex.
    depth: Volume
    #: uint8: from 1 at the white boundary to `count`; 0 outside the cortex.
    labels: Volume
    #: uint8, Rim.
    rim: Volume
    #: A row a region, image and layer.
    profiles: "pd.DataFrame"
    #: "L" and "R" -> (count + 1, vertices, 3): the boundaries of the layers, from the white mesh to the pial one.
    meshes: dict[str, Array] = field(default_factory=dict)
    #: "L" and "R" -> the triangles that those meshes share.
    faces: dict[str, Array] = field(default_factory=dict)


def check_layer_count(count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= MOST_LAYERS:
        raise InputError(f"the number of layers must be a whole number from 1 to {MOST_LAYERS}, not {count!r}")
