"""Counts on real data that depend on ties. Published values are in tests/validation."""

import pandas as pd
import pytest

from skri import MatchedSets, QuantileEffectCI
from skri.exceptions import NotRejectedWarning


@pytest.fixture(scope="module")
def fit_teachers(reference):
    data = pd.read_csv(reference / "data/electric_teachers.csv")

    def fit(strata=None, **options):
        band = QuantileEffectCI(alpha=0.1, n_resamples=10**6, random_state=0, **options)
        return band.fit(data.gain, data.treated, data[strata] if strata else None)

    return fit


def test_teachers_caughey(fit_teachers):
    band = fit_teachers(method="caughey", ties="conservative")
    # This is why the limit of rank 199 is 10 or 10.01 by luck.
    assert band.pvalue(10.005, k=199) == pytest.approx(0.1, abs=4 * 0.0003)
    assert band.count_above(0) == 84
    assert 84 <= fit_teachers(method="caughey").count_above(0) <= 93
    assert "ties" in str(band.summary())


@pytest.mark.parametrize(("method", "count"), [("pooled", 115), ("berger-boos", 102)])
def test_teachers_limits_above_zero(fit_teachers, method, count):
    assert (fit_teachers(method=method, simultaneous=False).lower_ > 0).sum() == count


@pytest.mark.parametrize(("weights", "count"), [("raw", 13), ("normalized", 31)])
def test_teachers_by_site(fit_teachers, weights, count):
    options = {"target": "treated", "solver": "exact", "ties": "conservative"}
    assert fit_teachers("site", stratum_weights=weights, **options).count_above(0) == count


def test_cadmium_warns_where_only_the_gaussian_bound_rejects(reference):
    data = pd.read_csv(reference / "data/cadmium.csv")
    band = QuantileEffectCI(
        statistic="wilcoxon",
        design=MatchedSets(2.2),
        target="treated",
        ties="conservative",
        alpha=0.1,
    )
    assert band.fit(data.cadmium, data.smoker, data.matched_set).guarantee_ == "large-sample"
    with pytest.warns(NotRejectedWarning, match="Only the approximation"):
        band.sensitivity_value(quantile=0.55)
