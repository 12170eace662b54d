"""Planning by simulation."""

import numpy as np
from pandas.testing import assert_frame_equal
from scipy import stats

from skri import BoundedNullTest, QuantileEffectCI
from skri.design import _stratified_mechanisms
from skri.model_selection import simulate_power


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
    assert_frame_equal(simulate_power(test, n_jobs=2, **options).frame, found)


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
