"""p that is corrected for the family, from the largest statistic of each permutation (Winkler and others 2014).

A permutation flips the signs of whole people's residuals. Unlike a shuffle, that holds when people differ in their
spread or their number of scans, and it serves terms within people as well as between them.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import sparse
from tfce import tfce

from .. import _core
from ..model.volume import Array
from .regression import Regression

#: The powers of extent and height in TFCE, as is usual on a surface (Smith and Nichols 2009).
_EXTENT, _HEIGHT = 1.0, 2.0
#: Permutations at a time, times the number of terms, which bounds the memory.
_BATCH = 500
#: Statistics that agree to this share are ties, as are those of a flip and of its opposite.
_TIE = 1e-5


def draw_signs(permutations: int, people: int, seed: int) -> Array:
    """(1 + permutations, people), or all flips if there are no more. The first row leaves the data as they are."""
    # A flip and its opposite give the same statistic, so one person may keep their sign.
    if 2 ** (people - 1) <= 1 + permutations:
        return np.array([(1.0, *rest) for rest in product((1.0, -1.0), repeat=people - 1)])
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (1 + permutations, people))
    signs[0] = 1
    return signs


def family_wise(
    regression: Regression, terms: Sequence[int], signs: Array, adjacency: sparse.csr_array | None = None
) -> Array:
    """Two-sided p, as (terms of the design, outcomes), for each of `terms`. With a mesh's `adjacency`, by TFCE."""
    found = np.full(regression.shape, np.nan)
    batches = np.array_split(signs, -(-len(signs) * found.shape[0] // _BATCH))
    for term in terms:
        observed, largest = None, []
        for batch in filter(len, batches):
            z = np.full((len(batch), found.shape[1]), np.nan, np.float32)
            for model, columns, values in regression.parts():
                if model.testable[term]:
                    z[:, columns] = _as_z(model.flipped(values, term, batch), model.design_df(term))
            size = np.abs(np.nan_to_num(z) if adjacency is None else _enhanced(np.nan_to_num(z), adjacency))
            observed = np.where(np.isnan(z[0]), np.nan, size[0]) if observed is None else observed
            largest.append(size.max(axis=1))
        assert observed is not None
        beaten = np.searchsorted(np.sort(np.concatenate(largest)), observed * (1 - _TIE))
        found[term] = np.where(np.isnan(observed), np.nan, (len(signs) - beaten) / len(signs))
    return found


def _as_z(t: Array, df: float) -> Array:
    """Wallace's (1959) approximation, so that outcomes with few scans do not decide the largest statistic."""
    return np.asarray(np.copysign(np.sqrt(df * np.log1p(t**2 / df)) * (8 * df + 1) / (8 * df + 3), t))


def _enhanced(maps: Array, adjacency: sparse.csr_array) -> Array:
    return np.asarray(tfce(maps.T, adjacency=adjacency, E=_EXTENT, H=_HEIGHT, n_jobs=_core.threads()).T)
