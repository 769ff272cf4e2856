"""The average of one person's scans."""

from collections.abc import Sequence

import numpy as np

from ..imageops.grids import resample, subsampled
from ..model.tissue_scale import PURE
from ..model.volume import Array, Volume
from .poses import Brain, common_grid
from .sources import Parts

#: mm of head around the brain: enough for the skull and the scalp, as in a scan.
HEAD_MARGIN = 25.0
#: The level to which the white matter of each T1-weighted image is scaled, so that all weigh alike.
WHITE = 1000.0
#: A share of one scan. Where less is in view, the average fades to the background.
LEAST_SEEN = 0.01


def average_head(results: Sequence[Parts], brains: Sequence[Brain], poses: Sequence[Array]) -> Volume:
    """The mean of the scans, each of which `poses` takes to the mean position.

    It is the robust combination if all are MP2RAGE, and otherwise a T1-weighted image.
    """
    grid = common_grid(brains, poses, HEAD_MARGIN)
    is_uni = all(parts.has("denoised") for parts in results)
    total, seen = (np.zeros(grid.shape, np.float32, order="F") for _ in range(2))
    for parts, brain, pose in zip(results, brains, poses, strict=True):
        combined = parts.volume("denoised")
        head = combined.with_data(combined.data + np.float32(0.5)) if combined else parts.volume("signal_t1w")
        gain = 1 if is_uni else WHITE / _white(head, brain)
        total += np.float32(gain) * resample(head, grid, np.linalg.inv(pose)).data
        seen += resample(head.with_data(np.ones_like(head.data)), grid, np.linalg.inv(pose)).data
    return grid.with_data(total / np.maximum(seen, LEAST_SEEN) - np.float32(0.5 * is_uni))


def _white(image: Volume, brain: Brain) -> float:
    sparse = subsampled(brain.tissue, 4.0)
    return float(np.median(resample(image, sparse).data[sparse.data > PURE]))
