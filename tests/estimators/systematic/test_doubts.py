"""Doubts about the slopes follow from the design and the pooled outcomes."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from skri import SystematicFRT, SystematicVariation
from skri.estimators._systematic import coefficients, sample_size
from skri.estimators._systematic.arms import ArmWeights
from skri.exceptions import SmallSampleWarning

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
both = pytest.mark.parametrize(
    "estimator",
    [SystematicVariation(), SystematicFRT(n_resamples=19, random_state=0)],
    ids=lambda each: type(each).__name__,
)


@both
@pytest.mark.parametrize(("n", "n_treated"), [(300, 60), (2000, 1000)])
def test_a_long_tailed_modifier_is_doubted_under_every_assignment(estimator, n, n_treated):
    rng, x = np.random.default_rng(0), np.exp(stats.norm.ppf((np.arange(n) + 0.5) / n))
    y0, effects = rng.normal(size=n), 3 * x * rng.normal(size=n)
    # The treated of the first assignment lack the extreme units, and look the most harmless.
    for order in [np.arange(n), *(rng.permutation(n) for _ in range(5))]:
        z = order < n_treated
        with pytest.warns(SmallSampleWarning):
            estimator.fit(y0 + z * effects, z, modifiers=x)
        assert {"few-carriers", "few-units"} & set(estimator.doubts_)
        assert set(estimator.doubts_.values()) <= set(estimator.summary().notes)


@both
def test_a_redrawn_assignment_gets_the_same_doubts(estimator):
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=500), rng.lognormal(size=500) ** 2
    found = [
        dict(estimator.fit(y, rng.permutation(500) < 60, modifiers=x).doubts_) for _ in range(8)
    ]
    assert "extreme-outcomes" in found[0]
    assert all(each == found[0] for each in found)


@both
def test_the_advice_to_take_ranks_lifts_the_doubt(estimator):
    rng = np.random.default_rng(2)
    x, y, z = rng.lognormal(size=400), rng.normal(size=400), rng.permutation(400) < 100
    assert estimator.fit(y, z, modifiers=x).doubts_
    assert not estimator.fit(y, z, modifiers=stats.rankdata(x)).doubts_


@pytest.mark.parametrize(("n", "is_advised"), [(20, False), (80, True)])
def test_redrawing_is_advised_only_where_it_is_not_doubted(n, is_advised):
    x, y, z = np.arange(n), np.random.default_rng(3).normal(size=n), np.arange(n) % 2
    advice = SystematicVariation().fit(y, z, modifiers=x).doubts_["few-units"]
    assert ("SystematicFRT" in advice) == is_advised
    assert bool(SystematicFRT(n_resamples=19).fit(y, z, modifiers=x).doubts_) != is_advised


def test_the_measures_are_averages_over_all_assignments():
    x, to_terms = coefficients.standardized(np.c_[np.ones(8), np.exp(np.arange(8) / 2)])
    pulls, stratum = x @ to_terms.T, np.zeros(8, int)
    second, third, variance, with_leverage = np.zeros((4, 2))
    assignments = [np.isin(np.arange(8), treated) for treated in combinations(range(8), 3)]
    for z in assignments:
        arms = ArmWeights(z, stratum)
        terms = arms.weight * pulls[:, 1] ** 2
        second += np.bincount(z, terms**2) / len(assignments)
        third += np.bincount(z, terms**3) / len(assignments)
        parts = (arms.weight[:, None] * pulls) ** 2
        variance += parts.sum(axis=0)
        with_leverage += arms.weight * (x**2).sum(axis=1) @ parts
    assert sample_size.carriers(x, to_terms, arms) == pytest.approx(min(second**3 / third**2))
    found = sample_size.effective_units(x, to_terms, x[:, :1], arms)
    assert found == pytest.approx(min(variance / with_leverage))
