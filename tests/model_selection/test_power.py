"""Planning by simulation."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.linear_model import LinearRegression

from skri import (
    AverageEffect,
    BoundedNullTest,
    EffectCountCI,
    QuantileEffectCI,
    Sampling,
    SubgroupEffectCI,
)
from skri.design import _stratified_mechanisms
from skri.model_selection import simulate_power
from tests.estimators.quantile.rank_twin import assignments


def test_power_matches_the_t_test_formula_and_any_n_jobs():
    options = {
        "n": [20, 50],
        "experiment": {"effect_size": 0.6},
        "n_simulations": 200,
        "random_state": 0,
    }
    test = BoundedNullTest(statistic="mean", n_resamples=399)
    found = simulate_power(test, **options).frame
    expected = stats.nct.sf(stats.t.isf(0.05, found.n - 2), found.n - 2, 0.3 * np.sqrt(found.n))
    assert (np.abs(found.power - expected) < 3 * found.power_se).all()
    few = options | {"n_simulations": 30}  # two tasks for each size
    assert_frame_equal(*(simulate_power(test, n_jobs=n, **few).frame for n in (1, 2)))


def test_runs_reuse_their_nulls_and_the_result_plots(monkeypatch):
    calls, original = [], _stratified_mechanisms.nulls_from_draws
    monkeypatch.setattr(
        _stratified_mechanisms, "nulls_from_draws", lambda *a: calls.append(1) or original(*a)
    )
    found = simulate_power(
        QuantileEffectCI(method="caughey"), {"s": [6, [2, 6]]}, n=80, n_simulations=10
    )
    assert len(calls) == 2
    assert np.isneginf(found.to_frame().median_limit[0])
    for measure in ("power", "median_limit", "mean_count"):
        assert found.plot(measure).ax_.get_xlabel() == "s"


@pytest.mark.parametrize("options", [{"method": "berger-boos"}, {"design": Sampling()}], ids=str)
def test_a_band_that_tests_few_levels_tests_those_asked_for(options):
    plan = {"quantiles": [0.45], "experiment": {"effect_size": 8}, "n_simulations": 3}
    assert simulate_power(QuantileEffectCI(**options), **plan).frame.power.tolist() == [1]


def test_models_get_simulated_covariates():
    band, grid = (
        QuantileEffectCI(statistic="makarov", cv=2),
        {"adjuster": [None, LinearRegression()]},
    )
    with pytest.raises(ValueError, match=r"experiment=.*r_squared"):
        simulate_power(band, grid)
    plan = {"experiment": {"r_squared": 0.9}, "quantiles": 1, "n_simulations": 3, "random_state": 0}
    plain, adjusted = simulate_power(band, grid, **plan).frame.mean_count
    who = simulate_power(SubgroupEffectCI(learner=LinearRegression()), **plan)
    assert min(adjusted, who.frame.mean_count[0]) > 1.5 * plain


def test_scenarios_are_the_same_as_separate_plans():
    band = QuantileEffectCI(statistic="makarov")
    plan = {"n": 60, "count_quantiles": [0, 1], "n_simulations": 8, "random_state": 0}
    found = simulate_power(band, scenarios={"effect_size": [1, 3]}, **plan)
    own = simulate_power(band, experiment={"effect_size": 3}, **plan).frame
    assert_frame_equal(found.frame[3:].drop(columns="effect_size").reset_index(drop=True), own)
    assert (own.count_q0 < own.mean_count).all() and (own.mean_count < own.count_q100).all()
    display = found.plot(x="quantile")
    assert list(display.curves) == ["effect_size=1", "effect_size=3"]
    assert "80% power" in display.ax_.get_legend().texts[-1].get_text()
    assert found.plot("count_q0").ax_.get_xlabel() == "effect_size"


def test_on_a_fixed_table_the_power_is_the_share_of_assignments_that_reject():
    table = np.array([[0, 5], [1, 1], [2, 9], [3, 8], [4, 4], [6, 7], [2.5, 10], [5.5, 3]])
    test = BoundedNullTest(statistic="mean", alpha=0.1)
    every = assignments(np.zeros(8), np.arange(8) < 4)
    exact = np.mean([test.fit(table[range(8), 1 * z], z).pvalue_ <= 0.1 for z in every])
    found = simulate_power(test, experiment={"potential_outcomes": table}, random_state=0).frame
    assert found.n[0] == 8 and abs(found.power[0] - exact) < 3 * found.power_se[0]


@pytest.mark.parametrize("estimator", [EffectCountCI(n_resamples=999), AverageEffect()], ids=repr)
def test_yes_or_no_at_several_sizes_matches_the_formula_for_two_rates(estimator):
    rates = {"control_rate": 0.3, "lift": 0.1}
    found = simulate_power(
        estimator, n=[400, 1000], experiment=rates, n_simulations=100, random_state=0
    ).frame
    error = np.sqrt((0.3 * 0.7 + 0.4 * 0.6) / (found.n / 2))
    expected = stats.norm.sf(1.96 - 0.1 / error)
    assert found.n.tolist() == [400, 1000]
    assert (abs(found.power - expected) < 3 * np.sqrt(expected * (1 - expected) / 100)).all()
