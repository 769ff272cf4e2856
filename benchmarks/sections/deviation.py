"""`deviation`: false clusters and lesions in made-up maps, and real people, each against the rest."""

import warnings
from collections.abc import Iterator

import mp2cortex as mc
import numpy as np
import pandas as pd
from mp2cortex.study.deviation import FWHM, LEVEL
from mp2cortex.study.prediction import focal_clusters, predict
from mp2cortex.study.template_mesh import template_mesh
from scipy import stats

from ..harness import Bench, Row
from ..made_up_maps import differences
from ..real_runs import DATA, TABLE_ONLY, each, measured
from ..tables import across

CONTROLS, HEALTHY, PATIENTS = 20, 400, 50
#: The lesion, in mm2 of the template.
AREA = 300


def _lesions(random: np.random.Generator) -> np.ndarray:
    """Discs along the surface, at random places: the vertices that heat from the centre reaches first."""
    mesh = template_mesh()
    heat = np.tile(np.where(mesh.regions > 0, np.float32(0), np.float32(np.nan)), (PATIENTS, 1))
    heat[np.arange(PATIENTS), random.choice(np.flatnonzero(mesh.regions), PATIENTS)] = 1
    mesh.smooth(heat, 20)
    order = np.argsort(-heat, axis=1)
    inside = np.zeros(heat.shape, bool)
    np.put_along_axis(inside, order, np.cumsum(mesh.areas[order], axis=1) <= AREA, axis=1)
    return inside


def _simulated() -> Iterator[Row]:
    random, mesh = np.random.default_rng(0), template_mesh()
    pool, lesions = differences(random, HEALTHY, mesh), _lesions(random)
    blurred = lesions.astype(np.float32)
    for maps in (pool, blurred):
        mesh.smooth(maps, FWHM)

    def found(patient: int, scale: float, change: np.ndarray | float) -> np.ndarray:
        """The vertices in significant clusters. Each patient has other controls, and age is the covariate."""
        controls = random.choice(np.delete(np.arange(HEALTHY), patient), CONTROLS, replace=False)
        maps = np.vstack([scale * pool[controls], scale * pool[patient] + change])
        design = np.column_stack([np.ones(CONTROLS + 1), random.uniform(20, 70, CONTROLS + 1)])
        _, numbers, p = focal_clusters(mesh, design, maps, predict(design, maps))
        return p[numbers] <= LEVEL

    low, high = np.array(stats.binom.interval(0.99, HEALTHY, 1 / (CONTROLS + 1))) / HEALTHY
    false = np.mean([found(patient, 1, 0.0).any() for patient in range(HEALTHY)])
    yield Row(f"healthy heads with a false cluster, {CONTROLS} controls", false, at_least=low, at_most=high)
    for depth, scale in ((0.5, 1 / 3), (0.5, 0.5), (0.5, 1), (1.0, 1), (1.5, 1)):
        hits = [found(one, scale, -depth * blurred[one])[lesions[one]].any() for one in range(PATIENTS)]
        sd = scale * np.nanmedian(pool.std(axis=0))
        line = f"{sd:.2f} mm" + ", as real people do" * (scale == 1)
        row = Row(f"{depth} mm thinner", np.mean(hits), at_least=0.8 if depth == 0.5 and scale != 0.5 else None)
        yield from across("controls differ by", line, row)


def _real(bench: Bench) -> Iterator[Row]:
    if not (DATA / "people/people.tsv").exists():
        yield Row("needs the people in MP2CORTEX_TEST_DATA", None)
        return
    people = pd.read_csv(DATA / "people/people.tsv", sep="\t", index_col="name")[["age"]]
    people["result"] = each(
        bench,
        lambda name: measured(bench, f"people/{name}", lambda: DATA / f"people/{name}.nii.gz", *TABLE_ONLY),
        people.index,
    )
    people = people.dropna()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mc.DataWarning)
        p = pd.concat([mc.deviation(result, people, "age").regions["p"] for result in people["result"]]).dropna()
    # One person's regions go together, so the bounds are wider than the binomial ones.
    name = f"{len(people)} real people, each against the rest by age: regions with p < 0.05"
    yield Row(name, (p < 0.05).mean(), at_least=0.025, at_most=0.075)


def run(bench: Bench) -> Iterator[Row]:
    yield from _simulated()
    yield from _real(bench)
