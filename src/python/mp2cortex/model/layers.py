"""The cortex divided by depth."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from numbers import Integral
from typing import TYPE_CHECKING, TypeAlias

from ..base.errors import InputError
from .volume import Array, Volume

if TYPE_CHECKING:
    import pandas as pd

#: More layers would be far thinner than any voxel, and their depths could not be told apart in per cent.
MOST_LAYERS = 100
#: The space of the scan's own meshes.
NATIVE = "fsnative"
#: The space, "L" or "R", and the layer from 1.
MapKey: TypeAlias = tuple[str, str, int]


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
    #: By the name of a series: a row a volume, and a column a region and layer.
    time_courses: dict[str, "pd.DataFrame"] = field(default_factory=dict)
    #: Their seconds from volume to volume, where those are known.
    repetition_times: dict[str, float | None] = field(default_factory=dict)
    #: By the name of an image: (vertices,) float32, or for a series (vertices, volumes). NaN is no value.
    maps: dict[str, Mapping[MapKey, Array]] = field(default_factory=dict)
    #: "L" and "R" -> (count + 1, vertices, 3): the boundaries of the layers, from the white mesh to the pial one.
    meshes: dict[str, Array] = field(default_factory=dict)
    #: "L" and "R" -> the triangles that those meshes share.
    faces: dict[str, Array] = field(default_factory=dict)


def check_layer_count(count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= MOST_LAYERS:
        raise InputError(f"the number of layers must be a whole number from 1 to {MOST_LAYERS}, not {count!r}")
