"""The subcortical structures and the intracranial volume of the real heads of the outside test data."""

import json
from collections.abc import Iterator
from pathlib import Path

import nibabel as nb
import numpy as np
from mp2cortex.derivatives.result import Result
from mp2cortex.imageops.grids import resample
from mp2cortex.segmentation.intracranial import intracranial_volume
from mp2cortex.segmentation.segment import AFFINE_MARGIN

from ..harness import Bench, Row
from ..real_heads import STRUCTURES, labelled_heads, structure_figures
from ..real_runs import DATA, measured_heads
from ..tables import across

#: Each length of the brain is multiplied by this, which takes 11.5 % of its volume.
SHRINKING = 0.96


def _change_with_shrinking(result: Result) -> float:
    """Per cent of intracranial volume, when the brain shrinks within its skull and CSF fills the gap."""
    found = result.measurement
    box, to_template = found.aseg.bounding_box(AFFINE_MARGIN), found.segmentation.to_template
    head, aseg = found.signals["t1w"].cropped(box), found.aseg.cropped(box)
    centre = nb.affines.apply_affine(aseg.affine, np.argwhere(aseg.data).mean(axis=0))
    wider = nb.affines.from_matvec(np.eye(3) / SHRINKING, centre - centre / SHRINKING)
    shrunk, csf = resample(aseg, aseg, wider, nearest=True).data, np.median(head.data[np.isin(aseg.data, (4, 43))])
    values = np.where(shrunk > 0, resample(head, head, wider).data, np.where(aseg.data > 0, csf, head.data))
    after = intracranial_volume(head.with_data(values), shrunk, to_template @ wider)
    return 100 * (after / intracranial_volume(head, aseg.data, to_template) - 1)


def _against_freesurfer(results: dict[Path, Path]) -> Iterator[Row]:
    """`results` maps each head's folder to that of its result."""
    overlaps, ratios, changes = [], [], []
    for head, out in results.items():
        result = Result.load(out)
        overlaps.append(structure_figures(head, result))
        changes.append(_change_with_shrinking(result))
        if etiv := json.loads((head / "about.json").read_text()).get("etiv"):
            ratios.append(result.volumes.set_index("name").loc["intracranial", "volume"] / etiv)
    for name, (_, least) in STRUCTURES.items():
        dice = [found[name] for found in overlaps]
        yield from across("Dice", name, Row("mean", np.mean(dice), at_least=least), Row("lowest head", min(dice)))
    if ratios:
        label = f"intracranial volume over eTIV, {min(ratios):.2f} to {max(ratios):.2f}; mean"
        yield Row(label, np.mean(ratios), at_least=0.85, at_most=1.1)
    yield Row("intracranial volume when the brain loses 11.5 % (simulated), largest change", max(changes, key=abs), "%")


def _rescan(*visits: Path) -> Row:
    first, second = (Result.load(out).volumes.set_index("name")["volume"] for out in visits)
    change = (200 * (second - first) / (second + first)).abs()
    nuclei = change.filter(regex="Thalamus|Caudate|Putamen|Pallidum|Hippocampus|Amygdala|Accumbens")
    return Row(f"rescan: difference in volume of the 14 nuclei, largest {nuclei.max():.1f} %; mean", nuclei.mean(), "%")


def run(bench: Bench) -> Iterator[Row]:
    if not (heads := labelled_heads(DATA)):
        yield Row("needs the heads in MP2CORTEX_TEST_DATA", None)
        return
    visits = [DATA / f"heads/kirby-{visit}" for visit in (1, 2)]
    results = measured_heads(bench, [*heads, *visits])
    yield from (Row.refusal(head.name) for head, out in results.items() if not out)
    if measured := {head: out for head in heads if (out := results[head])}:
        yield from _against_freesurfer(measured)
    if all(results[visit] for visit in visits):
        yield _rescan(*(results[visit] for visit in visits))
