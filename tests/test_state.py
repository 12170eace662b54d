"""A fit leaves the process as it found it, disturbs no other thread, and stores its conclusions."""

import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import SelectKBest, f_regression, mutual_info_regression
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVR
from sklearn.utils import estimator_html_repr

from skri import (
    AverageEffect,
    BoundedNullTest,
    EffectCountCI,
    QuantileEffectCI,
    SubgroupEffectCI,
    SystematicVariation,
    analyze,
    plotting,
)
from skri.exceptions import AmbiguousInputWarning, MonotonicityWarning, SmallSampleWarning
from skri.model_selection import SimultaneousSearch
from tests.plotting.drawn import plain_texts

RNG = np.random.default_rng(0)
Z = np.arange(200) % 2
X = pd.DataFrame(RNG.normal(size=(200, 2)), columns=["age", "other"])
Y = 2 * X.age.to_numpy() + RNG.normal(size=200) + 2 * Z
LOST = np.where(np.arange(200) % 4 == 1, np.nan, Y)
TABLE = pd.DataFrame({"y": Y, "lost": LOST, "z": Z})
QUICK = {"n_resamples": 499, "random_state": 0}
quiet = pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")


@quiet
def test_reports_and_fits_in_several_threads_give_what_serial_calls_give():
    few_shops = TABLE.assign(shop=np.arange(200) % 10)
    jobs = [
        lambda: analyze(TABLE, "lost", "z", missing="fewer-if-treated"),
        lambda: analyze(TABLE, "y", "z"),
        lambda: analyze(few_shops, "y", "z", clusters="shop"),
        lambda: EffectCountCI(missing="fewer-if-treated", **QUICK).fit(LOST, Z).summary(),
        lambda: EffectCountCI(**QUICK).fit(Y, Z, covariates=X).summary(),
        lambda: QuantileEffectCI(statistic="makarov").fit(Y, Z).summary(),
    ]
    serial, together = [repr(job()) for job in jobs], threading.Barrier(len(jobs), timeout=60)
    assert "no valid result" in serial[0] and "in doubt" in serial[2]

    def repeat(job):
        together.wait()
        return {repr(job()) for _ in range(3)}

    hooks = warnings.showwarning, warnings._showwarnmsg_impl
    with ThreadPoolExecutor(len(jobs)) as pool:
        assert list(pool.map(repeat, jobs)) == [{text} for text in serial]
    assert (warnings.showwarning, warnings._showwarnmsg_impl) == hooks


@quiet
def test_a_report_takes_no_warning_of_another_thread(monkeypatch):
    void, fit = EffectCountCI(missing="fewer-if-treated", **QUICK), AverageEffect.fit

    def fit_beside_a_void_count(self, *data, **more):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(void.fit, LOST, Z).result()
        return fit(self, *data, **more)

    alone = repr(analyze(TABLE, "y", "z"))
    monkeypatch.setattr(AverageEffect, "fit", fit_beside_a_void_count)
    with pytest.warns(MonotonicityWarning):
        assert repr(analyze(TABLE, "y", "z")) == alone


@pytest.mark.parametrize(
    ("data", "route", "doubts"),
    [
        ({}, "lottery", []),
        ({"strata": np.arange(200) // 100}, "strata", []),
        ({"clusters": np.arange(200) % 10}, "large-sample", ["few-units"]),
    ],
)
def test_a_count_stores_its_route_and_warns_of_each_doubt(data, route, doubts):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = pickle.loads(pickle.dumps(EffectCountCI(random_state=0).fit(Y, Z, **data)))
    assert (fit.route_, list(fit.doubts_), fit.missing_refuted_) == (route, doubts, False)
    raised = [str(each.message) for each in caught if each.category is SmallSampleWarning]
    assert raised == list(fit.doubts_.values())
    assert all(fit.summary().notes.count(doubt) == 1 for doubt in raised)


@quiet
@pytest.mark.parametrize("kind", [EffectCountCI, QuantileEffectCI, BoundedNullTest])
def test_a_refuted_rule_is_a_fact_whatever_becomes_of_the_warning(kind):
    assert kind(missing="fewer-if-treated", **QUICK).fit(LOST, Z).missing_refuted_ is True
    assert kind(missing="more-if-treated", **QUICK).fit(LOST, Z).missing_refuted_ is False


def test_a_models_own_warning_passes_through_a_report(monkeypatch):
    fit = RidgeCV.fit

    def complaining(self, x, y):
        warnings.warn("from the model", FutureWarning, stacklevel=1)
        return fit(self, x, y)

    monkeypatch.setattr(RidgeCV, "fit", complaining)
    with pytest.warns(FutureWarning, match="^from the model$"):
        analyze(TABLE.assign(age=X.age), "y", "z", covariates="age")


BY_NAME = make_pipeline(
    StandardScaler(), make_column_transformer(("passthrough", ["age"])), LinearRegression()
)


@pytest.mark.parametrize(
    "estimator",
    [
        QuantileEffectCI(adjuster=BY_NAME, cv=2, **QUICK),
        SubgroupEffectCI(learner=BY_NAME, random_state=0),
        SimultaneousSearch(QuantileEffectCI(adjuster=BY_NAME, **QUICK), {"threshold": [0, 1]}),
    ],
    ids=lambda each: type(each).__name__,
)
def test_workers_run_under_the_callers_configuration(estimator):
    with config_context(transform_output="pandas"):
        one, two = (clone(estimator).set_params(n_jobs=n).fit(Y, Z, covariates=X) for n in (1, 2))
    assert_frame_equal(one.to_frame(), two.to_frame())


class Seedable(RegressorMixin, BaseEstimator):
    def __init__(self, random_state=None):
        self.random_state = random_state

    def fit(self, x, y):
        self.line_ = LinearRegression().fit(x, y)
        return self

    def predict(self, x):
        return self.line_.predict(x)


@pytest.mark.parametrize(
    "model",
    [
        None,
        Seedable(),
        RandomForestRegressor(2),
        make_pipeline(FunctionTransformer(np.arcsinh), SelectKBest(f_regression, k=1), RidgeCV()),
        FrozenEstimator(LinearRegression().fit(X, X.age)),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_model_that_its_parameters_seed_leaves_the_global_generators_alone(model, monkeypatch):
    # Seeding them, or putting their state back, would make another thread's numbers repeat.
    for name in ("numpy.random.seed", "numpy.random.set_state", "random.seed", "random.setstate"):
        monkeypatch.setattr(name, None)
    assert EffectCountCI(adjuster=model, **QUICK).fit(Y, Z, covariates=X).above_[0]


@pytest.mark.parametrize(
    "model",
    [SVR(), make_pipeline(SelectKBest(mutual_info_regression, k=1), LinearRegression())],
    ids=["a seed that is no parameter", "a function that draws"],
)
def test_a_model_that_draws_globally_uses_up_none_of_the_users_numbers(model):
    before = joblib.hash(np.random.get_state())  # noqa: NPY002
    EffectCountCI(adjuster=model, **QUICK).fit(Y, Z, covariates=X)
    assert joblib.hash(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize("kind", [BoundedNullTest, QuantileEffectCI])
def test_showing_a_pipeline_computes_no_curve(kind, monkeypatch):
    pipeline = make_pipeline(FunctionTransformer(), kind(**QUICK)).fit(Y, Z)
    for module in ("_bounded.estimator", "_quantile.result"):
        monkeypatch.setattr(f"skri.estimators.{module}.curve_thresholds", None)
    assert kind.__name__ in estimator_html_repr(pipeline)


class Rounded(SystematicVariation):
    def predict(self, modifiers):
        return super().predict(np.asarray(modifiers)).round(6)


@quiet
@pytest.mark.parametrize("kind", [SystematicVariation, Rounded])
@pytest.mark.parametrize("cv", [2, 5])
@pytest.mark.parametrize(
    ("y", "modifiers"),
    [
        (Y, X.age.to_numpy()),
        (pd.Series(Y, name="spend"), X.age.to_numpy()),
        (Y, X[["age"]]),
        (Y, X),
    ],
    ids=["arrays", "named outcome", "named modifier", "two modifiers"],
)
def test_cross_val_predict_is_refused_whoever_calls_predict(kind, cv, y, modifiers):
    with pytest.raises(ValueError, match="pass it the outcomes"):
        cross_val_predict(kind(), y, Z, cv=cv, params={"modifiers": modifiers})


@quiet
@pytest.mark.parametrize("y", [Y, 1.0 * (Y > 1), pd.Series(Y, name="score")])
def test_a_column_that_could_be_either_warns_and_a_loop_over_clones_keeps_running(y):
    alike = 0 * y + np.asarray(y)[::-1]
    with pytest.warns(AmbiguousInputWarning, match="predictions mean nothing"):
        cross_val_predict(Rounded(), y, Z, params={"modifiers": alike})
    own, cloned = (
        each.fit(y[40:], Z[40:], modifiers=alike[40:]).predict(alike[:40])
        for each in (SystematicVariation(), clone(SystematicVariation()))
    )
    assert_allclose(cloned, own)


@quiet
def test_modifiers_are_still_predicted_for():
    age, alike = 40 + 10 * X.age.to_numpy(), RNG.permutation(Y)
    for modifier, asked in [
        (age, [30.0, 50.0]),
        (alike, alike),
        (alike[:, None], alike[:9, None]),
        (pd.Series(alike, name="before"), pd.Series(alike[:9], name="before")),
    ]:
        search = GridSearchCV(SystematicVariation(), {"alpha": [0.1]}, cv=2)
        with config_context(enable_metadata_routing=True):
            found = search.fit(Y, Z, modifiers=modifier).predict(asked)
        assert_allclose(found, SystematicVariation().fit(Y, Z, modifiers=modifier).predict(asked))
    assert len(SystematicVariation().fit(Y, Z, modifiers=alike).predict(Y[:9])) == 9


def test_the_printed_calls_run_on_arrow_dictionaries_inside_pandas():
    def dictionary(labels, ordered=False):
        array = pa.array(pd.Categorical(labels, ordered=ordered))
        return pd.Series(pd.arrays.ArrowExtensionArray(array))

    data = pd.DataFrame(
        {
            "rating": dictionary(np.where(Y > 1, "b: good", "a: poor"), ordered=True),
            "arm": dictionary(np.where(Z, "new", "old")),
            "site": dictionary(np.repeat(["north", "south"], 100)),
        }
    )
    report, printed = analyze(data, "rating", "arm", control="old", subgroups="site"), []
    code = repr(report).partition("these numbers\n")[2].split("\n", 2)[2]
    exec("if True:\n" + code, {"data": data, "print": printed.append})
    assert printed == [fits["helped"].summary() for fits in report.estimators_.values()]


def test_labels_show_as_typed_where_matplotlib_reads_no_formulas():
    label = "$5 or $10"
    with plt.rc_context({"text.parse_math": False}):
        band = QuantileEffectCI(**QUICK).fit(pd.Series(Y, name=label), Z)
        curve = plotting.PValueDisplay(values=[0, 1], pvalues=[0, 1], alpha=0.05, xlabel=label)
        for display in (band.plot_quantiles(name=label), band.plot_outcomes(), curve.plot()):
            drawn = " ".join(plain_texts(display.figure_))
            assert label in drawn and "\\" not in drawn
