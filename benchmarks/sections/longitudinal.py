"""`longitudinal` against separate runs, on a rescan and on a cortex that has thinned by 0.1 mm."""

from collections.abc import Iterator

import numpy as np
from mp2cortex.model.volume import Array

from .. import heads, truth
from ..harness import Bench, Row


def _thinning(first: heads.Run, second: heads.Run) -> Array:
    """At the true vertices of the cortex that both runs measured."""
    before, after = (truth.sample(one.file("thickness"), one.sheets()) for one in (first, second))
    return np.asarray((before - after)[truth.in_cortex(first.sheets()) & np.isfinite(before - after)])


def _together(bench: Bench, *runs: heads.Run) -> list[heads.Run]:
    out = bench.work / f"longitudinal-{runs[-1].out.name}"
    usage = bench.command("longitudinal", *(one.out for one in runs), "--overwrite", "-o", out, once=True)
    return [heads.Run(one.scan, out / one.out.name, usage) for one in runs]


def run(bench: Bench) -> Iterator[Row]:
    first, rescan, thinned = (heads.measured(bench, name) for name in ("3T", "3T-rescan", "3T-atrophy"))
    pair = _together(bench, first, rescan)
    apart, together = (float(np.abs(_thinning(*runs)).mean()) for runs in ((first, rescan), pair))
    yield Row("rescan, mean absolute difference: separate runs", apart, "mm")
    yield Row("the same, longitudinal", together, "mm", at_most=0.8 * apart)

    before, after, cortex = first.sheets(), thinned.sheets(), truth.in_cortex(first.sheets())
    # Thinning shortens the closest distance by less than the link; streamlines lie between.
    closest, linked = (float((kind(before) - kind(after))[cortex].mean()) for kind in (truth.closest, truth.links))
    seen = float(_thinning(*_together(bench, first, thinned)).mean())
    yield Row("thinning seen", seen, "mm", at_least=0.9 * closest, at_most=1.25 * linked)
