"""Counts on real data that depend on ties. Published values are in tests/validation."""

import pytest

from skri.exceptions import NotRejectedWarning
from tests.validation.published import fit_cadmium, fit_teachers


def test_teachers_caughey(reference):
    band = fit_teachers(reference, method="caughey", ties="conservative")
    # This is why the limit of rank 199 is 10 or 10.01 by luck.
    assert band.pvalue(10.005, k=199) == pytest.approx(0.1, abs=4 * 0.0003)
    assert band.count_above(0) == 84
    assert 84 <= fit_teachers(reference, method="caughey").count_above(0) <= 93
    assert "ties" in str(band.summary())


@pytest.mark.parametrize(("method", "count"), [("pooled", 115), ("berger-boos", 102)])
def test_teachers_limits_above_zero(reference, method, count):
    band = fit_teachers(reference, method=method, simultaneous=method == "pooled")
    assert (band.lower_ > 0).sum() == count


@pytest.mark.parametrize(("weights", "count"), [("raw", 13), ("normalized", 31)])
def test_teachers_by_site(reference, weights, count):
    options = {"target": "treated", "solver": "exact", "ties": "conservative"}
    assert (
        fit_teachers(reference, "site", stratum_weights=weights, **options).count_above(0) == count
    )


def test_cadmium_warns_where_only_the_gaussian_bound_rejects(reference):
    band = fit_cadmium(reference)
    assert band.guarantee_ == "large-sample"
    with pytest.warns(NotRejectedWarning, match="Only the approximation"):
        band.sensitivity_value(quantile=0.55)
