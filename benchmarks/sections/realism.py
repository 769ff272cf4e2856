"""The change in thickness when a simulated head gains myelin, dura, arteries, lesions or a failed inversion."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from mp2cortex.model.volume import Array

from .. import truth
from ..harness import Bench, Row
from ..heads import Features, Run, measured
from ..tables import across

MYELIN = Features(("myelin",))
MORE_MYELIN = Features(("myelin",), myelin=1.1)
#: A label, one of the scans, and the features that it is measured without and with.
PAIRS = (
    ("3T, myelin", "3T", MYELIN),
    ("MPRAGE, myelin and dura", "MPRAGE", Features(("myelin", "dura"))),
    ("3T, all tissues", "3T", Features(("myelin", "dura", "arteries", "lesions"))),
    ("7T, all tissues and dropout", "7T", Features(("myelin", "dura", "arteries", "lesions", "dropout"))),
)
#: mm. The whole cortex may change by half of the atrophy that the benchmark must see, and a zone by 5 % of a cortex.
WHOLE_CHANGE, ZONE_CHANGE = 0.05, 0.12
#: mm. A study must not take 10 % more myelin for more than a fifth of that atrophy.
MYELIN_CHANGE = 0.02
#: The share of a zone that must keep a thickness, or leaving out what is hard would pass.
STILL_MEASURED = 0.98
#: The share of the cortex that may be marked unreliable although the inversion is sound there.
FALSELY_MARKED = 0.05


def _at_vertices(file: Path, result: Run) -> Array:
    """An image at the true vertices of the cortex; NaN where it is 0."""
    sheets = result.sheets()
    return truth.sample(file, sheets)[truth.in_cortex(sheets)]


def _thickness(result: Run) -> Array:
    return _at_vertices(result.file("thickness"), result)


def _changes(clean: Run, hard: Run) -> Iterator[Row]:
    """Over the vertices that the clean scan measures. In the dropout, those marked unreliable are excused."""
    before = _thickness(clean)
    change = _thickness(hard) - before
    zones = {name: np.isfinite(_at_vertices(file, hard)) for name, file in hard.zones().items()}
    marked = np.zeros(len(before), bool)
    for file in hard.out.rglob("*_desc-unreliable_mask.nii.gz"):
        marked |= np.isfinite(_at_vertices(file, hard))
    excused = marked & zones.get("dropout", False)
    counted = np.isfinite(before) & ~excused

    parts = [("whole cortex", counted, WHOLE_CHANGE)]
    parts += [(name, counted & zone, ZONE_CHANGE) for name, zone in zones.items()]
    shares = []
    for name, part, limit in parts:
        # A dropout that is marked throughout leaves nothing to compare.
        if part.any():
            yield Row(name, np.nanmean(change[part]), "mm", -limit, limit)
            shares.append(np.isfinite(change[part]).mean())
    yield Row("least share of a zone measured", min(shares, default=0), at_least=STILL_MEASURED)
    yield Row("share wrongly marked", (marked & ~excused).mean(), at_most=FALSELY_MARKED)


def run(bench: Bench) -> Iterator[Row]:
    cells = []
    for label, name, features in PAIRS:
        for row in _changes(measured(bench, name), measured(bench, name, features)):
            cells += across("figure", row.name + ", mm" * bool(row.unit), replace(row, name=label, unit=""))
    yield from sorted(cells, key=lambda cell: not cell.line.endswith("mm"))
    usual, more = (_thickness(measured(bench, "3T", features)) for features in (MYELIN, MORE_MYELIN))
    yield Row("3T, 10 % more myelin: whole cortex", np.nanmean(more - usual), "mm", -MYELIN_CHANGE, MYELIN_CHANGE)
