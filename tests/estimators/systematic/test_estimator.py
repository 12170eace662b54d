"""Input, predictions, words and plots, and scikit-learn's conventions."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks, estimator_html_repr

from skri import SystematicVariation
from skri._core.nulls import SMALLEST_PVALUE
from skri.exceptions import (
    IgnoredInputWarning,
    LowConfidenceWarning,
    OneArmStratumWarning,
    SmallSampleWarning,
)
from skri.model_selection import DesignKFold

N, RNG = 1200, np.random.default_rng(0)
Z, STRATA = np.arange(N) % 2, np.arange(N) // 300
X = pd.DataFrame({"age": RNG.normal(40, 10, N), "site": RNG.choice(list("cab"), N)})
W = RNG.normal(size=N)
Y = W + RNG.normal(size=N) + Z * (0.05 * X.age + (X.site == "b")).to_numpy()
RECEIVED = Z * (RNG.random(N) < 0.8)
FOLDS = DesignKFold(2, random_state=0)
small = pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
variants = pytest.mark.parametrize(
    "extra",
    [{}, {"covariates": W, "strata": STRATA}, {"received": RECEIVED}],
    ids=lambda extra: str(list(extra)),
)


def fitted(y=Y, z=Z, modifiers=X, **per_unit):
    return SystematicVariation().fit(y, z, modifiers=modifiers, **per_unit)


@pytest.mark.parametrize(
    "check",
    [
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_valid_tag_types",
    ],
)
def test_scikit_learn_checks(check):
    getattr(estimator_checks, check)("SystematicVariation", SystematicVariation())


@variants
def test_a_stored_fit_is_whole_and_ignores_later_parameters(extra):
    y, x = Y.copy(), X.copy()
    fit = fitted(y, Z, x, **extra)
    assert (y == Y).all() and y.flags.writeable and x.equals(X)
    table, words = fit.to_frame(), str(fit.summary())
    fit.set_params(**dict.fromkeys(fit.get_params(), "changed"))
    assert b"pandas" not in pickle.dumps(fit)
    loaded = pickle.loads(pickle.dumps(fit))
    assert_frame_equal(loaded.to_frame(), table)
    for name in ("covariance_", "r2_", "r2_curve_"):
        assert_frame_equal(getattr(loaded, name), getattr(fit, name))
    assert str(loaded.summary()) == words
    assert_array_equal(loaded.predict(X), fit.predict(X))
    assert_array_equal(loaded.plot_r2().r2, fit.plot_r2().r2)
    assert "<table>" in loaded.summary()._repr_html_()
    assert "SystematicVariation" in estimator_html_repr(loaded)


@variants
def test_units_origins_and_row_order_change_no_finding(extra):
    def findings(fit):
        return [fit.pvalue_, *fit.r2_.to_numpy().ravel()]

    expected, order = findings(fitted(**extra)), np.random.default_rng(0).permutation(N)
    shuffled = {name: values[order] for name, values in extra.items()}
    for fit in [
        *(fitted(y, **extra) for y in (Y * 10, Y * 1e-100, Y * 1e90, Y + 1000)),
        fitted(modifiers=X.assign(age=1.7e9 + 1000 * X.age), **extra),
        fitted(modifiers=X.replace({"site": {"a": "z"}}), **extra),
        fitted(Y[order], Z[order], X.iloc[order], **shuffled),
    ]:
        assert_allclose(findings(fit), expected, rtol=1e-7)


@variants
@pytest.mark.parametrize("offset", [1e13, -17e14])
def test_an_exactly_held_offset_changes_nothing(extra, offset):
    plain, shifted = (fitted(Y.round() + shift, **extra) for shift in (0, offset))
    assert plain.coef_.all()
    assert_frame_equal(shifted.to_frame(), plain.to_frame(), rtol=1e-9)
    assert_frame_equal(shifted.r2_, plain.r2_, rtol=1e-9)


def test_a_rounded_offset_costs_no_more_than_its_rounding():
    assert_allclose(fitted(Y + 1e12).coef_, fitted().coef_, atol=1e-4)


def test_results_need_a_successful_fit():
    fit = fitted()
    with pytest.raises(ValueError, match="length"):
        fit.fit(Y, Z, modifiers=X, received=RECEIVED[1:])
    for method in (fit.summary, fit.to_frame, fit.plot_r2, fit.plot_coefficients):
        with pytest.raises(NotFittedError):
            method()
    with pytest.raises(NotFittedError):
        fit.predict(X)


def test_pipelines_and_searches():
    pipeline = make_pipeline(FunctionTransformer(np.log), SystematicVariation())
    search = GridSearchCV(SystematicVariation(), {"method": ["ri", "ols"]}, cv=FOLDS)
    per_unit = {"modifiers": X, "strata": STRATA, "received": RECEIVED}
    with sklearn.config_context(enable_metadata_routing=True):
        search.set_params(error_score="raise").fit(Y, Z, **per_unit)
        raw = np.exp(Y)[:, None]
        score = pipeline.fit(raw, Z, **per_unit).score(raw, Z, **per_unit)
    assert score == pytest.approx(-np.log10(fitted(**per_unit).pvalue_))
    _, test = next(FOLDS.split(Y, Z, strata=STRATA))
    alone = fitted(Y[test], Z[test], X.iloc[test], strata=STRATA[test], received=RECEIVED[test])
    assert search.cv_results_["split0_test_score"][1] == pytest.approx(-np.log10(alone.pvalue_))


def test_score_refuses_what_it_cannot_honour():
    with pytest.raises(ValueError, match="received"):
        fitted(received=RECEIVED).score(Y, Z, modifiers=X)
    with pytest.raises(ValueError, match="sample_weight"):
        fitted().score(Y, Z, modifiers=X, sample_weight=Y)


@small
def test_scikit_learn_cannot_pass_the_outcomes_as_modifiers():
    options, piped = {"cv": FOLDS}, make_pipeline(FunctionTransformer(), SystematicVariation())
    for estimator, name in [(fitted(), "modifiers"), (piped, "systematicvariation__modifiers")]:
        with pytest.raises(ValueError, match="pass it the outcomes"):
            cross_val_predict(estimator, Y, Z, params={name: W}, **options)
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(SystematicVariation(), {"alpha": [0.1]}, **options)
        assert_allclose(search.fit(Y, Z, modifiers=X).predict(X), fitted().predict(X))


def test_advice_names_only_what_the_fit_has():
    def advice(n, **arguments):
        with pytest.warns(SmallSampleWarning) as caught:
            fitted(Y[:n], Z[:n], **arguments)
        return " ".join(str(each.message) for each in caught)

    assert not re.search("modifier|covariate|SystematicFRT", advice(20, modifiers=None))
    assert "modifier" not in advice(N, modifiers=None, received=RECEIVED * (np.arange(N) < 12))
    assert "SystematicFRT" not in advice(60, modifiers=X[:60], received=RECEIVED[:60])
    assert re.search("fewer modifiers.*SystematicFRT", advice(200, modifiers=X[:200]))
    with pytest.raises(ValueError, match=r"Use more units\.$"):
        fitted(z=np.arange(N) < 1, modifiers=None)
    with pytest.warns(IgnoredInputWarning, match="method has no effect without modifiers"):
        SystematicVariation(method="ri").fit(Y, Z, modifiers=None)


def test_categories_give_differences_of_subgroup_effects():
    fit = fitted(modifiers=X.site)
    means = pd.Series(Y).groupby([X.site, Z]).mean().unstack()
    assert list(fit.coef_.index) == ["intercept", "site=b", "site=c"]
    assert_allclose(fit.predict(list("abc")), means[1] - means[0])


def test_predict_reads_the_keys_of_a_dict_that_look_like_positions():
    fit = fitted(modifiers=pd.DataFrame({0: X.age, 1: W}))
    assert_allclose(fit.predict({1: [2], 0: [30]}), fit.predict([[30, 2]]))


def test_predict_codes_new_rows_as_the_fit_did():
    fit = fitted()
    new = pd.DataFrame({"site": ["c"], "other": [0], "age": [30]})
    expected = fit.coef_["intercept"] + 30 * fit.coef_["age"] + fit.coef_["site=c"]
    for rows in (new, new[["site", "age"]], pl.DataFrame(new.to_dict("list")), [[30, "c"]]):
        assert_allclose(fit.predict(rows), [expected])
    assert fit.predict(X).var(ddof=1) == pytest.approx(fit.systematic_variance_)
    assert fit.predict(X).mean() == pytest.approx(fit.average_effect_)
    unnamed = fitted(modifiers=X.age.to_numpy())
    assert_array_equal(unnamed.predict(X.age), unnamed.predict(X.age.to_numpy()))
    for rows, message in [
        (new.assign(site="d"), "'d', which fit did not see"),
        (new[["age", "other"]], "'age', 'site'"),
        (new.assign(age=np.nan), "missing"),
        (np.zeros((1, 3)), "2 column"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.predict(rows)
    with pytest.raises(ValueError, match="average_effect_"):
        fitted(modifiers=None).predict(X)


def test_collinear_columns_are_dropped_aloud():
    doubled = X.assign(months=12 * X.age)
    with pytest.warns(IgnoredInputWarning, match="'months'"):
        fit = fitted(modifiers=doubled)
    assert_allclose(fit.predict(doubled), fitted().predict(X))


def test_full_compliance_gives_the_effect_of_assignment():
    fit = fitted(received=Z)
    assert_frame_equal(fit.to_frame(), fitted().to_frame())
    assert_allclose(fit.r2_.loc["compliance"], 0, atol=1e-12)


def test_compliers_without_modifiers_give_the_wald_ratio():
    fit = fitted(modifiers=None, received=RECEIVED)
    ratio = np.cov(Y, Z)[0, 1] / np.cov(RECEIVED, Z)[0, 1]
    assert_allclose([fit.coef_["intercept"], fit.average_effect_], ratio)
    assert_allclose(fit.r2_.loc["both"], fit.r2_.loc["compliance"])
    assert "nothing to test" in fit.summary().sentence


def test_a_stratum_with_one_arm_is_left_out_aloud():
    strata = np.where((np.arange(N) < 20) & (Z == 1), -1, STRATA)
    with pytest.warns(OneArmStratumWarning, match=r"\(10 here\) are left out"):
        fit = fitted(strata=strata)
    kept = strata >= 0
    assert_frame_equal(
        fit.to_frame(), fitted(Y[kept], Z[kept], X[kept], strata=strata[kept]).to_frame()
    )
    assert "leave out the 10 units" in " ".join(fit.summary().notes)
    with pytest.warns(OneArmStratumWarning), pytest.raises(ValueError, match="Remove the rows"):
        fitted(modifiers=~kept, strata=strata)


@small
@pytest.mark.parametrize("extra", [{}, {"received": Z}], ids=lambda extra: str(list(extra)))
def test_outcomes_that_are_fitted_exactly(extra):
    for y in (np.zeros(N), np.full(N, 0.7), 0.3 * Z + 0.1 * X.age.to_numpy()):
        fit = fitted(y, **extra)
        assert (fit.statistic_, fit.pvalue_, fit.r2_bounds_) == (0, 1, (0, 0))
        assert (fit.to_frame().pvalue.iloc[1:] == 1).all()
    fit = fitted(Z * X.age.to_numpy(), **extra)
    assert fit.pvalue_ == SMALLEST_PVALUE
    assert fit.r2_bounds_ == (1, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"received": 2 * Z}, "dose > 0"),
        ({"received": 1 - Z}, "no compliers"),
        ({"received": np.ones(N)}, "no compliers"),
        ({"received": Z, "covariates": W}, "Leave covariates out"),
        ({"received": Z * (X.site != "a")}, "does not change who is treated"),
        ({"received": pd.Series(Z, X.index[::-1])}, "different pandas indexes"),
        ({"modifiers": np.arange(N) == 0}, "among the treated units"),
        ({"modifiers": X.assign(y=Y)}, "is the outcome"),
        ({"covariates": Z}, "is the assignment"),
        ({"modifiers": X.rename(columns={"age": "intercept"})}, "Rename"),
        ({"strata": Z}, "No stratum holds both arms"),
        ({"z": np.arange(N) < 4}, "smaller arm has 4"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        fitted(**arguments)


def test_parameters():
    with pytest.raises(ValueError, match="'ols', 'ri'"):
        SystematicVariation(method="2sls").fit(Y, Z, modifiers=X)
    with pytest.warns(LowConfidenceWarning):
        SystematicVariation(alpha=0.95).fit(Y, Z, modifiers=X)
    fit = SystematicVariation(alpha=0.1, treated_label="t")
    table = fit.fit(Y, np.where(Z, "t", "c"), modifiers=X).to_frame()
    assert_allclose(table.upper, fitted().coef_ + 1.6448536 * fitted().stderr_, rtol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": Y[:60], "z": Z[:60], "modifiers": X.age[:60]}, "effective units"),
        ({"modifiers": np.arange(N) < 20}, "about 10 effective units"),
        ({"covariates": np.random.default_rng(1).normal(size=(N, 60))}, "effective units"),
        ({"y": np.arange(N) < 12}, "Most outcomes are equal"),
        ({"received": RECEIVED * (np.arange(N) < 40)}, "barely changes"),
    ],
)
def test_small_samples_are_flagged_in_the_summary_too(arguments, message):
    with pytest.warns(SmallSampleWarning, match=message):
        fit = fitted(**arguments)
    assert message in fit.summary().notes[0]


def test_the_summary_states_findings_and_conditions():
    plain, compliers = fitted().summary(), fitted(received=RECEIVED).summary()
    assert plain.sentence.startswith("There is evidence that the effect varies")
    assert plain.rows["Confidence"] == "95%, large-sample"
    assert "no clear evidence" in fitted(W + Z).summary().sentence
    assert "compliers' effect" in compliers.sentence
    assert "only through taking" in " ".join(compliers.notes)
    by_ri = clone(fitted()).set_params(method="ri").fit(Y, Z, modifiers=X)
    assert "adding a constant" in " ".join(by_ri.summary().notes)


def test_the_outcome_is_named_where_it_has_a_name():
    fit = fitted(pd.Series(Y, name="wage"))
    assert "the effect on wage varies" in fit.summary().sentence
    assert "wage" in fit.plot_coefficients().ax_.get_xlabel()


def test_two_fits_share_the_rows_of_their_coefficients():
    first, second = fitted(), fitted(modifiers=X.assign(w=W)[["w", "age"]])
    ax = first.plot_coefficients(name="all", color="red").ax_
    second.plot_coefficients(ax)
    ax.figure.canvas.draw()
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["age", "site=b", "site=c", "w"]
    one, other = (line for line in ax.lines if line.get_gid() == "coefficients")
    assert_allclose(other.get_xydata(), np.c_[second.coef_[1:], [3.15, 0.15]])
    assert to_hex(one.get_color()) == to_hex(ax.collections[0].get_color()[0]) == "#ff0000"
    assert ax.get_legend().texts[0].get_text().startswith("all")


def test_the_curves_run_between_the_bounds_and_each_has_a_legend_entry():
    fit = fitted(received=RECEIVED)
    ax = fit.plot_r2(fit.plot_r2().ax_, lw=1).ax_
    ax.figure.canvas.draw()
    assert_allclose([line.get_ydata()[[0, 200, -1]] for line in ax.lines[:3]], fit.r2_)
    assert len(ax.get_legend().texts) == 6
    assert len({line.get_color() for line in ax.lines}) == 2
    assert ax.lines[-1].get_linewidth() == 1


def test_an_array_is_matched_by_position_even_if_the_fit_had_numbers_for_names():
    rng = np.random.default_rng(0)
    table, z = pd.DataFrame(rng.normal(size=(600, 2)), columns=[1, 0]), np.arange(600) % 2
    fit = SystematicVariation().fit(rng.normal(size=600) + z * table[1], z, modifiers=table)
    assert fit.predict(table.to_numpy()) == pytest.approx(fit.predict(table[[0, 1]]))


def test_long_tails_are_warned_of_only_with_unequal_arms():
    x, noise = np.random.default_rng(1).normal(size=(2, 1200))
    y, rows = np.exp(x + 1.5 * noise), np.arange(1200)
    assert not SystematicVariation().fit(y, rows % 2, modifiers=x).doubts_
    with pytest.warns(SmallSampleWarning, match=r"extreme outcomes.*HeterogeneityFRT"):
        SystematicVariation().fit(y, rows % 6 == 0, modifiers=x)
