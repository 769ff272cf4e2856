"""Cutting the cerebral cortex out of a whole brain's fractions."""

import numpy as np

from ..imageops.morphology import filled
from ..model.segmentation import Segmentation
from ..segmentation.structures import is_cerebrum, is_limbic, sides
from ..volume import Volume
from .model import Ribbon


def extract_ribbon(gm: Volume, wm: Volume, anatomy: Segmentation) -> Ribbon:
    """Drop cerebellum and brainstem, and count ventricles, deep nuclei and whatever WM encloses as WM."""
    side = sides(anatomy.structures.data)
    cerebrum = is_cerebrum(anatomy.structures.data)
    inside = (side > 0) & ~cerebrum
    if not anatomy.is_slab:
        # Lesions, perivascular spaces and the claustrum.
        white = inside | (cerebrum & (wm.data > 0.75))
        inside |= filled(white) & ~white
    outside = cerebrum & ~inside
    limbic = is_limbic(anatomy.structures.data)
    return Ribbon(
        gm=gm.with_data(gm.data * outside),
        wm=wm.with_data(np.where(inside, np.float32(1), wm.data * outside)),
        limbic=wm.with_data((1 - wm.data) * limbic),
        limbic_gm=gm.with_data(gm.data * limbic),
        side=gm.with_data(side),
        cortex=gm.with_data((outside & (anatomy.regions.data > 0)).view("u1")),
    )
