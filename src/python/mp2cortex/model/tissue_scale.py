"""The tissue scale: 1 for pure CSF, 2 for GM and 3 for WM, with mixtures of two between them.

Files number the tissues otherwise (`Tissue`), as the released label images do. Only in this order can a mixture
be a number.
"""

from collections.abc import Sequence

import numpy as np

from .. import _core
from .volume import Array

CSF, GM, WM = 1.0, 2.0, 3.0
#: Where a voxel holds as much of the one tissue as of the other.
PIAL, WHITE = 1.5, 2.5
#: As a fraction of one tissue: a voxel with more is pure.
PURE = 0.9


def linear_scale(values: Array, means: Sequence[Array]) -> Array:
    """`values` on the tissue scale, given the means of CSF, GM and WM: linear between them, and beyond.

    Between two tissues, this is equation 4 of Duché and others (2017).
    """
    span = float(np.max(means[2]) - np.min(means[0]))
    image, *pure = (np.broadcast_to(part, values.shape).reshape(-1, 1, 1, order="F") for part in (values, *means))
    return _core.linear_scale(image, pure, span).reshape(values.shape, order="F")
