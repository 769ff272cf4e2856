"""Voxels with their place in the world: the form in which images pass between the stages."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from . import deferred
from .deferred import Array as Array
from .deferred import Box as Box
from .deferred import Deferred, Source

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
#: Voxels in one of a volume's `slabs`. A few float arrays of this size fit a processor's last cache.
SLAB = 1 << 20


class _Data:
    """The field `data`, which takes an array or a Deferred and always gives an array."""

    def __get__(self, volume: "Volume", owner: object = None) -> Array:
        return source.whole() if isinstance(source := volume.source, Deferred) else source

    def __set__(self, volume: "Volume", source: Source) -> None:
        vars(volume)["data"] = source


@dataclass(frozen=True, eq=False)
class DoubtfulHeader:
    """A header that leaves left and right open."""

    #: The affine that was taken from it.
    affine: Array
    #: From the voxel indices of its qform to those of its sform, which mirror each other. None if it has neither.
    mirror: Array | None


@dataclass(frozen=True, eq=False)
class Volume:
    """A 3-D image. `data` is indexed x, y, z, best in Fortran order; `affine` maps an index to RAS millimetres."""

    #: Asking for it computes and keeps all of a volume that is deferred. `source[box]` computes a part.
    data: Array
    affine: Array
    #: What to call it in a message: its file, or its role.
    name: str = "image"
    #: That of the file which it comes from, if the user has not settled it.
    doubtful: DoubtfulHeader | None = None

    @classmethod
    def of(cls, source: Source, affine: Array, name: str = "image", doubtful: DoubtfulHeader | None = None) -> "Volume":
        """The constructor, for voxels that may be deferred."""
        return cls(cast(Array, source), affine, name, doubtful)

    @property
    def source(self) -> Source:
        """`data`, or what stands for it until it is asked for."""
        found: Source = vars(self)["data"]
        return found

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.source.dtype

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def shape(self) -> tuple[int, int, int]:
        x, y, z = self.source.shape
        return x, y, z

    @property
    def spacing(self) -> tuple[float, float, float]:
        x, y, z = np.linalg.norm(self.affine[:3, :3], axis=0).tolist()
        return x, y, z

    @property
    def direction(self) -> list[list[float]]:
        """The direction cosines of the axes in LPS, as ITK has them."""
        cosines: list[list[float]] = ((LPS_TO_RAS @ self.affine)[:3, :3] / self.spacing).tolist()
        return cosines

    @property
    def voxel_volume(self) -> float:
        return float(abs(np.linalg.det(self.affine[:3, :3])))

    @property
    def doubt(self) -> DoubtfulHeader | None:
        """`doubtful`, for as long as the voxels are on the grid that it describes."""
        return self.doubtful if self.doubtful and np.array_equal(self.doubtful.affine, self.affine) else None

    def with_data(self, data: Source) -> "Volume":
        """Other voxels on the same grid."""
        return self._on(data, self.affine)

    def _on(self, source: Source, affine: Array) -> "Volume":
        return Volume.of(source, affine, self.name, self.doubtful)

    def deferred(self) -> "Volume":
        """The same, deferred. Turning it costs nothing, and this volume does not keep the `data` of that one."""
        return self.with_data(deferred.shifted(self.source, (0, 0, 0), self.shape))

    def mapped(self, function: Callable[..., Array], *others: "Volume | None") -> "Volume":
        """Deferred: `function` of this volume's voxels and those of the `others`, voxel by voxel."""
        sources = (other.source if other else None for other in others)
        return self.with_data(deferred.mapped(function, self.source, *sources))

    def plane(self, axis: int, index: int) -> Array:
        """One slice across `axis`."""
        return self.source[tuple(index if other == axis else slice(None) for other in range(3))]

    def slab_boxes(self) -> list[Box]:
        """Boxes of a few slices each, which cover the grid in the order of a file."""
        x, y, z = self.shape
        step = max(SLAB // (x * y), 1)
        return [(slice(0, x), slice(0, y), slice(start, start + step)) for start in range(0, z, step)]

    def slabs(self) -> Iterator[Array]:
        """The voxels of each of those."""
        return (self.source[box] for box in self.slab_boxes())

    def where(self, mask: Array) -> Array:
        """The values at the voxels of a boolean `mask`, in the order of a file."""
        return np.concatenate([self.source[box].T[mask[box].T] for box in self.slab_boxes()])

    def equals(self, other: "Volume") -> bool:
        """Whether two volumes of one shape have the same voxels."""
        return self.source is other.source or all(map(np.array_equal, self.slabs(), other.slabs()))

    def numeric(self) -> "Volume":
        """With booleans viewed as uint8, because no image format has them."""
        return self.with_data(self.data.view(np.uint8)) if self.dtype == bool else self

    def oriented_like(self, affine: Array) -> "Volume":
        """The same voxels with their axes permuted and flipped to run as those of `affine` do. Deferred if this is."""
        # Imported here so that reading a table of a result does not load nibabel.
        from nibabel import orientations

        turn = orientations.ornt_transform(
            orientations.io_orientation(self.affine), orientations.io_orientation(affine)
        )
        data: Source
        if isinstance(self.source, Deferred):
            data = deferred.turned(self.source, turn)
        else:
            data = np.asfortranarray(orientations.apply_orientation(self.data, turn))
        return self._on(data, self.affine @ orientations.inv_ornt_aff(turn, self.shape))

    def canonical(self) -> "Volume":
        """The same voxels with their axes running right, anterior and superior."""
        return self.oriented_like(np.eye(4))

    def bounding_box(self, margin: float = 0.0) -> Box:
        """The smallest box that holds every non-zero voxel and `margin` mm around them, within the grid."""
        support = deferred.support_of(self.source)
        filled = self.source[support] != 0
        columns = filled.any(axis=2)
        profiles = columns.any(axis=1), columns.any(axis=0), filled.any(axis=(0, 1))
        x, y, z = (
            slice(part.start + int(used.argmax()), part.stop - int(used[::-1].argmax()))
            for part, used in zip(support, profiles, strict=True)
        )
        return self.widened((x, y, z) if columns.any() else deferred.whole_box(self.shape), margin)

    def widened(self, box: Box, margin: float) -> Box:
        """`box` and `margin` mm around it, within the grid."""
        pads = (int(np.ceil(margin / step - 1e-3)) for step in self.spacing)
        x, y, z = (
            slice(max(part.start - pad, 0), min(part.stop + pad, size))
            for part, pad, size in zip(box, pads, self.shape, strict=True)
        )
        return x, y, z

    def cropped(self, box: Box) -> "Volume":
        return self._on(np.asfortranarray(self.source[box]), self._affine_of(box))

    def window(self, box: Box) -> "Volume":
        """`cropped`, deferred."""
        shape = tuple(part.stop - part.start for part in box)
        data = deferred.shifted(self.source, [-part.start for part in box], shape)
        return self._on(data, self._affine_of(box))

    def _affine_of(self, box: Box) -> Array:
        affine = self.affine.copy()
        affine[:, 3] = self.affine @ [*(part.start for part in box), 1]
        return affine

    def uncropped(self, box: Box, whole: "Volume") -> "Volume":
        """Undo `cropped`, deferred: these voxels within `box` on the grid of `whole`, and zero around them."""
        data = deferred.shifted(self.source, [int(part.start) for part in box], whole.shape)
        return self._on(data, whole.affine)


# Only now, or the dataclass would take it for a default value.
Volume.data = _Data()  # type: ignore[assignment]


def voxels(volume: Volume | None) -> Array | None:
    """The data of an optional volume, as the C++ takes it."""
    return None if volume is None else volume.data
