"""Folds that respect the design."""

import numpy as np
import pytest

from skri.model_selection import DesignKFold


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
