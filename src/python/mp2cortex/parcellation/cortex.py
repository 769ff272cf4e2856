"""The regions of the cortex as a volume, on the meshes and as a table, from one source."""

from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError
from ..base.execution import note
from ..model.cortex import Hemisphere, MeasuredRibbon
from ..model.measurement import REGIONS_FROM, Parcellation
from ..model.scan import Options, Scan
from ..model.segmentation import Segmentation
from ..model.volume import Array, Volume
from ..segmentation.unreliable import Unreliable
from ..surfaces import atlases
from .coverage import coverage_and_flags
from .from_surfaces import NearestVertices, further_atlases, main_atlas
from .statistics import surface_columns, tabulate


@dataclass(frozen=True, kw_only=True)
class MeasuredCortex:
    """All that a table of regions sums up. The volumes share one grid."""

    ribbon: MeasuredRibbon
    t1: Volume | None
    gwr: Volume
    unreliable: Unreliable

    def thickness_map(self) -> Volume:
        """Without the mostly grey voxels whose centres lie outside the boundaries, so that its extent is the cortex's.

        Those that are measured and less than half grey stay: they stand for cortex that is thinner than a voxel.
        """
        thickness, depth = self.ribbon.thickness, self.ribbon.depth.data
        thin = (self.ribbon.gm.data > 0) & (self.ribbon.gm.data < 0.5)
        return thickness.with_data(thickness.data * ((depth > 0) & (depth < 1) | thin))

    def parted(
        self, segmentation: Segmentation, surfaces: dict[str, Hemisphere], vertices: dict[str, Array]
    ) -> Parcellation:
        """By the regions of `segmentation`, which are `vertices` on the meshes."""
        names, thickness = segmentation.region_names, self.ribbon.thickness
        regions = segmentation.regions.mapped(np.multiply, self.ribbon.cortex)
        reliable = thickness.mapped(lambda lengths, marked: lengths * (marked == 0), self.unreliable.mask)
        table = tabulate(reliable, regions, names, gm=self.ribbon.gm, t1=self.t1, depth=self.ribbon.depth)
        columns = surface_columns(surfaces, vertices, names)
        found, flags = coverage_and_flags(self.unreliable, segmentation)
        shown = self.thickness_map().mapped(lambda lengths, gm: (gm >= 0.5) | (lengths > 0), self.ribbon.gm)
        return Parcellation(
            regions=regions.with_data(regions.data * shown.data),
            names=names,
            vertices=vertices,
            statistics=table.assign(coverage=table["coverage"] * found, flag=flags, **columns),
        )


def parcellate(
    cortex: MeasuredCortex, surfaces: dict[str, Hemisphere], segmentation: Segmentation, scan: Scan, options: Options
) -> tuple[Segmentation, Parcellation, dict[str, Parcellation]]:
    """The segmentation with its final regions, their parcellation, and the further ones by name.

    With surfaces, the voxels take their regions from the meshes, unless those took them from the user's volume.
    """
    if segmentation.is_slab and scan.surface_atlas:
        raise InputError("an atlas on a standard mesh needs a whole brain, and the mask is a slab")
    further = {}
    vertices = {side: half.regions for side, half in surfaces.items()}
    through_sphere = bool(surfaces and main_atlas(scan))
    note(
        REGIONS_FROM,
        "sphere" if through_sphere else "volume",
        "option" if scan.atlas or scan.surface_atlas else "default",
    )
    wanted = further_atlases(scan, options) if surfaces else []
    if through_sphere or wanted:
        nearest = NearestVertices.find(segmentation, surfaces)
        for name in wanted:
            atlas = atlases.load(name)
            labels = {side: atlases.labels_on_cortex(atlas, half, side) for side, half in surfaces.items()}
            further[name] = cortex.parted(nearest.labelled(labels, atlas.names), surfaces, labels)
        if through_sphere:
            segmentation = nearest.labelled(vertices, segmentation.region_names)
    return segmentation, cortex.parted(segmentation, surfaces, vertices), further
