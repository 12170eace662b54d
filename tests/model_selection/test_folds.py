"""Folds that respect the design."""

import numpy as np
import pytest
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV

from skri import BoundedNullTest, QuantileEffectCI
from skri.datasets import make_experiment
from skri.exceptions import IgnoredInputWarning
from skri.model_selection import DesignKFold


@pytest.mark.parametrize(
    ("name", "period"), [("strata", 1), ("groups", 1), ("clusters", 3), ("groups", 3)]
)
@pytest.mark.filterwarnings("ignore:groups shape the folds")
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


@pytest.mark.parametrize(("size", "name"), [(3, "clusters"), (2, "strata")])
def test_groups_that_the_estimator_never_sees_are_warned_of(size, name):
    units, z = np.arange(60), np.arange(60) // (size if name == "clusters" else 1) % 2
    search = GridSearchCV(BoundedNullTest(n_resamples=99), {"s": [2]}, cv=DesignKFold(2))
    with pytest.warns(IgnoredInputWarning, match=rf"SimultaneousSearch.*{name}="):
        search.fit(units, z, groups=units // size)


def test_unseeded_folds_stay_the_same_so_that_halving_runs():
    data, folds = make_experiment(240, random_state=0), DesignKFold(2)
    search = HalvingGridSearchCV(
        QuantileEffectCI(), {"s": [2, 4, 6]}, cv=folds, error_score="raise"
    )
    assert np.isfinite(search.fit(data.Y, data.Z).cv_results_["mean_test_score"]).all()
    other = next(DesignKFold(2).split(data.Y, data.Z))[1]
    assert (next(folds.split(data.Y, data.Z))[1] != other).any()
