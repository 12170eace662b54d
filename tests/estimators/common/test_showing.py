"""What any fit shows: the user's own words, the design, and its finding in a notebook."""

import pickle
from html import escape

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.dummy import DummyRegressor

from skri import (
    AttributableEffect,
    AverageEffect,
    BoundedNullTest,
    Clustered,
    CustomDesign,
    EffectCountCI,
    HeterogeneityFRT,
    MatchedSets,
    QuantileEffectCI,
    Sampling,
    SequentialCountCI,
    SubgroupEffectCI,
    SystematicVariation,
)
from skri.exceptions import OneArmStratumWarning
from skri.model_selection import SimultaneousSearch, simulate_power

UNITS = np.arange(120)
Z = UNITS % 2
Y = 2 + np.sin(UNITS**2) + 2 * Z
QUICK = {"n_resamples": 99, "random_state": 0}


def shuffles(rng, size):
    return rng.permuted(np.tile(Z, (size, 1)), axis=1)


@pytest.mark.parametrize(
    ("estimator", "data"),
    [
        (QuantileEffectCI(**QUICK), {}),
        (EffectCountCI(**QUICK), {}),
        (SequentialCountCI(), {"chances": np.where(Z, 0.99, 0.01)}),  # Fair coins do not alternate.
        (AverageEffect(), {}),
        (BoundedNullTest(**QUICK), {}),
        (AttributableEffect(**QUICK), {}),
        (HeterogeneityFRT(n_grid=3, **QUICK), {}),
        (SystematicVariation(), {"modifiers": np.cos(UNITS)}),
        (SubgroupEffectCI(), {"subgroups": np.where(UNITS < 60, "<b>", "a")}),
        (SimultaneousSearch(BoundedNullTest(**QUICK), {"s": [2, 6]}), {}),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_notebook_shows_the_finding_above_the_parameters(estimator, data):
    assert "<caption>" not in estimator._repr_html_()
    fit = clone(estimator).fit(Y, Z, **data)
    had_curve = "pvalue_curve_" in vars(fit)
    for html in (fit._repr_html_(), fit._repr_mimebundle_(include=None)["text/html"]):
        assert html.index(escape(fit.summary().sentence)) < html.index("sk-estimator")
    assert {"summary", "fit"} <= set(dir(fit))
    assert ("pvalue_curve_" in vars(fit)) == had_curve
    with sklearn.config_context(display="text"):
        assert not hasattr(fit, "_repr_html_")
        assert fit._repr_mimebundle_() == {"text/plain": repr(fit)}


def test_summaries_and_axes_use_the_columns_own_words():
    table = pd.DataFrame({"<i>spend": Y, "arm": np.where(Z, "new", "old")})
    fit = BoundedNullTest(treated_label="new", **QUICK).fit(table["<i>spend"], table.arm)
    loaded = pickle.loads(pickle.dumps(fit))
    rows, shown = loaded.summary().rows, loaded.plot_outcomes()
    assert (rows["Outcome"], rows["Arms"]) == ("<i>spend", "new (treated) against old (control)")
    assert (shown.xlabel, shown.treated_name, shown.control_name) == ("<i>spend", "new", "old")
    assert "<i>" not in loaded._repr_html_()
    assert (
        not {"Outcome", "Arms"} & fit.set_params(treated_label=None).fit(Y, Z).summary().rows.keys()
    )


@pytest.mark.parametrize(
    ("design", "data", "words"),
    [
        (None, {}, "completely randomized"),
        (None, {"strata": UNITS // 60}, "randomized within strata"),
        (MatchedSets(1.5), {"strata": UNITS // 2}, "matched sets, with hidden bias up to 1.5"),
        (Clustered(), {"clusters": UNITS % 30}, "whole clusters randomized"),
        (CustomDesign(shuffles), {}, "randomized among the assignments that your function draws"),
        (
            Sampling(population_size=5000),
            {},
            "completely randomized; a random sample of a population of 5,000",
        ),
    ],
)
def test_the_design_is_in_plain_words(design, data, words):
    fit = BoundedNullTest(design=design, **QUICK).fit(Y, Z, **data)
    assert fit.summary().rows["Design"] == words


def test_outcomes_that_no_model_changed_are_not_called_residuals():
    band = QuantileEffectCI(adjuster=DummyRegressor(), cv=2, **QUICK)
    band.fit(Y, Z, covariates=UNITS[:, None])
    assert "not applied" in band.summary().rows["Adjuster"]
    assert band.plot_outcomes().xlabel == "Outcome"


def test_a_feature_in_the_place_of_strata_is_pointed_to_covariates():
    before = pd.DataFrame({"pre": np.cos(UNITS)})
    with pytest.raises(ValueError, match="features go in covariates="):
        BoundedNullTest().fit(Y, Z, before)
    with pytest.warns(OneArmStratumWarning, match="features go in covariates="):
        BoundedNullTest(**QUICK).fit(Y, Z, np.where(UNITS < 40, UNITS // 2, UNITS))


class Mine(QuantileEffectCI):
    def __init__(self, s=3):
        super().__init__(s=s, alpha=0.2, n_resamples=99)


def test_a_subclass_may_take_fewer_parameters():
    mine = Mine().fit(Y, Z)
    for fit in (mine, pickle.loads(pickle.dumps(mine))):
        assert fit.summary().rows["Confidence"].startswith("80%")
        assert fit.count_above(0) == (fit.lower_ > 0).sum() > 0
    assert mine.score(Y, Z) > 0
    search = SimultaneousSearch(Mine(), {"s": [2, 6]}).fit(Y, Z)
    assert search.best_score_ == search.best_estimator_.share_above(0) > 0
    plan = {"n": 40, "n_simulations": 2, "random_state": 0}
    assert simulate_power(Mine(), **plan).frame.equals(
        simulate_power(QuantileEffectCI(3, alpha=0.2, n_resamples=99), **plan).frame
    )
