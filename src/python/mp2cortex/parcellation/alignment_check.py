"""Whether a transform puts an image onto the cortex. One that is applied the wrong way round gives numbers too."""

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.execution import warn
from ..imageops.grids import world_points
from ..imageops.interpolation import locate
from ..imageops.transform import Transform
from ..model.volume import Array, Volume

#: mm. A cube of this edge holds all three tissues, and a coil's sensitivity varies little within it.
_BLOCK = 8.0
#: Voxels of the rim that are used at most. The standard error of a correlation among them is 0.002.
_POINTS = 200_000
#: Degrees of freedom that the tissues explain by chance in a smooth image, whose blocks are one sample each, with a
#: margin of one.
_CHANCE = 3
#: From this contrast an image shows the cortex; and a fit that is better by this factor is the right one. Empirical,
#: and checked on the head S1: its own image has 0.57, and 0.43 at 1 mm off; made-up EPI has 0.26, and 0.14.
_VISIBLE, _BETTER = 0.05, 1.2


def check_alignment(image: Volume, transform: Transform, rim: Volume) -> None:
    """InputError if the image fits the cortex better without the transform or with its inverse.

    A warning if it does not show the cortex at all.
    """
    points, tissues = world_points(rim), rim.data[rim.data != 0]
    given = tissue_contrast(image, transform, points, tissues)
    inverse, name = transform.inverse(), transform.name
    backward = tissue_contrast(image, inverse, points, tissues) if inverse else 0.0
    without = tissue_contrast(image, Transform(), points, tissues)
    if (best := max(backward, without)) > max(_VISIBLE, _BETTER * given):
        figures = f"the tissues explain {best:.0%} of its local variance, against {given:.0%}"
        if best == without:
            raise InputError(
                f"{image.name} fits the cortex better without {name} ({figures}): it is aligned already, or the "
                "transform is wrong or the wrong way round"
            )
        raise InputError(
            f"{image.name} fits the cortex better with the inverse of {name} ({figures}): a transform must be the one "
            "that resamples the image onto the anatomy. Write [FILE,1] for the inverse of a file"
        )
    if given <= _VISIBLE:
        warn(
            f"{image.name} does not show the cortex where {name} puts it. That is as expected of a statistical map: "
            "check the transform on an image with tissue contrast. Otherwise it is wrong, or the wrong way round"
        )


def tissue_contrast(image: Volume, transform: Transform, points: Array, tissues: Array) -> float:
    """The share of the local variance of the image's ranks that the `tissues` of `points` explain: a correlation ratio.

    It takes the nearest voxels, because interpolation would favour the transform that smooths the noise most.
    """
    inside, indices = locate(image, transform(points))
    values = image.data[tuple(np.rint(indices).astype(int).T)]
    known = np.flatnonzero(np.isfinite(values))
    known = known[:: len(known) // _POINTS + 1]
    if not known.size:
        return 0.0
    used = np.flatnonzero(inside)[known]
    cells = ((points[used] - points[used].min(axis=0)) / _BLOCK).astype(int)
    blocks = np.unique(np.ravel_multi_index(cells.T, cells.max(axis=0) + 1), return_inverse=True)[1]
    sizes = np.bincount(blocks)
    columns = [
        pd.Series(values[known]).rank().to_numpy(),
        *(tissues[used] == tissue for tissue in np.unique(tissues[used])),
    ]
    ranks, *design = (column - (np.bincount(blocks, column) / sizes)[blocks] for column in columns)
    fitted = np.transpose(design) @ np.linalg.lstsq(np.transpose(design), ranks, rcond=1e-9)[0]
    return max(float(fitted @ fitted / max(ranks @ ranks, 1)) - _CHANCE / len(sizes), 0.0)
