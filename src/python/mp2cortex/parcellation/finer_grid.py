"""Carrying what was measured at a scan's acquired resolution to the finer grid on which the scan was stored.

Tables and meshes stay as they were measured. Fractions are interpolated, and the maps of the cortex only among the
voxels that have a value.
"""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from nibabel import orientations
from numpy.typing import DTypeLike

from ..imageops.grids import interpolated
from ..imageops.morphology import nearest_label
from ..model.deferred import Deferred, Source, shifted, taken
from ..model.frames import each_volume
from ..model.measurement import Measurement
from ..model.scan import Scan
from ..model.segmentation import Segmentation
from ..model.volume import Array, Box, Volume
from ..partial_volume.fractions import Fractions

#: mm around the brain mask. Every finer voxel that is nearest to one of the mask's lies within it.
MARGIN = 6.0
#: A voxel that lies midway between the cortex and its outside belongs to it if it is mostly grey matter. This is the
#: weight of its fraction, too small to outweigh any other share of the interpolation.
TIE_BREAK = 0.02
#: The least distance of a depth within the cortex from 0 and 1, which mean that a voxel's centre is outside.
LEAST_DEPTH = 1e-3


#: Gives some maps within a box of the upright finer grid.
_Maps = Callable[[Box], dict[str, Array]]


class FinerGrid:
    """The way from upright volumes on an acquired grid to the grid of `scan`. It is taken only around the brain."""

    def __init__(self, scan: Scan, structures: Volume) -> None:
        self._stored, upright = scan.grid, scan.grid.deferred().canonical()
        self._turn = orientations.ornt_transform(
            orientations.io_orientation(upright.affine), orientations.io_orientation(self._stored.affine)
        )
        self._box = structures.bounding_box(MARGIN)
        brain = structures.bounding_box(max(structures.spacing))
        # The axes of the two grids are parallel.
        to_fine = np.linalg.solve(upright.affine, structures.affine)
        ends = to_fine.diagonal()[:3] * np.array([(part.start, part.stop) for part in brain]).T + to_fine[:3, 3]
        x, y, z = (
            slice(max(int(np.floor(start)), 0), min(int(np.ceil(stop)), size))
            for start, stop, size in zip(*ends, upright.shape, strict=True)
        )
        self._grid = upright.window((x, y, z))
        self._turned = self._grid.oriented_like(self._stored.affine)
        near = structures.window(self._box)
        to_near = np.linalg.solve(near.affine, self._grid.affine)
        # In single precision, so that a voxel midway between two always goes to the later one.
        places = (
            np.float32(to_near[k, k] * np.arange(size) + to_near[k, 3]) for k, size in enumerate(self._grid.shape)
        )
        self._indices = [(at + 0.5).astype(int).clip(0, size - 1) for at, size in zip(places, near.shape, strict=True)]
        self._mask = self._nearest(structures.mapped(lambda parts: parts > 0))

    def labels(self, volume: Volume) -> Volume:
        """From the nearest voxel."""
        # Turning is the slow part, so it comes while the volume is small.
        near = volume.cropped(self._box)
        indices = [
            along if sense > 0 else size - 1 - along[::-1]
            for along, size, sense in zip(self._indices, near.shape, self._turn[:, 1], strict=True)
        ]
        in_order = [indices[axis] for axis in np.argsort(self._turn[:, 0])]
        return self._placed(taken(near.oriented_like(self._stored.affine).data, in_order))

    def fractions(self, found: Fractions) -> Fractions:
        maps = self._together(self._fractions(found))
        return Fractions(gm=maps["gm"], wm=maps["wm"], csf=maps["csf"])

    def segmentation(self, found: Segmentation) -> Segmentation:
        return each_volume(found, self.labels)

    def measurement(self, found: Measurement) -> Measurement:
        """With every map of the brain on the finer grid. Its scan, and the images of the whole head, are not."""
        maps = self._together(self._cortex(found))

        def regions(volume: Volume, where: Volume) -> Volume:
            near = volume.cropped(self._box)
            everywhere = nearest_label(near.data.astype(np.int32, copy=False), near.spacing)[1].astype(near.dtype)
            return self.labels(near.with_data(everywhere).uncropped(self._box, volume)).mapped(np.multiply, where)

        return replace(
            found,
            segmentation=self.segmentation(found.segmentation),
            gm=maps["gm"],
            wm=maps["wm"],
            csf=maps["csf"],
            labels=maps["labels"],
            thickness=maps["thickness"],
            depth=maps["depth"],
            gwr=maps["gwr"],
            regions=regions(found.regions, maps["cortex"]),
            unreliable=found.unreliable and self.labels(found.unreliable),
            aseg=found.aseg and self.labels(found.aseg),
            parcellations={
                name: replace(one, regions=regions(one.regions, maps[f"in {name}"]))
                for name, one in found.parcellations.items()
            },
        )

    def _fractions(self, found: Fractions) -> _Maps:
        """They add up to 1 within the mask."""
        tissues = {name: self._linear(part) for name, part in vars(found).items()}

        def within(box: Box) -> dict[str, Array]:
            parts = {name: part[box] for name, part in tissues.items()}
            total = parts["gm"] + parts["wm"] + parts["csf"]
            return dict(zip(parts, _ratios(list(parts.values()), total, self._mask[box]), strict=True))

        return within

    def _cortex(self, found: Measurement) -> _Maps:
        """The fractions, their labels, the maps of the cortex, and where the cortex and each parcellation are."""
        fractions = self._fractions(Fractions(gm=found.gm, wm=found.wm, csf=found.csf))
        # Leave out voxels whose centres lie outside a thin cortex: most of their finer voxels hold none of it.
        lengths = found.thickness.mapped(lambda values, depth: values * ((depth > 0) & (depth < 1)), found.depth)
        # Depth continues as 0 into white matter, and as 1 into CSF.
        beyond = found.depth.mapped(
            lambda depth, length, csf, wm: np.where(length > 0, depth, csf >= wm), lengths, found.csf, found.wm
        )
        thickness, depth, gwr = map(self._linear, (lengths, beyond, found.gwr))
        has_thickness, has_region = self._known(lengths), self._known(found.regions)
        parcels = {f"in {name}": self._known(one.regions) for name, one in found.parcellations.items()}
        outside = self._nearest(found.depth.mapped(lambda values: values == 1))

        def within(box: Box) -> dict[str, Array]:
            maps = fractions(box)
            least = np.where(self._mask[box], 0.5 + TIE_BREAK * (0.5 - maps["gm"]), np.float32(np.inf))
            measured, gray = has_thickness[box], has_region[box]
            between = measured > least
            cortex = (gray > least) | between
            tissues = Fractions(**{name: self._grid.with_data(part) for name, part in maps.items()})
            return maps | {
                "labels": tissues.labels().data,
                "thickness": _ratios([thickness[box]], measured, between)[0],
                "depth": np.where(between, depth[box].clip(LEAST_DEPTH, 1 - LEAST_DEPTH), outside[box]),
                "gwr": _ratios([gwr[box]], gray, cortex)[0],
                "cortex": cortex,
                **{name: known[box] > least for name, known in parcels.items()},
            }

        return within

    def _together(self, maps: _Maps) -> dict[str, Volume]:
        """The maps share most of their work, so all are made when one is read. By then the stages' memory is free."""
        dtypes = {name: part.dtype for name, part in maps((slice(1), slice(1), slice(1))).items()}
        made: dict[str, Array] = {}
        pending, lock = [maps], threading.Lock()

        def compute(name: str, box: Box) -> Array:
            with lock:
                if pending:
                    made.update(self._filled(pending[0], dtypes))
                    pending.clear()
            return made[name][box]

        return {
            name: self._placed(Deferred(self._turned.shape, dtype, partial(compute, name)))
            for name, dtype in dtypes.items()
        }

    def _filled(self, maps: _Maps, dtypes: Mapping[str, DTypeLike]) -> dict[str, Array]:
        """Within the brain's box, in the stored order of axes."""
        found = {name: np.empty(self._turned.shape, dtype, order="F") for name, dtype in dtypes.items()}
        back = orientations.io_orientation(self._stored.affine)
        for box in self._grid.slab_boxes():
            for name, part in maps(box).items():
                orientations.apply_orientation(found[name], back)[box] = part
        return found

    def _known(self, volume: Volume) -> Source:
        """The weight that the voxels with a value have in the interpolation."""
        return self._linear(volume.mapped(lambda values: values > 0))

    def _linear(self, volume: Volume) -> Source:
        near = volume.window(self._box).mapped(lambda values: values.astype(np.float32, copy=False))
        return interpolated(near, self._grid).source

    def _nearest(self, volume: Volume) -> Source:
        return taken(volume.cropped(self._box).data, self._indices)

    def _placed(self, source: Source) -> Volume:
        """From the brain's box, in the stored order of axes, to the whole grid."""
        corner = np.rint(np.linalg.solve(self._stored.affine, self._turned.affine[:, 3])[:3]).astype(int).tolist()
        return self._stored.with_data(shifted(source, corner, self._stored.shape))


def _ratios(totals: list[Array], weight: Array, where: Array) -> list[Array]:
    """Each of `totals` over `weight`, and zero but `where` that is wanted. None is negative."""
    divisor = np.where(where & (weight > 0), weight, np.float32(np.inf))
    return [total / divisor for total in totals]
