"""The regions of whole runs with surfaces against FreeSurfer's, on the sound real heads that have its labels."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from mp2cortex.derivatives.result import Result

from ..harness import Bench, Row
from ..real_heads import AREA_ERROR, REGION_DICE, labelled_heads, region_figures
from ..real_runs import DATA, measured_heads


def rows(results: dict[Path, Path | None]) -> Iterator[Row]:
    """`results` maps each head's folder to that of its result, or to None if it was refused."""
    overlaps, errors = [], []
    for head, out in results.items():
        if not out:
            yield Row.refusal(head.name)
            continue
        dice, error = region_figures(head, Result.load(out))
        overlaps.append(dice)
        if error is not None:
            errors.append(error)
    yield Row("Dice, lowest head", min(overlaps, default=None))
    yield Row("Dice, mean of the heads", np.mean(overlaps) if overlaps else None, at_least=REGION_DICE)
    yield Row("area error, mean of the heads", np.mean(errors) if errors else None, at_most=AREA_ERROR)


def run(bench: Bench) -> Iterator[Row]:
    results = measured_heads(bench, labelled_heads(DATA))
    yield from rows(results) if results else [Row("needs the heads in MP2CORTEX_TEST_DATA", None)]
