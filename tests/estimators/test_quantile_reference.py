"""Values from the papers and the R packages RIQITE and QIoT."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skri import MatchedSets, QuantileEffectCI
from skri.exceptions import NotRejectedWarning


@pytest.fixture(scope="module")
def fit_teachers(reference):
    data = pd.read_csv(reference / "data/electric_teachers.csv")

    def fit(strata=None, **options):
        band = QuantileEffectCI(alpha=0.1, n_resamples=10**6, random_state=0, **options)
        return band.fit(data.gain, data.treated, data[strata] if strata else None)

    return fit


@pytest.fixture(scope="module")
def teacher_bands(reference):
    return pd.read_csv(reference / "reference/teachers_band.csv")


def counts(limits):
    return np.isinf(limits).sum(), (limits > 0).sum(), (limits >= 0).sum()


def test_teachers_caughey(fit_teachers, teacher_bands):
    band = fit_teachers(method="caughey", ties="conservative")
    # Rank 199 is a coin toss for any simulation: between 10 and 10.01 its p-value is 0.1000.
    assert band.pvalue(10.005, k=199) == pytest.approx(0.1, abs=4 * 0.0003)
    assert round(band.lower_[198], 9) in (10, 10.01)
    assert_allclose(np.delete(band.lower_, 198), teacher_bands.cre.drop(198), atol=1e-9)
    assert (band.count_above(6), band.count_above(0)) == (69, 84)
    assert 84 <= fit_teachers(method="caughey").count_above(0) <= 93
    assert "ties" in str(band.summary())


def test_teachers_wilcoxon(fit_teachers):
    band = fit_teachers(method="caughey", statistic="wilcoxon")
    assert (np.isinf(band.lower_).sum(), band.count_above(6)) == (159, 48)


def test_teachers_pooled(fit_teachers):
    assert counts(fit_teachers().lower_) == (66, 115, 130)


def test_teachers_berger_boos(fit_teachers):
    assert counts(fit_teachers(method="berger-boos", simultaneous=False).lower_) == (81, 102, 116)


def test_teachers_by_site(fit_teachers, teacher_bands):
    options = {"target": "treated", "solver": "exact", "ties": "conservative"}
    band = fit_teachers("site", stratum_weights="raw", **options)
    assert_allclose(band.lower_, teacher_bands.by_site[-164:], atol=1e-9)
    assert (band.count_above(0), fit_teachers("site", **options).count_above(0)) == (13, 31)


def test_cadmium(reference):
    data = pd.read_csv(reference / "data/cadmium.csv")
    band = QuantileEffectCI(
        statistic="wilcoxon",
        design=MatchedSets(2.2),
        target="treated",
        ties="conservative",
        alpha=0.1,
    ).fit(data.cadmium, data.smoker, data.matched_set)
    expected = pd.read_csv(reference / "reference/cadmium_band.csv").lower
    assert_allclose(band.lower_, expected, atol=1e-9)
    assert band.pvalue(0, k=359) == pytest.approx(0.04462818, abs=5e-9)
    assert band.guarantee_ == "large-sample"
    gammas = [band.sensitivity_value(quantile=q) for q in (0.6, 0.7, 0.8, 0.9, 1)]
    # At the 55% quantile the Gaussian bound just rejects, and the exact test just does not.
    with pytest.warns(NotRejectedWarning, match="Only the approximation"):
        gammas.insert(0, band.sensitivity_value(quantile=0.55))
    assert_allclose(gammas, [1.002, 1.338, 2.292, 4.045, 8.356, 38.459], atol=1e-3)
