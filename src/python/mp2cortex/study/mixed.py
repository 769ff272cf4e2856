"""A linear mixed model with a random intercept for each person (Duché 2017, equation 9), for many outcomes at once.

The covariance of the scans is `residual * (I + ratio * Z Z')`, where Z marks each scan's person. In the eigenvectors of
Z Z' it is diagonal, and has few distinct values: one for the contrasts within people, and one for the means of the
people with each number of scans. So each outcome needs only a few sums, and its REML fit is a search over `ratio`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..base.errors import InputError
from ..model.volume import Array

#: The search runs over log(1 + ratio / _SMALL_RATIO): even in the ratio near 0, and in its logarithm above that.
_SMALL_RATIO = 0.05
#: Up to a ratio of 2e7, in steps over which the likelihood has one peak.
_GRID = np.linspace(0, 20, 41)
#: Golden-section steps, which narrow the two grid steps around the best point to 1e-6.
_REFINEMENTS = 30
#: Outcomes that are fitted together, times the square of the number of terms: bounds the memory.
_BLOCK = 2_000_000


@dataclass(frozen=True)
class Fit:
    """Arrays of (terms, outcomes). An outcome with a missing value, or with no residual at all, has NaN."""

    effect: Array
    standard_error: Array
    #: Satterthwaite's degrees of freedom.
    df: Array

    @property
    def t(self) -> Array:
        return np.asarray(self.effect / self.standard_error)

    @property
    def p(self) -> Array:
        """Two-sided."""
        return np.asarray(2 * stats.t.sf(np.abs(self.t), self.df))

    @property
    def fdr(self) -> Array:
        """Benjamini and Hochberg's adjusted p, for each term over all outcomes that were fitted."""
        adjusted = self.p
        fitted = np.isfinite(adjusted).all(axis=0)
        if fitted.any():
            adjusted[:, fitted] = stats.false_discovery_control(adjusted[:, fitted], axis=1)
        return adjusted


class MixedModel:
    """A design, (scans, terms) of full rank, and the person of each scan. With one scan each, it is least squares."""

    def __init__(self, design: Array, people: Array) -> None:
        scans, terms = design.shape
        self._df = scans - terms
        # An orthonormal design keeps the sums well conditioned, whatever the covariates' units.
        self._basis, triangle = np.linalg.qr(design)
        self._to_terms = np.linalg.inv(triangle)
        values, self._rotation = np.linalg.eigh((people[:, None] == people).astype(float))
        self._sizes, self._stratum, self._counts = np.unique(np.rint(values), return_inverse=True, return_counts=True)
        self._x = self._rotation.T @ self._basis
        self._xx = np.stack([x.T @ x for x in self._by_stratum(self._x)])
        self._repeated = self._sizes[0] == 0
        if self._repeated:
            self._check_strata(len(np.unique(people)), terms)

    def _by_stratum(self, rows: Array) -> list[Array]:
        return [rows[self._stratum == stratum] for stratum in range(len(self._sizes))]

    def _check_strata(self, people: int, terms: int) -> None:
        within = np.linalg.matrix_rank(self._xx[0], tol=1e-9)
        if people <= terms - within:
            raise InputError(
                f"singular design: the formula explains every difference between the {people} people, so nothing is "
                "left for their random intercept. Add people, or take the person and other terms out of the formula"
            )
        if self._counts[0] <= within:
            raise InputError(
                "singular design: the formula explains every difference between a person's scans, so their noise "
                "cannot be estimated. Add repeated scans, or drop a term"
            )

    def fit(self, outcomes: Array) -> Fit:
        """Fit each column of `outcomes`, (scans, outcomes)."""
        terms = self._x.shape[1]
        found = np.full((3, terms, outcomes.shape[1]), np.nan)
        complete = np.flatnonzero(np.isfinite(outcomes).all(axis=0))
        step = max(_BLOCK // terms**2, 1)
        for start in range(0, len(complete), step):
            columns = complete[start : start + step]
            y = outcomes[:, columns].astype(np.float64)
            ordinary = self._basis.T @ y
            residual = y - self._basis @ ordinary
            # Less than this is rounding.
            varies = np.linalg.norm(residual, axis=0) > 1e-9 * np.linalg.norm(y, axis=0)
            found[:, :, columns[varies]] = self._fit_residuals(self._rotation.T @ residual[:, varies])
            found[0][:, columns] += self._to_terms @ ordinary
        return Fit(*found)

    def _fit_residuals(self, y: Array) -> Array:
        xy = np.stack([b.T @ a for a, b in zip(self._by_stratum(self._x), self._by_stratum(y), strict=True)], axis=1)
        yy = np.stack([(part**2).sum(0) for part in self._by_stratum(y)], axis=1)
        place = self._search(xy, yy) if self._repeated else np.zeros(len(yy))
        weights, inverse, effect, squares = self._solve(place, xy, yy)
        variance = self._diagonal(inverse)
        df = self._satterthwaite(weights, inverse) if self._repeated else np.full(variance.shape, self._df)
        return np.stack([self._to_terms @ effect.T, np.sqrt(variance * squares[:, None] / self._df).T, df.T])

    def _solve(self, place: Array, xy: Array, yy: Array) -> tuple[Array, Array, Array, Array]:
        """Generalised least squares: the strata's weights, (X'WX)^-1, the effects, and the residual sum of squares."""
        weights = 1 / (1 + _SMALL_RATIO * np.expm1(place)[:, None] * self._sizes)
        inverse = np.linalg.inv(np.tensordot(weights, self._xx, 1))
        right = (weights[:, :, None] * xy).sum(1)
        effect = (inverse * right[:, None, :]).sum(2)
        squares = (weights * yy).sum(1) - (effect * right).sum(1)
        return weights, inverse, effect, np.maximum(squares, np.finfo(float).tiny)

    def _deviance(self, place: Array, xy: Array, yy: Array) -> Array:
        """Minus twice the restricted log-likelihood, but for a constant."""
        weights, inverse, _, squares = self._solve(place, xy, yy)
        return np.asarray(self._df * np.log(squares) - np.log(weights) @ self._counts - np.linalg.slogdet(inverse)[1])

    def _search(self, xy: Array, yy: Array) -> Array:
        best = np.argmin([self._deviance(np.array([place]), xy, yy) for place in _GRID], axis=0)
        low, high = _GRID[np.maximum(best - 1, 0)], _GRID[np.minimum(best + 1, len(_GRID) - 1)]
        place = low + (high - low) * (3 - np.sqrt(5)) / 2
        least = self._deviance(place, xy, yy)
        for _ in range(_REFINEMENTS):
            probe = low + high - place
            value = self._deviance(probe, xy, yy)
            better = value < least
            place, worse = np.where(better, probe, place), np.where(better, place, probe)
            least = np.minimum(value, least)
            low, high = np.where(worse < place, worse, low), np.where(worse < place, high, worse)
        return np.asarray(place)

    def _diagonal(self, covariance: Array) -> Array:
        """The variance of each term, from covariances in the orthonormal basis."""
        return np.asarray(((self._to_terms @ covariance) * self._to_terms).sum(2))

    def _satterthwaite(self, weights: Array, inverse: Array) -> Array:
        """2 v^2 / var(v) for each effect's variance v, by the expected information on the two variance components."""
        slopes = (weights, weights * self._sizes)
        pulls = [inverse @ np.tensordot(weights * slope, self._xx, 1) for slope in slopes]

        def information(a: int, b: int) -> Array:
            both = slopes[a] * slopes[b]
            leverage = (inverse * np.tensordot(weights * both, self._xx, 1)).sum((1, 2))
            overlap = (pulls[a] * pulls[b].swapaxes(1, 2)).sum((1, 2))
            return np.asarray((both @ self._counts - 2 * leverage + overlap)[:, None] / 2)

        aa, ab, bb = information(0, 0), information(0, 1), information(1, 1)
        a, b = (self._diagonal(pull @ inverse) for pull in pulls)
        spread = (a**2 * bb - 2 * a * b * ab + b**2 * aa) / (aa * bb - ab**2)
        return np.asarray(2 * self._diagonal(inverse) ** 2 / spread)
