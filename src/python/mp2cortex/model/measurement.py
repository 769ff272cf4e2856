"""What comes out of the pipeline."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from operator import sub
from typing import Any

import pandas as pd

from ..base.execution import Record
from .cortex import Hemisphere
from .layers import Layers
from .scan import Options, Scan
from .segmentation import Segmentation
from .volume import Array, Volume

#: The parameter of the record that says where the regions came from: "sphere" or "volume".
REGIONS_FROM = "regions_from"
#: The parameter that gives the size of the acquired voxels, in mm along the scan's own axes.
ACQUIRED_RESOLUTION = "acquired_resolution"
#: The parameter that says how a hole in B1+ was looked for without a map: by "inv2", by the "noise", or "none".
TRANSMIT_CHECK = "transmit_check"
#: The parameters that say if a user's labels were an "edit" or the "segmentation", and how many voxels they changed.
LABELS_USED_AS, EDITED_VOXELS = "labels_used_as", "edited_voxels"
#: The parameter that says why there are no surfaces, where they were wanted and could not be made.
SURFACE_FAILURE = "surface_failure"
#: In `Measurement.edits`, a voxel that was taken out of the brain.
REMOVED = 4


@dataclass(frozen=True, kw_only=True)
class Parcellation:
    """The cortex of one scan, divided into the regions of one atlas."""

    #: The region of each voxel of the cortex's grey matter.
    regions: Volume
    #: label -> (name, "L" or "R")
    names: dict[int, tuple[str, str]]
    #: "L" and "R" -> the region of each vertex; 0 is the medial wall.
    vertices: dict[str, Array]
    #: As `Measurement.statistics`.
    statistics: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """Everything that was found in one scan. All volumes are on the scan's grid."""

    scan: Scan
    options: Options
    #: Of the mp2cortex that measured it, which stays when a later one loads and saves it.
    version: str = field(default_factory=lambda: metadata.version("mp2cortex"))
    segmentation: Segmentation

    #: The robust combination, from -0.5 to 0.5. None for T1w.
    denoised: Volume | None = None
    #: What the fractions came from: "inv1" (signed), "inv2" and "b1", as far as there are any, or "t1w" (corrected).
    signals: dict[str, Volume] = field(default_factory=dict)
    #: Seconds. None without a protocol.
    t1: Volume | None = None

    gm: Volume
    wm: Volume
    csf: Volume
    #: uint8: 1 GM, 2 WM, 3 CSF.
    labels: Volume
    #: uint8: the new label, or `REMOVED`, where the user's labels differ from the automatic ones. None without labels,
    #: and if they took the place of the automatic segmentation.
    edits: Volume | None = None

    #: mm; zero where it is not measured.
    thickness: Volume
    #: 0 at the white boundary, 1 at the pial one.
    depth: Volume
    gwr: Volume
    #: The regions of the anatomy, in the grey matter of the cortex only.
    regions: Volume
    #: uint8: 1 where the signal cannot support a measurement. None in a result of release 0.1.
    unreliable: Volume | None = None
    #: A row a region and hemisphere, and one named "cortex" for each whole hemisphere: name, hemisphere,
    #: thickness_mean, thickness_sd, thickness_median, coverage (0 to 1), volume (mm3), t1_middepth (s), flag,
    #: area_white, area_pial (mm2), curvature (1/mm).
    #: Thickness, coverage and T1 leave out what is `unreliable`.
    statistics: pd.DataFrame
    #: uint8, the structures in FreeSurfer's numbers: model/aseg.py. None for a slab, and in a result of release 0.1.
    aseg: Volume | None = None
    #: A row a structure and a tissue, and "intracranial": name, volume (mm3), t1_median (s), method, flag. Likewise.
    volumes: pd.DataFrame | None = None
    #: "L" and "R"; empty if no surfaces were asked for, or if they failed.
    surfaces: dict[str, Hemisphere]
    #: By the names in `Options.parcellations`.
    parcellations: dict[str, Parcellation] = field(default_factory=dict)

    #: None unless they were asked for.
    layers: Layers | None = None

    #: How well the aligned template matches the scan: their correlation within the brain. NaN for a slab.
    alignment: float
    record: Record
    #: For a scan that was filled with zeros, what was found on its acquired grid. It is judged there, and not saved.
    acquired: "Measurement | None" = None

    @property
    def zero_filled_from(self) -> list[float] | None:
        """The acquired resolution, if the scan was filled with zeros and so was measured on other voxels."""
        return zero_filled_from(self.record.parameters, self.scan.grid.spacing)


def zero_filled_from(parameters: Mapping[str, Mapping[str, Any]], spacing: Iterable[float]) -> list[float] | None:
    """The same, from the parameters of a record and the spacing of the stored voxels."""
    found: list[float] | None = parameters.get(ACQUIRED_RESOLUTION, {}).get("value")
    # The record has three decimals.
    return found if found and max(map(sub, found, spacing)) > 1e-3 else None
