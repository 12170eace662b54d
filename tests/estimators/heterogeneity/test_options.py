"""Centred strata, the user's own levels and effects, and what the messages advise."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from skri import Clustered, HeterogeneityFRT
from skri.estimators._heterogeneity.statistics import BY_SUBGROUP, DISTANCES, NAMES
from skri.exceptions import (
    IgnoredInputWarning,
    SkriWarning,
    SlowFitWarning,
    UnattainableLevelWarning,
)
from tests.estimators.quantile.rank_twin import assignments
from tests.simulations.heterogeneity import rejects_in_strata
from tests.strategies import rngs

Z, W = np.arange(80) % 2, pd.DataFrame({"w": np.arange(80) % 7})
Y = np.random.default_rng(0).exponential(size=80) + Z


def quick(**options):
    grid = {} if options.keys() & {"effect", "effects", "method"} else {"n_grid": 5}
    return HeterogeneityFRT(**{"n_resamples": 99, "random_state": 0} | grid | options)


@pytest.mark.parametrize("name", [name for name in DISTANCES if name != "ks-control"])
@settings(max_examples=4)
@given(rngs)
def test_centring_equals_indicators_of_the_strata(name, rng):
    # Three strata of 12 are centred, and six pairs are not.
    strata = np.append(np.arange(36) // 12, 3 + np.arange(12) // 2)
    z = np.append(np.arange(36) % 12 < np.repeat([4, 6, 8], 12), [1, 0] * 6)
    y, x = rng.normal(size=(2, 48)) + strata
    group = np.arange(48) // 2 % 2
    indicators = pd.DataFrame({"x": x, "stratum": np.minimum(strata, 3).astype(str)})
    test = quick(statistic=name, effect=[0.3, 0.1])
    centred = test.fit(y, z, strata, covariates=x, modifiers=group).to_frame()
    assert test.summary().rows["Strata centred"] == "3 of 9"
    test.set_params(center_strata=False).fit(y, z, strata, covariates=indicators, modifiers=group)
    assert_allclose(centred, test.to_frame())


def test_ks_control_takes_slopes_from_the_controls_and_means_from_both_arms():
    strata, x = np.arange(80) // 10, W.w.to_numpy()
    y, columns = Y + x + strata**2, np.c_[x, np.eye(8)[strata]]
    slope = np.linalg.lstsq(columns[Z == 0], y[Z == 0])[0][0]
    found = quick(statistic="ks-control", effect=1).fit(y, Z, strata, covariates=x).plot_ecdfs()
    expected = quick(effect=1).fit(y - slope * x, Z, strata).plot_ecdfs()
    assert_allclose([found.treated, found.control], [expected.treated, expected.control])


@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
@pytest.mark.parametrize("name", [name for name in NAMES if name not in BY_SUBGROUP])
def test_centred_pvalues_are_exact_over_all_assignments(name):
    strata, z = np.repeat([0, 1, 2], [5, 4, 2]), np.array([1, 1, 0, 0, 0, 1, 0, 0, 0, 1, 1]) == 1
    y0, x = np.random.default_rng(0).normal(size=(2, 11)) + 5 * strata
    test = HeterogeneityFRT(statistic=name, effect=2)
    fits = [
        (test.fit(y0 + 2 * a, a, strata, covariates=x).statistic_, test.pvalue_)
        for a in assignments(strata, z)
    ]
    values, pvalues = np.transpose(fits)
    assert_allclose(pvalues, (values >= values[:, None] - 1e-8).mean(axis=1))
    assert pvalues.min() < 0.2


@pytest.mark.parametrize(("size", "spread", "wrong"), [(10, 5, False), (2, 0, True)])
def test_auto_keeps_the_power_that_the_other_choice_loses(size, spread, wrong):
    def power(choice):
        runs = (np.random.default_rng(run) for run in range(15))
        return np.mean([rejects_in_strata(size, spread, 1.5, choice, rng, 0) for rng in runs])

    assert power("auto") > 0.6 and power(wrong) < 0.3


def test_the_size_of_a_stratum_counts_clusters():
    cluster = np.arange(80) // 4
    test = quick(design=Clustered(), effect=0, alpha=0.2)
    for per_stratum, expected in [(2, "0 of 10"), (4, "5 of 5")]:
        test.fit(Y, cluster % 2, cluster // per_stratum, clusters=cluster)
        assert test.summary().rows["Strata centred"] == expected


def test_levels_choose_the_quantiles():
    treated, control = (Y[arm == Z] - Y[arm == Z].mean() for arm in (1, 0))
    test = quick(statistic="quantile", levels=0.5).fit(Y, Z)
    assert test.statistic_ == pytest.approx(abs(np.median(treated) - np.median(control)))


def test_effects_are_tried_as_listed():
    test = quick(effects=[1.5, 0.1, 1.5, 0.7]).fit(Y, Z)
    alone = [quick(effect=tau).fit(Y, Z).pvalue_ for tau in (0.1, 0.7, 1.5)]
    assert test.pvalue_curve_.to_dict() == dict(zip([0.1, 0.7, 1.5], alone, strict=True))
    assert test.pvalue_ == max(alone) + 0.001
    plugin = quick(method="plugin").fit(Y, Z)
    assert test.effect_ == pytest.approx(plugin.effect_, rel=1e-12)
    assert test.pvalue_plugin_ == plugin.pvalue_
    assert "all of the 3 constant effects that were listed" in test.summary().sentence


def test_a_table_of_effects_is_matched_by_label():
    grid = pd.DataFrame({"w": [-1, 0, 1], "intercept": [3, 1, -1]})
    test = quick(effects=grid).fit(Y, Z, modifiers=W)
    assert test.pvalue_curve_[3, -1] == quick(effect=[3, -1]).fit(Y, Z, modifiers=W).pvalue_
    assert pickle.loads(pickle.dumps(test)).plot_pvalues().ax_.lines


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    fits = [quick(effect=1, random_state=seed).fit(Y, Z) for seed in range(60)]
    spread = np.std([fit.pvalue_ for fit in fits])
    assert np.mean([fit.pvalue_error_ for fit in fits]) == pytest.approx(spread, rel=0.3)
    assert "Monte Carlo error" in fits[0].summary().rows["p-value"]
    assert quick(effect=1).fit(Y[:12], Z[:12]).pvalue_error_ == 0
    with pytest.raises(NotFittedError):
        _ = quick().pvalue_error_


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": [0.5, 1]}, "levels must be a number in"),
        ({"levels": []}, "non-empty"),
        ({"center_strata": "yes"}, "True or False"),
        ({"effects": []}, "a row for each effect"),
        ({"effects": [[0, 1]]}, "a list of numbers"),
        ({"effects": [0, np.nan]}, "finite"),
        ({"effects": [0, 2], "effect": 1}, "Leave effects out"),
        ({"effects": [0, 2], "method": "plugin"}, "Leave effects out"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        quick(**options).fit(Y, Z)


@pytest.mark.parametrize(
    ("options", "category", "message"),
    [
        ({"levels": [0.5]}, IgnoredInputWarning, "levels has no effect"),
        ({"center_strata": True}, IgnoredInputWarning, "without strata"),
        ({"center_strata": True, "statistic": np.dot}, IgnoredInputWarning, "callable"),
        ({"effects": [0, 2], "nuisance_interval": "inverted"}, IgnoredInputWarning, "no effect"),
        ({"effects": [0, 2], "n_grid": 9}, IgnoredInputWarning, "n_grid has no effect"),
        ({"center_strata": False}, IgnoredInputWarning, "without strata"),
        ({"effect": 1, "method": "plugin"}, IgnoredInputWarning, "method has no effect"),
        ({"method": "plugin", "nuisance_alpha": 0.01}, IgnoredInputWarning, "nuisance_alpha has"),
        ({"effects": [5, 6]}, SkriWarning, "lies outside effects"),
        ({"nuisance_alpha": 0.05}, UnattainableLevelWarning, "nuisance_alpha well below"),
    ],
)
def test_warnings(options, category, message):
    with pytest.warns(category, match=message):
        quick(**options).fit(Y, Z)


@pytest.mark.parametrize(
    ("n", "options", "cure"),
    [
        (5000, {"n_resamples": 10**5}, "lower n_resamples or lower n_grid"),
        (22, {"null": "exact", "n_grid": 101, "statistic": np.dot}, "use null='monte-carlo'"),
    ],
)
def test_a_slow_fit_says_so_before_it_starts(n, options, cure):
    with warnings.catch_warnings(action="error"), pytest.raises(SlowFitWarning, match=cure):
        HeterogeneityFRT(**options).fit(np.sin(np.arange(n)), np.arange(n) % 2)


def test_with_equal_arms_an_inverted_region_needs_two_assignments_in_its_tail():
    # Of 252 assignments, the observed one and its mirror image are always the most extreme.
    test = quick(nuisance_interval="inverted", nuisance_alpha=1.9 / 252)
    with pytest.raises(ValueError, match="unbounded") as error:
        test.fit(Y[:10], Z[:10])
    assert "n_resamples" not in str(error.value)
    advised = float(re.search(r"nuisance_alpha to ([\d.]+)", str(error.value))[1])
    assert 2 / 252 < advised < 2.1 / 252
    assert test.set_params(nuisance_alpha=advised).fit(Y[:10], Z[:10]).pvalue_ <= 1


def test_the_advised_draws_bound_an_inverted_region():
    test = quick(nuisance_interval="inverted")
    with pytest.raises(ValueError, match="n_resamples to 999 or more"):
        test.fit(Y, Z)
    assert test.set_params(n_resamples=999).fit(Y, Z).guarantee_ == "finite-sample"


def test_covariates_that_nothing_uses_are_warned_of():
    with pytest.warns(IgnoredInputWarning, match="covariates have no effect"):
        quick(statistic=np.dot, effect=1).fit(Y, Z, covariates=W)


def test_the_summary_words_stated_coefficients_and_ties():
    summary = quick(effect=[1, 0]).fit(Y, Z, modifiers=W).summary()
    assert "the effect that the stated coefficients give it" in summary.sentence
    assert "linear in the modifiers" in summary.notes[-1]
    assert "count against rejecting" in summary.rows["Ties"]
