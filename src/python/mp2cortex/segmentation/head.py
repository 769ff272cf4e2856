"""The picture of a head that the template is fitted to."""

import numpy as np

from ..imageops.grids import coarsened, local_average
from ..model.volume import Volume
from ..preprocessing.background import noise_ceiling

#: mm. What changes more slowly than this is taken for bias.
BIAS_SCALE = 60.0
#: Relative to the median of all that is not air. The median is GM or WM, and in a T1w WM is this much brighter than GM.
WHITE = 1.3
#: Likewise. Only fat is brighter than this, and it counts for no more in the bias.
FAT = 2.0


def equalised(head: Volume) -> Volume:
    """At 2 mm, from 0 to 1, without most of a bias. Fat is cut down: it would bleed into the brain at coarse scales."""
    head = coarsened(head, 2.0)
    for _ in range(2):
        tissue = head.data > noise_ceiling(head.data)
        if not tissue.any():
            return head.with_data(np.zeros_like(head.data))
        typical = float(np.median(head.data[tissue]))
        capped = head.with_data(np.minimum(head.data, np.float32(FAT * typical)))
        head = head.with_data(head.data / local_average(capped, tissue, BIAS_SCALE, default=typical))
    return head.with_data(np.clip(head.data / np.float32(WHITE * np.median(head.data[tissue])), 0, 1))
