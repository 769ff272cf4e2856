"""One time point of a series, as its own run measured it."""

from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from .. import pipeline
from ..base.execution import Record, recording, stage
from ..derivatives.pooling import parameter
from ..model.frames import each_volume
from ..model.measurement import SURFACE_FAILURE, zero_filled_from
from ..model.scan import Options
from ..model.segmentation import Segmentation
from ..model.volume import Volume
from ..parcellation.from_surfaces import further_atlases
from ..segmentation.segment import AFFINE_MARGIN
from .sources import Parts, Source

#: The parameter that gives the number of scans in a series.
TIME_POINTS = "time_points"


class Cropped:
    """The volumes of a result as the stages take them: at the acquired resolution, upright, and around the brain.

    Of a stored result, nothing else stays in memory.
    """

    def __init__(self, parts: Parts) -> None:
        self.parts = parts.as_acquired()
        whole: Segmentation = self.parts.get("segmentation", warp=False)
        self._box = whole.structures.bounding_box(AFFINE_MARGIN)
        self.segmentation = each_volume(whole, self._near)

    def _near(self, volume: Volume) -> Volume:
        return volume.cropped(self._box).canonical()

    def volume(self, role: str) -> Any:
        """As `Parts.volume`."""
        return (whole := self.parts.volume(role)) and self._near(whole)

    def restored(self, volume: Volume, grid: Volume) -> Volume:
        """On the `grid` that the volumes come from, deferred."""
        return volume.deferred().oriented_like(grid.affine).uncropped(self._box, grid)


@dataclass(frozen=True)
class Visit:
    """Its images are read when they are needed, and not kept, so that a long series fits in memory."""

    source: Source
    #: Those of the series.
    options: Options

    @property
    def is_current(self) -> bool:
        """Whether the result holds what this version would measure. Of a zero-filled scan, that is not stored."""
        keys, parts = self.source.keys, self.source.parts
        return (
            keys["version"] == metadata.version("mp2cortex")
            and parts.get("options") == self.options
            and not parameter(keys, TIME_POINTS)
            and not zero_filled_from(keys["parameters"], self.source.spacing)
        )

    @property
    def has_surfaces(self) -> bool:
        return self.is_current and bool(self.source.keys["hemispheres"])

    def own(self, *, surfaces: bool = False) -> Parts:
        """The result. If it is not current, or lacks the `surfaces` that are wanted, its scan is measured again."""
        parts = self.source.parts
        if self.has_surfaces if surfaces else self.is_current:
            return parts
        scan = parts.get("scan")
        surfaces = surfaces or bool(scan.surface_atlas or further_atlases(scan, self.options))
        with stage(f"measure {self.source.name} again"), recording() as record:
            record.include(self.afresh(parts.get("record")))
            options = replace(self.options, surfaces=surfaces, layers=None)
            return Parts(pipeline.process(scan, options, edits=parts.volume("edits")))

    def afresh(self, record: Record) -> Record:
        """`record` without what was said of the quality and the surfaces of the result's own run."""
        doubts = {check.warning for check in self.source.found.quality.doubts}
        return Record(
            [warning for warning in record.warnings if warning not in doubts],
            {name: entry for name, entry in record.parameters.items() if name != SURFACE_FAILURE},
            unused=dict(record.unused),
        )
