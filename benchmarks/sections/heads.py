"""Whole runs on the real T1-weighted heads of the outside test data, sound and poor."""

from collections.abc import Iterator

import numpy as np
from mp2cortex.derivatives.result import Result

from ..harness import Bench, Row
from ..real_heads import Scored, both, score
from ..real_runs import DATA, measured_heads
from ..tables import across


def _head(name: str, head: Scored) -> Iterator[Row]:
    rows = (Row(key, value, "", *head.limits[key]) for key, value in head.figures.items())
    return across("head: verdict", f"{name}{' (poor)' * head.is_poor}: `{head.verdict}`", *rows, excused=head.is_poor)


def _against_histology(heads: list[dict[str, float]]) -> float:
    """The correlation of the regions' mean thickness over the heads with BigBrain's."""
    histology = [line.split() for line in (DATA / "heads/bigbrain.tsv").read_text().splitlines()[1:]]
    pairs = np.array([(np.mean([both(head, region) for head in heads]), float(value)) for region, value in histology])
    return float(np.corrcoef(pairs.T)[0, 1])


def _together(heads: dict[str, Scored]) -> Iterator[Row]:
    sound = [head for head in heads.values() if not head.is_poor]
    yield Row(f"sound heads that miss a limit, of {len(sound)}", sum(bool(head.missed) for head in sound), at_most=0)
    silent = sum(bool(head.missed) and head.verdict == "pass" for head in heads.values())
    yield Row(f"heads that miss a limit and pass, of {len(heads)}", silent, at_most=0)
    alarms = sum(not head.missed and head.verdict != "pass" for head in sound)
    yield Row("sound heads within the limits that are flagged", alarms, at_most=1)
    if not sound:
        return
    correlations = [head.figures["regions r"] for head in sound if "regions r" in head.figures]
    yield Row("regions against FreeSurfer, mean r", np.mean(correlations) if correlations else None, at_least=0.87)

    def mean(region: str) -> float:
        return float(np.mean([both(head.thickness, region) for head in sound]))

    yield Row("precentral minus the whole cortex", mean("precentral") - mean("cortex"), "mm", at_least=0)
    yield Row("pericalcarine, thinnest", min(both(h.thickness, "pericalcarine") for h in sound), "mm", at_least=1.4)
    yield Row("regional means against histology, r", _against_histology([h.thickness for h in sound]), at_least=0.7)
    if shared := [head for head in sound if head.freesurfer]:
        ours, theirs = [head.thickness for head in shared], [head.freesurfer for head in shared]
        yield Row(f"the same, on the {len(shared)} heads with FreeSurfer's thickness", _against_histology(ours))
        yield Row("the same, by FreeSurfer", _against_histology(theirs))
    for head in sound:
        if head.twin in heads:
            change = {key: value - heads[head.twin].thickness[key] for key, value in head.thickness.items()}
            yield Row("rescan: whole cortex", both(change, "cortex"), "mm", -0.05, 0.05)
            regions = np.nanmean(np.abs(list(change.values())))
            yield Row("rescan: mean absolute difference by region", regions, "mm", at_most=0.07)


def run(bench: Bench) -> Iterator[Row]:
    results = measured_heads(bench, sorted(scan.parent for scan in DATA.glob("heads/*/T1w.nii.gz")))
    if not results:
        yield Row("needs the heads in MP2CORTEX_TEST_DATA", None)
        return
    heads = {}
    for head, out in results.items():
        if out:
            heads[head.name] = score(head, Result.load(out))
            yield from _head(head.name, heads[head.name])
        else:
            yield Row.refusal(head.name)
    yield Row(f"heads that are refused, of {len(results)}", len(results) - len(heads), at_most=0)
    yield from _together(heads)
