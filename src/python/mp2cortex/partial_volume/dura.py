"""Dura that lies on the crowns of the gyri, with no CSF between.

It is as bright as grey matter, so nothing at a crown tells the two apart. But dura is one sheet, and spans the sulci,
where cortex does not. What the brain's outermost layer holds over the sulci is taken from it on the crowns nearby.
"""

import numpy as np

from ..imageops.grids import coarsened, resample, smooth
from ..imageops.morphology import closed, erode
from ..model.tissue_scale import CSF, GM, PIAL
from ..model.volume import Array, Volume
from ..segmentation.brain_extraction import SPAN

#: The outer layer lies over a sulcus where the layer two voxels under it holds less than this share of tissue.
OPEN = 0.5
#: mm. The dura's distance from the brain is taken to be even under a Gaussian this wide, on a grid of this spacing.
WIDTH, SPACING = 8.0, 4.0
#: An estimate counts half where this share of the voxels around it lies over a sulcus.
EVIDENCE = 0.001
#: The whole sheet, over what the outer layer shows of it. Blur spreads it over two layers.
SPREAD = 1.75
#: On the tissue scale, what is brighter than this is no dura.
BRIGHTEST_DURA = 2.3


def without_dura(scale: Volume, unmasked: Array, cerebrum: Array) -> Array:
    """`scale`, the tissue scale with all that is not brain set to CSF, less the dura. `unmasked` has it all still."""
    hull = closed(cerebrum & (scale.data > PIAL), SPAN, scale.spacing)
    inside = erode(hull, 1.0)
    deeper = erode(inside, 1.0)
    outer, third = hull & ~inside, (deeper & ~erode(deeper, 1.0)).astype(np.float32)

    tissue = np.clip(unmasked - np.float32(CSF), 0, GM - CSF)
    total, count = (smooth(scale.with_data(part), max(scale.spacing)).data for part in (tissue * third, third))
    under = total / np.maximum(count, np.float32(1e-6))
    # A bare gyrus narrows outwards, so without dura this excess is negative.
    bridges = (outer & (under < OPEN)).astype(np.float32)
    excess, support = (
        smooth(coarsened(scale.with_data(part), SPACING), WIDTH) for part in ((tissue - under) * bridges, bridges)
    )
    sheet = excess.with_data(np.clip(SPREAD * excess.data / (support.data + np.float32(EVIDENCE)), 0, 1))
    dura = resample(sheet, scale, extend=True).data * (~inside & (scale.data < BRIGHTEST_DURA))
    left: Array = np.maximum(scale.data - dura, np.minimum(scale.data, np.float32(CSF)))
    return left
