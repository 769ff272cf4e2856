"""Laminar tissue means: GM has the value of the cortex right there, at that depth, so myelin moves no boundary.

Depth needs fractions and fractions need depth, so the two take turns. The model itself is `LaminarMeans` in C++.
"""

from collections.abc import Callable

import numpy as np

from .. import _core
from ..base.execution import note
from ..model.tissue_scale import GM
from ..model.volume import Array, Volume
from .deblurring import blur, deblurred

#: Each round moves the white boundary of heavily myelinated cortex inwards by about half of what is left.
ROUNDS = 3
#: mm. A wider voxel does not fit into the cortex, so even at mid-depth it is mixed, and the means stay local.
COARSEST = 2.1


def laminar_scale(
    scale: Volume, white: float, cerebrum: Array, measure: Callable[[Array], tuple[Volume, Volume]]
) -> Array:
    """The tissue scale under laminar means, from that under local ones.

    `white` is the step in signal from GM to WM over that from CSF to GM. `measure` gives the thickness and the depth of
    the cortex that a scale describes.
    """
    if min(scale.spacing) > COARSEST:
        return scale.data
    excess = scale.data - np.float32(GM)
    signal = scale.with_data(np.maximum(excess, 0) * np.float32(white) + np.minimum(excess, 0))
    variances = blur(signal, white, cerebrum)
    note("blur_variance", [None if np.isnan(part) else round(float(part), 2) for part in variances], "estimated")
    signal = deblurred(signal, variances)

    means = _core.LaminarMeans(signal.data, signal.spacing, white)
    found: Array = GM + np.maximum(signal.data, 0) / np.float32(white) + np.minimum(signal.data, 0)
    for _ in range(ROUNDS):
        thickness, depth = measure(found)
        found = means.update(thickness.data, depth.data)
    note("laminar_gradient", round(means.gradient / white, 3), "estimated")
    return found
