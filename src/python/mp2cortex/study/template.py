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


class Average:
    """Of scans that `poses` take to their mean position. Nothing is measured on it, so it is made only when needed."""

    def __init__(self, results: Sequence[Parts], brains: Sequence[Brain], poses: Sequence[Array]) -> None:
        self.grid = common_grid(brains, poses, HEAD_MARGIN)
        self._scans = list(zip(results, (subsampled(brain.tissue, 4.0) for brain in brains), poses, strict=True))

    def image(self) -> Volume:
        """The robust combination if all scans are MP2RAGE, and otherwise a T1-weighted image."""
        is_uni = all(parts.has("denoised") for parts, _, _ in self._scans)
        total, seen = (np.zeros(self.grid.shape, np.float32, order="F") for _ in range(2))
        for parts, tissue, pose in self._scans:
            combined = parts.volume("denoised")
            head = combined.mapped(lambda uni: uni + np.float32(0.5)) if combined else parts.volume("signal_t1w")
            gain = 1 if is_uni else WHITE / np.median(resample(head, tissue).data[tissue.data > PURE])
            total += np.float32(gain) * resample(head, self.grid, np.linalg.inv(pose)).data
            seen += resample(head.with_data(np.ones_like(head.data)), self.grid, np.linalg.inv(pose)).data
        return self.grid.with_data(total / np.maximum(seen, LEAST_SEEN) - np.float32(0.5 * is_uni))
