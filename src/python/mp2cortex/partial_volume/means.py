"""What each pure tissue looks like at each place, and the scale that this defines."""

from collections.abc import Sequence

import numpy as np

from ..base.errors import InputError
from ..imageops.grids import resample, subsampled
from ..imageops.morphology import FEWEST_VOXELS
from ..model.volume import Array, Volume
from .local_means import local_means

#: Wherever there is one thing for each tissue, they come in this order, which is that of the tissue scale.
NAMES = ("CSF", "grey matter", "white matter")
#: mm. A mean over a 20 mm sphere changes so slowly that it is found on a grid this coarse, and interpolated.
SPACING = 2.0


def tissue_means(image: Volume, pure: Sequence[Array], *, local: bool = True) -> list[Array]:
    """For each mask of pure voxels, the mean of `image` over it: within a sphere about each voxel, or one number."""
    means = []
    for name, mask in zip(NAMES, pure, strict=True):
        if not mask.any():
            raise InputError(f"found no {name} in {image.name}")
        sample = subsampled(image.with_data(mask), SPACING)
        if local and sample.data.sum() >= FEWEST_VOXELS:
            means.append(resample(local_means(subsampled(image, SPACING), sample), image, extend=True).data)
        else:
            means.append(np.asarray(image.data[mask].mean(dtype=np.float64), np.float32))
    return means
