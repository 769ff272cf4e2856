"""The cortical ribbon, cut out of a whole brain's fractions. The method is `CorticalRibbonImageFilter`, in C++."""

from .. import _core
from ..model.cortex import Ribbon
from ..model.segmentation import Segmentation
from ..model.volume import Volume
from ..segmentation.structures import is_limbic, sides


def extract_ribbon(gm: Volume, wm: Volume, segmentation: Segmentation) -> Ribbon:
    """Drop cerebellum, brainstem and arteries, and count ventricles, deep nuclei and whatever WM encloses as WM."""
    structures = segmentation.structures.data
    gray, white, mask = _core.cortical_ribbon(
        gm.data, wm.data, structures, segmentation.cortex.data, gm.spacing, not segmentation.is_slab
    )
    limbic = is_limbic(structures)
    return Ribbon(
        gm=gm.with_data(gray),
        wm=wm.with_data(white),
        limbic=wm.with_data((1 - wm.data) * limbic),
        limbic_gm=gm.with_data(gm.data * limbic),
        side=gm.with_data(sides(structures)),
        cortex=gm.with_data((mask > 0).view("u1")),
    )
