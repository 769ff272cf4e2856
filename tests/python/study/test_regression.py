import numpy as np
import pytest
import statsmodels.api as sm
from mp2cortex.study.permutation import draw_signs, family_wise
from mp2cortex.study.regression import Regression, RobustModel, variance_ratio
from scipy import stats

#: From R's clubSandwich 0.5.8, by the working ratio: each term's effect, standard error and df.
#:     W <- t(solve(chol(diag(length(y)) + ratio * outer(who, who, "=="))))
#:     coef_test(lm(W %*% y ~ 0 + W %*% X), vcov = "CR2", cluster = who, test = "Satterthwaite")
CLUB_SANDWICH = {
    0: [
        (2.258541318847, 0.451534271403, 4.491768207),
        (-0.055120831071, 0.100276885951, 6.013943311),
        (0.005467937578, 0.023914145024, 3.757422229),
        (0.005263510806, 0.009230686641, 4.151124910),
        (-0.020526293853, 0.030844025250, 3.630247530),
    ],
    4: [
        (2.307115676196, 0.424649023881, 4.745115184),
        (-0.036105436728, 0.098486435396, 5.737037760),
        (0.011544529765, 0.013535130508, 2.984475230),
        (0.004058367362, 0.008562388812, 4.850071796),
        (-0.015361296925, 0.022586186094, 2.669098224),
    ],
}


def study(visits, patients, outcomes, spread=1.0, slopes=0.02):
    """No effect of (1, group, years, group:years). Patients' levels and slopes vary `spread` times as much."""
    rng, who = np.random.default_rng(0), np.repeat(np.arange(len(visits)), visits)
    years, group = np.concatenate([np.arange(count) for count in visits]), 1.0 * (who < patients)
    level, slope = (rng.normal(0, sd, (len(visits), outcomes))[who] for sd in (0.12, slopes))
    own = np.where(group, spread, 1)[:, None] * (level + slope * years[:, None])
    return (
        np.column_stack([np.ones(len(who)), group, years, group * years]),
        who,
        own + rng.normal(2.5, 0.03, own.shape),
    )


@pytest.mark.parametrize("ratio", CLUB_SANDWICH)
def test_agrees_with_club_sandwich(ratio):
    sizes = [1, 2, 3, 4, 2, 3, 4, 1, 3, 4, 2]
    who, years = np.repeat(np.arange(1, 12), sizes), np.concatenate([np.arange(size) for size in sizes])
    y = 2.5 + 0.2 * np.sin(3 * who) + 0.03 * np.cos(5 * who) * years + 0.05 * np.sin(np.arange(1, 30) ** 2)
    design = np.column_stack([who**0, who <= 4, years, 40 + who * 7 % 23, (who <= 4) * years])
    shuffled = np.random.default_rng(0).permutation(len(y))
    model = RobustModel(design[shuffled], who[shuffled], ratio)
    effect, error, df = model.fit(y[shuffled, None])[..., 0]
    found = np.column_stack([effect, error, [model.design_df(term) for term in range(5)]])
    np.testing.assert_allclose(found, CLUB_SANDWICH[ratio], rtol=1e-8)
    assert (df <= found[:, 2]).all() and df[3] == pytest.approx(found[3, 2])


def test_balanced_designs_give_the_paired_test_and_welchs():
    design, people, y = study([2] * 12, 6, outcomes=20, spread=2)
    first, second = y[::2], y[1::2]
    paired = Regression(design[:, [0, 2]], people, y).fit()
    np.testing.assert_allclose(paired.p[1], stats.ttest_rel(second, first).pvalue)
    means = (first + second) / 2
    welch = stats.ttest_ind(means[:6], means[6:], equal_var=False)
    np.testing.assert_allclose(Regression(design[:, :2], people, y).fit().p[1], welch.pvalue)


def test_the_working_ratio_is_the_true_one_and_gains_power_where_people_drop_out():
    design, people, y = study([1, 2, 3, 4] * 20, 40, outcomes=500, slopes=0)
    # Each outcome's estimate errs by a fifth, so the median of 64 by 3 %.
    assert variance_ratio(design, people, y) == pytest.approx((0.12 / 0.03) ** 2, rel=0.1)
    unweighted = np.linalg.lstsq(design, y, rcond=None)[0][2]
    assert Regression(design, people, y).fit().effect[2].std() < unweighted.std() / 2


@pytest.mark.parametrize(
    ("visits", "patients", "spread", "terms"),
    [([5] * 20, 10, 1, 4), ([1] * 50, 10, 2, 2), ([1, 2, 3, 4] * 6, 12, 1, 4), ([3] * 10, 5, 2, 4)],
)
def test_null_data_keep_the_false_positive_rate(visits, patients, spread, terms):
    design, people, y = study(visits, patients, 6000, spread)
    rates = (Regression(design[:, :terms], people, y).fit().p[1:] < 0.05).mean(axis=1)
    # Four standard errors of a rate of 0.05 in 6000.
    np.testing.assert_allclose(rates, 0.05, atol=0.0113)


def test_fdr_is_benjamini_and_hochbergs_over_the_fitted_outcomes():
    design, people, y = study([2] * 10, 5, outcomes=50)
    y[:, :10] += design[:, [2]] * 0.2
    y[:, -1], y[:, -2] = np.nan, 2.5
    fit = Regression(design, people, y).fit()
    assert np.isnan(fit.fdr[:, -2:]).all()
    np.testing.assert_allclose(fit.fdr[2, :-2], sm.stats.multipletests(fit.p[2, :-2], method="fdr_bh")[1])


def test_a_group_of_one_person_is_not_tested_however_many_scans_it_has():
    design, people, y = study([4] * 10, 1, outcomes=1)
    assert list(np.isnan(Regression(design, people, y).fit().p[:, 0])) == [False, True, False, True]


def test_a_flip_gives_the_t_of_freedman_and_lanes_data():
    design, people, y = study([1, 2, 3, 4] * 3, 5, outcomes=3)
    model, signs, others = RobustModel(design, people, 0), draw_signs(4, 12, seed=0), design[:, :3]
    fitted = others @ np.linalg.lstsq(others, y, rcond=None)[0]
    for flip, found in zip(signs, model.flipped(y, 3, signs), strict=True):
        effect, error, _ = model.fit(fitted + flip[people, None] * (y - fitted))[:, 3]
        np.testing.assert_allclose(found, effect / error, rtol=1e-7)


@pytest.mark.parametrize(("visits", "terms"), [([1] * 30, 2), ([2, 3, 4] * 10, 4)])
def test_the_family_wise_rate_holds_with_unequal_spread(visits, terms):
    design, people, y = study(visits, 10, 400 * 20, spread=2)
    least = [
        family_wise(Regression(design[:, :terms], people, part), [terms - 1], draw_signs(59, 30, seed))[-1].min()
        for seed, part in enumerate(np.hsplit(y, 400))
    ]
    assert stats.binomtest(int(np.sum(np.array(least) <= 0.05)), 400, 0.05).pvalue > 0.01


def test_few_people_get_each_flip_once_and_so_the_exact_least_p():
    signs = draw_signs(1000, 5, seed=0)
    assert (signs[0] == 1).all() and len(np.unique(np.vstack([signs, -signs]), axis=0)) == 2 * len(signs) == 2**5
    model = Regression(np.ones((5, 1)), np.arange(5), np.array([[3.0], [3.1], [2.8], [3.3], [2.9]]))
    assert family_wise(model, [0], signs)[0, 0] == 2 / 2**5
