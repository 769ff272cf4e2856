"""From a brain's fractions to its cortical ribbon and thickness. The method is in C++: see thickness/Chain.h."""

from .. import _core
from ..model.cortex import MeasuredRibbon, Ribbon
from ..model.segmentation import Segmentation
from ..model.volume import Array, Volume
from ..segmentation.structures import is_limbic, sides


def measure_ribbon(gm: Volume, wm: Volume, segmentation: Segmentation, *, smoothing: bool = True) -> MeasuredRibbon:
    """The ribbon of `extract_ribbon`, with the thickness and depth that `streamlines` gives its cortex."""
    parts = segmentation.structures.data, segmentation.cortex.data
    (*ribbon, thickness, depth), paths = _core.measure_ribbon(
        gm.data, wm.data, *parts, gm.spacing, gm.direction, not segmentation.is_slab, smoothing
    )
    return MeasuredRibbon(
        **vars(_ribbon(ribbon, gm, wm, segmentation)),
        thickness=gm.with_data(thickness),
        depth=gm.with_data(depth),
        streamlines=paths,
    )


def extract_ribbon(gm: Volume, wm: Volume, segmentation: Segmentation) -> Ribbon:
    """Drop cerebellum, brainstem and arteries, and count ventricles, deep nuclei and whatever WM encloses as WM."""
    parts = segmentation.structures.data, segmentation.cortex.data
    ribbon = _core.cortical_ribbon(gm.data, wm.data, *parts, gm.spacing, not segmentation.is_slab)
    return _ribbon(ribbon, gm, wm, segmentation)


def _ribbon(arrays: list[Array], gm: Volume, wm: Volume, segmentation: Segmentation) -> Ribbon:
    gray, white, mask = arrays
    structures = segmentation.structures
    box = structures.mapped(is_limbic).bounding_box()
    limbic = structures.window(box).mapped(is_limbic)
    return Ribbon(
        gm=gm.with_data(gray),
        wm=wm.with_data(white),
        limbic=limbic.with_data((1 - wm.data[box]) * limbic.data).uncropped(box, wm),
        limbic_gm=limbic.with_data(gm.data[box] * limbic.data).uncropped(box, gm),
        side=gm.with_data(sides(segmentation.structures.data)),
        cortex=gm.with_data((mask > 0).view("u1")),
    )
