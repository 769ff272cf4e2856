"""The error rate and the power of `group`'s tests, in simulated studies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from mp2cortex.study.permutation import draw_signs, family_wise
from mp2cortex.study.regression import Regression
from scipy import stats

from ..harness import Bench, Row
from ..made_up_maps import differences, part
from ..tables import across

LEVEL = 0.05
STUDIES, PERMUTED_STUDIES, PERMUTATIONS = 2000, 400, 59
#: mm: the SD of people's levels, of their yearly rates, and of a scan's noise; and the effects that are to be found.
BETWEEN, RATES, NOISE = 0.12, 0.02, 0.03
THINNER, FASTER = 0.15, 0.025
#: The shape of a log-normal distribution whose skewness is 1.
SKEW = 0.314


@dataclass(frozen=True)
class Study:
    """With one visit, `group` is tested beside age; with more, `group:years`."""

    patients: int
    controls: int
    #: How many times as much the patients vary.
    spread: float = 1.0
    visits: int = 1
    #: Whether each person leaves after a random one of the visits.
    dropout: bool = False
    #: Whether people's differences have a long tail to one side, with a skewness of 1.
    skewed: bool = False

    def design(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The matrix, whose last column is tested, and each scan's person and year."""
        count = self.patients + self.controls
        visits = random.integers(1, self.visits + 1, count) if self.dropout else np.full(count, self.visits)
        who, years = np.repeat(np.arange(count), visits), np.concatenate([np.arange(own) for own in visits])
        columns = [np.ones(len(who)), random.uniform(20, 70, count)[who], who < self.patients]
        return np.column_stack(columns + [years, columns[2] * years] * (self.visits > 1)), who, years

    def values(self, who: np.ndarray, years: np.ndarray, people: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """From standard normal values: `people` is (2, people, outcomes), and `noise` is (scans, outcomes)."""
        if self.skewed:
            people = (np.exp(SKEW * people) - stats.lognorm(SKEW).mean()) / stats.lognorm(SKEW).std()
        own = BETWEEN * people[0, who] + RATES * people[1, who] * years[:, None]
        return np.where(who < self.patients, self.spread, 1)[:, None] * own + NOISE * noise


DESIGNS = {
    "20 and 20 people": Study(20, 20),
    "5 and 5 people": Study(5, 5),
    "10 patients who vary twice as much as 40 controls": Study(10, 40, 2),
    "10 patients who vary half as much as 40 controls": Study(10, 40, 0.5),
    "5 patients who vary three times as much as 20 controls": Study(5, 20, 3),
    "10 and 40 people, skewed": Study(10, 40, skewed=True),
    "own slopes, 10 and 10 people, five visits": Study(10, 10, visits=5),
    "own slopes, 4 and 4 people, five visits": Study(4, 4, visits=5),
    "own slopes, 10 patients who vary twice as much as 30 controls, dropout": Study(10, 30, 2, 5, dropout=True),
}
PERMUTED = [name for name in DESIGNS if name.startswith(("20 and", "10 and 40")) or "twice" in name]


def _rate(name: str, found: list[bool]) -> Row:
    """The target is the 99 % binomial interval about the level."""
    low, high = np.array(stats.binom.interval(0.99, len(found), LEVEL)) / len(found)
    return Row(name, float(np.mean(found)), at_least=low, at_most=high)


def _single(study: Study) -> Iterator[Row]:
    """Each study has its own design and one outcome, and so estimates its working model from that alone."""
    random, null, power = np.random.default_rng(0), [], []
    for _ in range(STUDIES):
        design, who, years = study.design(random)
        y = study.values(who, years, random.normal(size=(2, who[-1] + 1, 1)), random.normal(size=(len(who), 1)))
        fit = Regression(design, who, y).fit()
        # An effect of the term leaves the residuals as they are.
        effects = fit.effect[-1, 0] + np.array([0, THINNER if study.visits == 1 else FASTER])
        false, found = 2 * stats.t.sf(np.abs(effects) / fit.standard_error[-1, 0], fit.df[-1, 0]) < LEVEL
        null.append(false)
        power.append(found)
    yield _rate("false positives", null)
    yield Row("power", float(np.mean(power)))


def _family(study: Study) -> Iterator[Row]:
    random, mesh, by_tfce, by_largest = np.random.default_rng(0), part("superiorfrontal"), [], []
    pool = differences(random, 4000, mesh)
    pool /= pool.std(axis=0)
    for seed in range(PERMUTED_STUDIES):
        design, who, years = study.design(random)
        count, term = who[-1] + 1, design.shape[1] - 1
        drawn = pool[random.choice(len(pool), 2 * count + len(who), replace=False)]
        y = study.values(who, years, drawn[: 2 * count].reshape(2, count, -1), drawn[2 * count :])
        signs = draw_signs(PERMUTATIONS, count, seed)
        by_tfce.append(family_wise(Regression(design, who, y), [term], signs, mesh.adjacency)[term].min() <= LEVEL)
        by_largest.append(family_wise(Regression(design, who, y[:, :68]), [term], signs)[term].min() <= LEVEL)
    yield _rate("any false cluster", by_tfce)
    yield _rate("any false region", by_largest)


def run(_bench: Bench) -> Iterator[Row]:
    for name, study in DESIGNS.items():
        yield from across("design", name, *_single(study), *(_family(study) if name in PERMUTED else ()))
