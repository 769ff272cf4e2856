"""A group of real people of many ages, by what is known without any truth, and beside FreeSurfer's figures for them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from mp2cortex.derivatives.stored import Stored

from ..harness import Bench, Row
from ..real_heads import by_region
from ..real_runs import DATA, TABLE_ONLY, each, measured
from ..tables import across

#: A line through the ages leaves a spread only with this many people.
FEWEST = 3
#: The least share of these that is measured and not marked as unreliable.
COVERAGE = {"cortex": 0.95, "precentral": 0.8, "pericalcarine": 0.8}


def _own_rows(table: pd.DataFrame, decades: pd.Series) -> Iterator[Row]:
    left = table.filter(regex="^L ")
    sides = left.to_numpy() - table["R" + left.columns.str[1:]].to_numpy()
    mean = table.mean(axis=1)
    motor, line = table.filter(like=" precentral").mean(axis=1) - mean, np.polyfit(decades, mean, 1)
    yield Row("spread of left minus right, all regions", np.nanmean(sides, 1).std(ddof=1), "mm", at_most=0.04)
    yield Row("spread of left minus right, by region", np.nanstd(sides, 0, ddof=1).mean(), "mm", at_most=0.14)
    yield Row("precentral minus all regions, mean", motor.mean(), "mm", at_least=-0.1)
    yield Row("precentral minus all regions, worst person", motor.min(), "mm", at_least=-0.35)
    yield Row("pericalcarine, mean", table.filter(like=" pericalcarine").mean(axis=None), "mm", 1.3, 2.1)
    yield Row("thinning in ten years", -line[0], "mm")
    yield Row("spread between people, age allowed for", (mean - np.polyval(line, decades)).std(ddof=2), "mm")


def thickness_rows(ours: pd.DataFrame, theirs: pd.DataFrame, age: pd.Series) -> Iterator[Row]:
    """The tables are ours and FreeSurfer's, with a row a person and columns named like "L precentral"."""
    ours, decades = ours[theirs.columns], age / 10
    for row, other in zip(_own_rows(ours, decades), _own_rows(theirs, decades), strict=True):
        both = replace(row, name="mp2cortex", unit=""), Row("FreeSurfer", other.value)
        yield from across("in mm", row.name, *both)
    difference = (ours - theirs).mean(axis=1)
    yield Row("minus FreeSurfer: its trend in ten years", np.polyfit(decades, difference, 1)[0], "mm", -0.035, 0.035)
    yield Row("minus FreeSurfer: its spread between people", difference.std(), "mm", at_most=0.09)
    yield Row("regions against FreeSurfer, mean r", ours.corrwith(theirs, axis=1).mean(), at_least=0.86)


def run(bench: Bench) -> Iterator[Row]:
    if not (DATA / "people/people.tsv").exists():
        yield Row("needs the people in MP2CORTEX_TEST_DATA", None)
        return

    def measure(name: str) -> Path | None:
        return measured(bench, f"people/{name}", lambda: DATA / f"people/{name}.nii.gz", *TABLE_ONLY)

    people = pd.read_csv(DATA / "people/people.tsv", sep="\t", index_col="name")
    results = each(bench, measure, people.index)
    yield from (Row.refusal(name) for name, out in results.items() if not out)
    stored = {name: Stored.at(out) for name, out in results.items() if out}
    if len(stored) < FEWEST:
        yield Row(f"needs the results of {FEWEST} people", None)
        return
    tables, people = [result.statistics() for result in stored.values()], people.loc[list(stored)]
    ours = pd.DataFrame(map(by_region, tables), people.index)
    yield from thickness_rows(ours, people.drop(columns="age"), people["age"])
    coverage = pd.concat(tables).groupby("name")["coverage"].mean()
    for name, least in COVERAGE.items():
        yield Row(f"{name}: share that is measured and reliable", coverage[name], at_least=least)
    doubted = np.mean([result.quality.verdict != "pass" for result in stored.values()])
    yield Row(f"share of the {len(stored)} people whose verdict is not `pass`", doubted, at_most=0.25)
