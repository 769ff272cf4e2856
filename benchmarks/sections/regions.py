"""The regions of whole runs with surfaces against FreeSurfer's, on the sound real heads that have its labels."""

import json
from collections.abc import Iterator
from pathlib import Path

import nibabel as nb
import numpy as np
from mp2cortex.derivatives.result import Result

from ..harness import Bench, Row
from ..heads import measured_real
from .real import DATA


def rows(results: dict[Path, Path]) -> Iterator[Row]:
    """`results` maps each head's folder to that of its result."""
    overlaps, errors = [], []
    for head, out in results.items():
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
    yield Row("Dice, mean of the heads", np.mean(overlaps), at_least=0.89)
    yield Row("area error, mean of the heads", np.mean(errors), at_most=0.08)


def run(bench: Bench) -> Iterator[Row]:
    results = {}
    for head in sorted(file.parent for file in DATA.glob("heads/*/freesurfer.nii.gz")):
        if "poor" not in json.loads((head / "about.json").read_text()):
            results[head] = measured_real(bench, head)
    yield from rows(results) if results else [Row("needs the heads in MP2CORTEX_TEST_DATA", None)]
