"""The regions of whole runs with surfaces against FreeSurfer's, on the sound real heads that have its labels."""

import json
from collections.abc import Iterator
from pathlib import Path

import nibabel as nb
import numpy as np
from mp2cortex.derivatives.result import Result

from ..harness import Bench, Row
from ..real_heads import labelled_heads
from ..real_runs import DATA, measured_heads


def rows(results: dict[Path, Path | None]) -> Iterator[Row]:
    """`results` maps each head's folder to that of its result, or to None if it was refused."""
    overlaps, errors = [], []
    for head, out in results.items():
        if not out:
            yield Row.refusal(head.name)
            continue
        result = Result.load(out)
        theirs, ours = (
            np.asarray(nb.load(head / "freesurfer.nii.gz").dataobj).squeeze(),
            result.measurement.regions.data,
        )
        shared = np.isin(theirs, list(result.region_names)) & (ours > 0)
        theirs, ours = theirs[shared], ours[shared]
        dice = [
            2 * np.sum((theirs == k) & (ours == k)) / (np.sum(theirs == k) + np.sum(ours == k)) for k in set(theirs)
        ]
        overlaps.append(np.mean(dice))
        yield Row(f"{head.name}: Dice", overlaps[-1])
        if regions := json.loads((head / "about.json").read_text()).get("regions"):
            table = result.statistics
            areas = dict(zip(table["hemisphere"] + " " + table["name"], table["area_white"], strict=True))
            errors.append(np.median([abs(np.log(areas[key] / region["area"])) for key, region in regions.items()]))
            yield Row(f"{head.name}: area error", errors[-1])
    yield Row("Dice, mean of the heads", np.mean(overlaps) if overlaps else None, at_least=0.89)
    yield Row("area error, mean of the heads", np.mean(errors) if errors else None, at_most=0.08)


def run(bench: Bench) -> Iterator[Row]:
    results = measured_heads(bench, labelled_heads(DATA))
    yield from rows(results) if results else [Row("needs the heads in MP2CORTEX_TEST_DATA", None)]
