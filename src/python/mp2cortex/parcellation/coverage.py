"""How much of each region is there, against what the template expects of it, and why a region is in doubt."""

from functools import reduce

import numpy as np

from ..imageops.morphology import nearest_label
from ..model.segmentation import Segmentation
from ..model.volume import Array
from ..segmentation import template
from ..segmentation.damage import CAUSES, expected_regions, in_template
from ..segmentation.unreliable import Unreliable
from .statistics import members

#: A region is flagged from this share of unreliable or absent cortex. Thickness varies by about 0.5 mm within a
#: region, so leaving out less moves its mean by no more than a rescan does.
FLAGGED_SHARE = 0.1
#: Empirical. Damage flags a region from this share, since it also displaces borders. Not so a whole hemisphere.
DAMAGED_SHARE = 0.02


def coverage_and_flags(unreliable: Unreliable, segmentation: Segmentation) -> tuple[Array, list[str]]:
    """For each row of the regional table, the share of it that was found, and its causes of doubt, commonest first."""
    rows = members(segmentation.region_names)
    gone, absent = _shares(unreliable.absent, _expected_labels(unreliable, segmentation), rows)
    marked, spoiled = _shares(unreliable.causes, segmentation.regions.data * unreliable.cortex, rows)
    flags = []
    for row, found in enumerate(1 - gone):
        shares = dict.fromkeys([*spoiled, *absent], 0.0)
        for causes, weight in ((absent, 1), (spoiled, found)):
            for cause, share in causes.items():
                shares[cause] += weight * share[row]
        damaged = row >= len("LR") and sum(shares.get(cause, 0) for cause in CAUSES) >= DAMAGED_SHARE
        own = sorted((cause for cause in shares if shares[cause]), key=lambda key: -shares[key])
        flags.append(", ".join(own) * bool(damaged or found * (1 - marked[row]) <= 1 - FLAGGED_SHARE))
    return 1 - gone, flags


def _expected_labels(unreliable: Unreliable, segmentation: Segmentation) -> Array:
    """The template's cortex by region. Any other atlas is continued into it from the cortex that was found."""
    expected = expected_regions()
    if not unreliable.absent or segmentation.region_names == template.region_names():
        return expected.data
    found = in_template(segmentation.regions.data * unreliable.cortex, segmentation)
    labels: Array = nearest_label(found, expected.spacing)[1] * (expected.data > 0)
    return labels


def _shares(causes: dict[str, Array], labels: Array, rows: list[list[int]]) -> tuple[Array, dict[str, Array]]:
    """The share of each row's labelled voxels in which any cause holds, and in which each does."""
    if not causes:
        return np.zeros(len(rows)), {}

    def counts(keys: Array) -> Array:
        by_label = np.bincount(keys, minlength=max(max(row, default=0) for row in rows) + 1)
        return np.array([by_label[row].sum() for row in rows])

    total = np.maximum(counts(labels[labels > 0]), 1)
    shares = {cause: counts(labels[where]) / total for cause, where in causes.items()}
    return counts(labels[reduce(np.logical_or, causes.values())]) / total, shares
