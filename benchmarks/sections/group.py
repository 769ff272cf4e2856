"""`group` on 100 scans of 50 people with made-up maps, and its false positives where there is no effect."""

import json
from collections.abc import Iterator
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
from mp2cortex.io.meshes import write_map
from mp2cortex.surfaces import fsaverage

from ..harness import Bench, Row

PEOPLE, VISITS = 50, 2


def _cohort(root: Path) -> Path:
    """Only the files that `group` reads. People differ by 0.2 mm at each vertex, and their scans by 0.1 mm."""
    table = root / "table.tsv"
    if table.exists():
        return table
    random, rows = np.random.default_rng(0), []
    regions = pd.DataFrame(fsaverage.region_names().values(), columns=["name", "hemisphere"])
    keys = {"format_version": 1, "version": "0", "hemispheres": ["L", "R"], "quality": {"checks": [], "estimated": []}}
    for person in range(PEOPLE):
        own, age = random.normal(2.6, 0.2, (2, len(fsaverage.load("L").regions))), random.uniform(20, 70)
        for visit in range(VISITS):
            folder = root / f"sub-{person}_ses-{visit}"
            folder.mkdir(parents=True, exist_ok=True)
            values = random.normal(own, 0.1)
            for side, half in zip("LR", values, strict=True):
                write_map(half, side, folder / f"{folder.name}_hemi-{side}_space-fsaverage5_thickness.shape.gii", "")
            means = regions.assign(thickness_mean=values[0, : len(regions)])
            means.to_csv(folder / f"{folder.name}_stats.tsv", sep="\t", index=False)
            (folder / f"{folder.name}_provenance.json").write_text(json.dumps(keys))
            rows.append((folder.name, person, "AB"[person % 2], age, visit))
    pd.DataFrame(rows, columns=["result", "participant_id", "group", "age", "visit"]).to_csv(
        table, sep="\t", index=False
    )
    return table


def run(bench: Bench) -> Iterator[Row]:
    out = bench.work / "group-out"
    model = "group", _cohort(bench.work / "group"), "--formula", "thickness ~ group * visit + age"
    usage = bench.command(*model, "-o", out, "--overwrite")
    yield Row(f"{PEOPLE * VISITS} scans, five terms, with the report", usage.wall, "s", at_most=60)
    yield Row("the same, CPU time", usage.cpu, "s")
    for term in ("groupB", "visit", "age"):
        p = np.concatenate([nb.load(path).agg_data() for path in out.glob(f"term-{term}_hemi-*_p.shape.gii")])
        # Four standard errors of a rate of 0.05 in 18,700 vertices.
        yield Row(
            f"share of p < 0.05 without an effect, {term}", (p[p >= 0] < 0.05).mean(), at_least=0.0436, at_most=0.0564
        )
