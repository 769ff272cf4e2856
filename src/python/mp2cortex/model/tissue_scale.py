"""The tissue scale: 1 for pure CSF, 2 for GM and 3 for WM, with mixtures of two between them.

Files number the tissues otherwise (`Tissue`), as the released label images do. Only in this order can a mixture
be a number.
"""

from collections.abc import Sequence

import numpy as np

from .volume import Array

CSF, GM, WM = 1.0, 2.0, 3.0
#: Where a voxel holds as much of the one tissue as of the other.
PIAL, WHITE = 1.5, 2.5
#: A step between two tissues counts as at least this share of the whole range, which bounds the scale where they meet.
LEAST_STEP = 0.02
#: As a fraction of one tissue: a voxel with more is pure.
PURE = 0.9


def linear_scale(values: Array, means: Sequence[Array]) -> Array:
    """`values` on the tissue scale, given the means of CSF, GM and WM: linear between them, and beyond.

    Between two tissues, this is equation 4 of Duché and others (2017).
    """
    csf, gm, wm = means
    above = values - gm
    step = np.where(above > 0, wm - gm, gm - csf)
    scale: Array = GM + above / np.maximum(step, LEAST_STEP * np.abs(np.max(wm) - np.min(csf)) + 1e-30)
    return scale.astype(np.float32, copy=False)
