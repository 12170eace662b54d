"""Cross-fitting, and what skri says about any adjuster."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor

from skri import BoundedNullTest, MatchedSets, QuantileEffectCI, Sampling
from skri.datasets import load_laryngoscope, make_experiment
from skri.exceptions import IgnoredInputWarning, ModelWarning

DATA = make_experiment(200, r_squared=0.8, random_state=0)
Y, Z, X = DATA.Y, DATA.Z, DATA.covariates
both_estimators = pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest])


def crossed(**options):
    shared = {"adjuster": LinearRegression(), "cv": 2, "alpha": 0.1, "random_state": 0}
    return QuantileEffectCI(**shared | options)


@pytest.mark.parametrize("cv", [2, 3])
@pytest.mark.parametrize("n_strata", [None, 2, 100])
@pytest.mark.parametrize("statistic", ["stephenson", "makarov"])
def test_the_band_is_that_of_each_fold_sorted_together(statistic, n_strata, cv):
    data = make_experiment(200, r_squared=0.8, n_strata=n_strata, random_state=0)
    options = {"statistic": statistic}
    if statistic == "stephenson":
        options |= {"ties": "conservative", "n_resamples": 999}
    band = crossed(cv=cv, **options).fit(data.Y, data.Z, data.strata, covariates=data.covariates)
    parts = []
    for fold, model in enumerate(band.adjuster_):
        own = band.folds_ == fold
        residuals = data.Y[own] - model.predict(data.covariates[own])
        part = QuantileEffectCI(alpha=0.1 / cv, random_state=0, **options)
        parts.append(part.fit(residuals, data.Z[own], data.strata[own] if n_strata else None))
    if statistic == "makarov" or n_strata != 2:  # Else the draws follow the order of the strata.
        assert_allclose(band.lower_, np.sort(np.concatenate([part.lower_ for part in parts])))
    count = band.count_above(0)
    assert count == (band.lower_ > 0).sum() == pickle.loads(pickle.dumps(band)).count_above(0)
    assert band.pvalue(0, k=201 - count) <= 0.1 < band.pvalue(0, k=200 - count)
    assert band.guarantee_ == "finite-sample" and f"{cv} folds" in band.summary().rows["Adjuster"]


def test_a_folds_model_never_sees_its_outcomes():
    band = crossed(adjuster=DecisionTreeRegressor(min_samples_leaf=5)).fit(Y, Z, covariates=X)
    own, before = band.folds_ == 0, band.adjuster_[0].predict(X)
    band.fit(np.where(own, 100 * Z - Y, Y), Z, covariates=X)
    assert_array_equal(band.adjuster_[0].predict(X), before)


@pytest.mark.parametrize(
    "options",
    [
        {"design": MatchedSets(1.5)},
        {"design": Sampling()},
        {"method": "berger-boos"},
        {"s": [2, 6]},
    ],
    ids=str,
)
@pytest.mark.parametrize("statistic", ["stephenson", "makarov"])
def test_a_good_model_helps_under_any_design(statistic, options):
    options = options | ({"s": 6} if statistic == "makarov" else {}) | {"statistic": statistic}
    data = make_experiment(300, r_squared=0.95, effect_size=0.8, random_state=0)
    pair = np.empty(300, int)
    pair[data.Z == 1] = pair[data.Z == 0] = np.arange(150)
    strata = pair if isinstance(options.get("design"), MatchedSets) else None
    plain = crossed(adjuster=None, cv=None, **options).fit(data.Y, data.Z, strata)
    band = crossed(**options).fit(data.Y, data.Z, strata, covariates=data.covariates)
    assert band.share_above(0) > plain.share_above(0)


def test_a_useless_model_costs_only_the_split():
    trial = load_laryngoscope()
    before = trial.frame[["age", "gender", "asa", "BMI", "Mallampati"]].fillna(0)
    counts = [
        crossed(statistic="makarov", random_state=seed).fit(trial.Y, trial.Z, covariates=before)
        for seed in range(10)
    ]
    unused = [band for band in counts if band.adjuster_ == [None, None]]
    assert len(unused) >= 8 and "not applied" in unused[0].summary().rows["Adjuster"]
    assert np.median([band.count_above(0) for band in counts]) >= 34 * 2 / 3


def test_a_model_does_not_hide_effects_that_vary_with_a_covariate():
    data = make_experiment(2000, r_squared=0.8, effect_size=0, effect_slope=2, random_state=0)
    plain = crossed(statistic="makarov", adjuster=None, cv=None).fit(data.Y, data.Z)
    band = crossed(statistic="makarov").fit(data.Y, data.Z, covariates=data.covariates)
    assert band.share_above(0) > 1.5 * plain.share_above(0) > 0


def test_cv_is_checked():
    frozen = FrozenEstimator(LinearRegression().fit(X, DATA.Y0))
    for options, message in [
        ({"cv": 1}, "folds"),
        ({"cv": 101}, "fewer"),
        ({"adjuster": frozen}, "cv=None"),
    ]:
        with pytest.raises(ValueError, match=message):
            crossed(**options).fit(Y, Z, covariates=X)
    with pytest.warns(IgnoredInputWarning, match="without an adjuster"):
        assert crossed(adjuster=None).fit(Y, Z).folds_ is None


@both_estimators
def test_a_pilot_reports_its_fit_and_warns_if_that_is_no_help(kind):
    good = kind(adjuster=LinearRegression(), random_state=0).fit(Y, Z, covariates=X)
    assert good.summary().rows["Adjuster"].startswith("trained on a pilot of 30; R^2 0.7")
    with pytest.warns(ModelWarning, match=r"does not help.*pilot of 30.*SimultaneousSearch"):
        kind(adjuster=HistGradientBoostingRegressor(max_iter=3)).fit(Y, Z, covariates=X)


@both_estimators
def test_a_fitted_model_is_frozen_or_warned_of(kind):
    model = LinearRegression().fit(X, DATA.Y0)
    with pytest.warns(ModelWarning, match="FrozenEstimator"):
        kind(adjuster=model, random_state=0).fit(Y, Z, covariates=X)
    notes = kind(adjuster=FrozenEstimator(model)).fit(Y, Z, covariates=X).summary().notes
    assert any("trained on other data" in note for note in notes)


@both_estimators
@pytest.mark.parametrize(
    "column", [np.array, list, pd.Series, pl.Series, pa.array, lambda v: pa.table({"x": v})]
)
def test_one_column_of_covariates_is_a_table(kind, column):
    x, estimator = X[:, :3].sum(axis=1), kind(adjuster=LinearRegression(), random_state=0)
    expected = estimator.fit(Y, Z, covariates=x[:, None]).to_frame()
    pd.testing.assert_frame_equal(estimator.fit(Y, Z, covariates=column(x)).to_frame(), expected)


def test_text_stays_one_dimensional_and_an_unseen_level_names_the_cure():
    words = pd.Series(np.where(DATA.Y0 > 0, "high value", "low value"))
    reader = make_pipeline(CountVectorizer(), Ridge())
    assert crossed(adjuster=reader).fit(Y, Z, covariates=words).adjuster_[0] is not None
    levels = pd.Series(np.arange(200) // 4, dtype=str)
    with pytest.raises(ValueError, match=r"(?s)unknown categories.*pilot.*handle_unknown='ignore'"):
        crossed(adjuster=make_pipeline(OneHotEncoder(), Ridge()), cv=None).fit(
            Y, Z, covariates=levels
        )


def test_a_boolean_outcome_keeps_its_cutoff_in_a_fold_that_is_not_adjusted():
    band = crossed(statistic="makarov").fit(Y > 0.5, Z, covariates=X[:, 3])
    alone = QuantileEffectCI(statistic="makarov", alpha=0.05)
    parts = [alone.fit(Y[own] > 0.5, Z[own]).lower_ for own in (band.folds_ == 0, band.folds_ == 1)]
    assert band.adjuster_ == [None, None]
    assert_array_equal(band.lower_, np.sort(np.concatenate(parts)))
    assert pickle.loads(pickle.dumps(band)).pvalue(0) == band.pvalue(0)


def test_a_pretest_sharpens_the_teachers_band(reference):
    data = pd.read_csv(reference / "data/electric_teachers.csv")
    counts = [
        crossed(statistic="makarov", random_state=seed)
        .fit(data.gain, data.treated, covariates=data.pretest)
        .count_above(0)
        for seed in range(20)
    ]
    # A separate implementation reached 153 with one split.
    assert np.mean(counts) + 2 * np.std(counts) / np.sqrt(20) >= 153
