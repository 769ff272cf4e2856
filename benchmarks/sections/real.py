"""A whole run on one real T1-weighted head, against the meshes that FreeSurfer made of it."""

from collections.abc import Iterator

import numpy as np
from mp2cortex.derivatives.stored import Stored

from .. import truth
from ..harness import Bench, Row
from ..real_runs import DATA, measured


def run(bench: Bench) -> Iterator[Row]:
    scan = DATA / "real/S1_T1w.nii.gz"
    if not scan.exists():
        yield Row("needs the scan in MP2CORTEX_TEST_DATA", None)
        return
    if not (out := measured(bench, "S1", lambda: scan)):
        yield Row.refusal("S1")
        return
    sheets = truth.read_sheets(DATA / "anatomy/S1")
    cortex = truth.in_cortex(sheets)
    (file,) = out.rglob("*_thickness.nii.gz")
    found, closest = truth.sample(file, sheets)[cortex], truth.closest(sheets)[cortex]
    yield Row("share of the cortex measured", np.isfinite(found).mean(), at_least=0.97)
    yield Row("mean thickness", np.nanmean(found), "mm")
    yield Row("FreeSurfer's mean thickness there", closest[np.isfinite(found)].mean(), "mm")
    yield Row("correlation with FreeSurfer's thickness", truth.correlation(found, closest), at_least=0.65)
    pairs = list(zip(sheets, Stored.at(out).surfaces().values(), strict=True))
    for kind in ("white", "pial"):
        distances = [truth.distance(sheet, kind, half.meshes[kind], half.faces) for sheet, half in pairs]
        yield Row(f"{kind}: distance from FreeSurfer's mesh", np.mean(distances), "mm", at_most=0.4)
