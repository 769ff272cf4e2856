"""One time point's own fractions, measured with what all time points share."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..base.errors import ProcessingError
from ..base.execution import note, stage
from ..imageops.grids import resample
from ..model.cortex import Hemisphere
from ..model.measurement import REGIONS_FROM, SURFACE_FAILURE, Measurement, Parcellation
from ..model.scan import Options
from ..model.segmentation import Segmentation
from ..model.volume import Array, Volume
from ..parcellation.cortex import MeasuredCortex, parcellate
from ..parcellation.finer_grid import FinerGrid
from ..parcellation.layers import MeasuredHead, layers_of
from ..parcellation.statistics import members
from ..segmentation.lesion import hidden_in
from ..segmentation.unreliable import Unreliable
from ..surfaces.geometry import transformed
from ..surfaces.reconstruct import refine
from ..thickness.ribbon import measure_ribbon
from .change import GridError
from .sources import Parts
from .visits import Cropped

#: The flag of a region that is sound in this scan.
OTHER_SCAN = "unreliable at another time point"


@dataclass(frozen=True, kw_only=True)
class Common:
    """What all time points share, in their mean position."""

    #: The nearest region of every voxel, and whether those come from the "sphere" or a "volume".
    regions: Volume
    regions_from: str
    surfaces: dict[str, Hemisphere]
    #: What is unreliable at any time point. All leave it out, so that their means are of one cortex.
    unreliable: Volume


def measure_with(parts: Parts, common: Common, pose: Array, error: GridError, options: Options) -> Measurement:
    """A result with the `common` regions and mesh, and its thickness less `error`. `pose` leads to their world."""
    own = parts.whole()
    found = _on_acquired_grid(Cropped(parts), own.acquired or own, common, pose, error, options)
    if own.acquired:
        fine = FinerGrid(own.scan, found.segmentation.structures).measurement(found)
        # An edit is exact on the finer grid only.
        cortex: dict[str, Any] = {
            name: getattr(fine, name).mapped(lambda new, old: new * (old > 0), getattr(own, name))
            for name in ("thickness", "regions")
        }
        found = replace(
            own,
            **cortex,
            options=options,
            segmentation=replace(own.segmentation, regions=fine.segmentation.regions),
            unreliable=fine.unreliable,
            statistics=fine.statistics,
            surfaces=fine.surfaces,
            parcellations=fine.parcellations,
            acquired=found,
        )
    if not options.layers:
        return replace(found, layers=None)
    with stage("layers"):
        return replace(found, layers=layers_of(MeasuredHead.of(found), options.layers, {}))


def _on_acquired_grid(
    cropped: Cropped, own: Measurement, common: Common, pose: Array, error: GridError, options: Options
) -> Measurement:
    near, segmentation = cropped.volume, cropped.segmentation
    grid, marked, lesion = segmentation.regions, near("unreliable"), near("input_lesion")
    # The cortex stays its own, and only the borders within it are shared.
    shared = resample(common.regions, grid, pose, nearest=True, extend=True).data
    grid = grid.with_data(np.multiply(shared, grid.data > 0, dtype=grid.dtype))
    segmentation = replace(segmentation, regions=grid)

    with stage("measure thickness"):
        ribbon = measure_ribbon(near("gm"), near("wm"), segmentation, smoothing=options.thickness_smoothing)
        thickness = error.removed_from(ribbon.thickness)
        if lesion:
            thickness.data[lesion.data > 0] = 0
        ribbon = replace(ribbon, thickness=thickness)
        gray = (ribbon.cortex.data > 0) & (ribbon.gm.data >= 0.5)
        anywhere = (marked.data > 0) | (resample(common.unreliable, grid, pose, nearest=True).data > 0)
        causes = {OTHER_SCAN: anywhere & gray} if anywhere.any() else {}
        unreliable = Unreliable(grid.with_data(anywhere.view(np.uint8)), gray, causes, {})
        cortex = MeasuredCortex(ribbon=ribbon, t1=near("t1"), gwr=near("gwr"), unreliable=unreliable)

    start = {side: transformed(half, np.linalg.inv(pose)) for side, half in common.surfaces.items()}
    surfaces = start and _fitted(start, cropped, segmentation, cortex, options)

    with stage("tabulate the regions"):
        segmentation, main, further = parcellate(cortex, surfaces, segmentation, own.scan, options)
    note(REGIONS_FROM, common.regions_from, "longitudinal")

    def table(new: Parcellation, earlier: pd.DataFrame) -> pd.DataFrame:
        return _with_own_doubts(new, earlier, gray & (marked.data == 0), anywhere)

    def restored(volume: Volume) -> Volume:
        return cropped.restored(volume, own.gm)

    return replace(
        own,
        options=options,
        segmentation=replace(own.segmentation, regions=restored(segmentation.regions)),
        thickness=restored(cortex.thickness_map()),
        depth=restored(ribbon.depth),
        unreliable=restored(unreliable.mask),
        surfaces=surfaces,
        regions=restored(main.regions),
        statistics=table(main, own.statistics),
        parcellations={
            name: replace(one, regions=restored(one.regions), statistics=table(one, own.parcellations[name].statistics))
            for name, one in further.items()
            if name in own.parcellations
        },
    )


def _fitted(
    start: dict[str, Hemisphere], cropped: Cropped, segmentation: Segmentation, cortex: MeasuredCortex, options: Options
) -> dict[str, Hemisphere]:
    """The shared meshes on this cortex. As in a run, a failure is recorded for quality control to warn of."""
    head = hidden_in(cropped.volume("input_uni") or cropped.volume("signal_t1w"), cropped.volume("input_lesion"))
    ribbon, maps = cortex.ribbon, {"t1w": head, "t1": cortex.t1, "gwr": cortex.gwr}
    try:
        return refine(start, ribbon, segmentation, thickness=ribbon.thickness, options=options, **maps)
    except ProcessingError as failure:
        note(SURFACE_FAILURE, str(failure), "failed")
        return {}


def _with_own_doubts(new: Parcellation, own: pd.DataFrame, sound: Array, excluded: Array) -> pd.DataFrame:
    """The `new` table, with the flags and the coverage of the time point's `own`, which alone knows their causes.

    Of the voxels that it found `sound`, the other time points take away those that are `excluded`.
    """
    labels = new.regions.data.T
    before, after = (np.bincount(labels[where.T], minlength=max(new.names) + 1) for where in (sound, sound & ~excluded))
    kept = np.array([after[row].sum() / max(before[row].sum(), 1) for row in members(new.names)])
    added = new.statistics["flag"].where(kept < 1, "")
    return new.statistics.assign(coverage=own["coverage"] * kept, flag=own["flag"].where(own["flag"] != "", added))
