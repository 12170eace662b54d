"""Data sets, folds and power simulation."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

from skri import BoundedNullTest, QuantileEffectCI, datasets
from skri.datasets import make_experiment
from skri.design import _stratified_mechanisms
from skri.model_selection import DesignKFold, simulate_power


@pytest.mark.parametrize(
    ("name", "n", "treated"),
    [
        ("laryngoscope", 99, 50),
        ("nsw", 445, 185),
        ("thornton_hiv", 2834, 2211),
        ("school_entry", 104_000, 52_000),
    ],
)
def test_loaders(name, n, treated):
    data = getattr(datasets, f"load_{name}")()
    assert (data.Y.count(), len(data.frame), data.Z.sum()) == (n, n, treated)
    assert "Licence" in data.DESCR and "Study" in data.DESCR


def test_make_experiment():
    data = make_experiment(
        4000,
        effect="normal",
        effect_sd=2,
        correlation=-0.6,
        n_strata=4,
        treated_share=0.3,
        random_state=0,
    )
    assert np.corrcoef(data.Y0, data.effects)[0, 1] == pytest.approx(-0.6, abs=0.04)
    assert (data.effects.mean(), data.effects.std()) == pytest.approx((1, 2), abs=0.1)
    assert np.bincount(data.strata, data.Z).tolist() == [300] * 4
    assert (np.where(data.Z, data.Y1, data.Y0) == data.Y).all()
    own = make_experiment(50, control=[3, 7], effect=stats.uniform(5), random_state=0)
    assert set(own.Y0) == {3, 7} and own.effects.min() >= 5


@pytest.mark.parametrize(
    ("name", "period"), [("strata", 1), ("groups", 1), ("clusters", 3), ("groups", 3)]
)
def test_folds_keep_sets_and_clusters_whole(name, period):
    units = np.arange(60)
    z, groups = (units % 3 == 0) if period == 1 else units < 21, units // 3
    tests = [test for _, test in DesignKFold(4, random_state=0).split(units, z, **{name: groups})]
    assert sorted(np.concatenate(tests)) == list(units)
    assert all(0 < z[t].mean() < 1 and set(np.bincount(groups[t])) <= {0, 3} for t in tests)


def test_folds_share_out_large_strata_and_refuse_too_many():
    units = np.arange(60)
    for _, test in DesignKFold(5).split(units, units % 2, strata=units // 20):
        assert np.bincount(units[test] // 20 * 2 + units[test] % 2).tolist() == [2] * 6
    with pytest.raises(ValueError, match="Lower n_splits"):
        list(DesignKFold(5).split(units, units < 4))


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
