"""From fractions to the thickness, the surfaces and the regions of the cortex."""

from dataclasses import replace

from ..base.errors import ProcessingError
from ..base.execution import note, stage, warn
from ..model.cortex import Hemisphere
from ..model.measurement import SURFACE_FAILURE, Parcellation
from ..model.scan import Options
from ..model.segmentation import Segmentation
from ..model.volume import Volume
from ..parcellation.cortex import MeasuredCortex, parcellate
from ..parcellation.from_surfaces import main_atlas
from ..partial_volume.fractions import ratio_map
from ..segmentation.damage import find_damage
from ..segmentation.lesion import outside
from ..segmentation.unreliable import find_unreliable
from ..surfaces.reconstruct import reconstruct
from ..thickness.ribbon import measure_ribbon
from .anatomy import Anatomy

_Surfaces = dict[str, Hemisphere]


def measure_thickness(anatomy: Anatomy, gm: Volume, wm: Volume, options: Options) -> MeasuredCortex:
    """The cortical ribbon of a whole brain's fractions, with its maps."""
    scan, segmentation, image = anatomy.head.scan, anatomy.segmentation, anatomy.image
    if segmentation.is_slab:
        warn(
            "the mask is a slab, so no template was aligned: there are no regions, structures, transforms or "
            "surfaces, all its grey matter is measured as cortex, and left and right are parted at the "
            "scanner's midline"
        )
    with stage("measure thickness"):
        ribbon = measure_ribbon(gm, wm, segmentation, smoothing=options.thickness_smoothing)
        ribbon = replace(ribbon, thickness=outside(scan, anatomy.thickness or ribbon.thickness))
        if not ribbon.thickness.data.any():
            raise ProcessingError(f"found no cortex between white matter and CSF in {scan.grid.name}")
        gray = (ribbon.cortex.data > 0) & (ribbon.gm.data >= 0.5)
        damage = find_damage(scan, image.values, segmentation, gm, wm)
        return MeasuredCortex(
            ribbon=ribbon,
            t1=anatomy.head.t1,
            gwr=ratio_map(image.weighted(), outside(scan, segmentation.classes), segmentation.structures),
            unreliable=find_unreliable(
                scan, image.field, segmentation, cortex=gray, wm=ribbon.wm, depth=ribbon.depth, damage=damage
            ),
        )


def fit_surfaces(anatomy: Anatomy, cortex: MeasuredCortex, options: Options) -> _Surfaces:
    """The hemispheres "L" and "R". There are none for a slab, or if none are wanted."""
    if not options.surfaces or anatomy.segmentation.is_slab:
        return {}
    atlas, ribbon = main_atlas(anatomy.head.scan), cortex.ribbon
    maps = {"t1w": anatomy.image.values, "t1": cortex.t1, "gwr": cortex.gwr}
    return reconstruct(atlas, ribbon, anatomy.segmentation, thickness=ribbon.thickness, options=options, **maps)


def surfaces_if_possible(anatomy: Anatomy, cortex: MeasuredCortex, options: Options) -> _Surfaces:
    """`fit_surfaces`. The volumes and the table do without, so a failure is recorded for quality control to warn of."""
    try:
        return fit_surfaces(anatomy, cortex, options)
    except ProcessingError as error:
        note(SURFACE_FAILURE, str(error), "failed")
        return {}


def tabulate_regions(
    anatomy: Anatomy, cortex: MeasuredCortex, surfaces: _Surfaces, options: Options
) -> tuple[Segmentation, Parcellation, dict[str, Parcellation]]:
    """The segmentation with its final regions, their parcellation, and the further ones by name."""
    scan, segmentation = anatomy.head.scan, anatomy.segmentation
    if surfaces and (atlas := main_atlas(scan)):
        segmentation = replace(segmentation, region_names=atlas.names)
    with stage("tabulate the regions"):
        return parcellate(cortex, surfaces, segmentation, scan, options)
