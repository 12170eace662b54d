"""Ordinary inputs that once gave a wrong result, lost a finding, or were badly worded."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skri import BoundedNullTest, Clustered, MatchedSets
from skri.design import _mechanism, _stratified_mechanisms
from skri.estimators._bounded import by_scores
from skri.exceptions import SlowFitWarning, UnattainableLevelWarning
from tests.strategies import rngs

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
TWENTY, FIRST_TEN = np.arange(1, 21), np.arange(20) < 10
quick = partial(BoundedNullTest, n_resamples=99, random_state=0)


def share_gap(z, y):
    return (y[z == 1] > 10).mean() - (y[z == 0] > 10).mean()


def test_a_callable_sees_the_users_own_scale():
    test = quick(statistic=share_gap, alternative="less").fit(TWENTY, FIRST_TEN)
    assert (test.pvalue_, test.statistic_) == (0.01, -1)
    assert test.min_effect_upper_ < 0
    assert test.plot_null().observed == -1 < test.null_distribution_.min()


@pytest.mark.parametrize("impute", ["control", "treated", "both"])
@pytest.mark.filterwarnings("ignore:impute has no effect")
def test_a_callable_mean_is_the_built_in_one_on_both_sides(impute):
    y, z = np.random.default_rng(0).normal(size=8), np.arange(8) % 2
    own, built_in = (
        BoundedNullTest(2, statistic=each, alternative="two-sided", impute=impute, alpha=0.2)
        .fit(y, z)
        .to_frame()
        for each in (lambda z, y: y[z == 1].mean() - y[z == 0].mean(), "mean")
    )
    assert_allclose(own, built_in, atol=1e-8)


@pytest.mark.parametrize(
    "transform",
    [lambda y: np.exp(y / 10), np.log, np.vectorize(math.log)],
    ids=["overflows", "gives NaN", "raises"],
)
@pytest.mark.parametrize("impute", ["control", "treated"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_callable_need_not_be_defined_far_from_the_data(transform, impute):
    y, z = TWENTY[::2], np.array([0, 0, 1, 0, 0, 1, 0, 1, 1, 1])
    test = quick(statistic=lambda z, y: transform(y) @ z, impute=impute, alpha=0.2)
    limit, curve = test.fit(y, z).max_effect_lower_, test.pvalue_curve_.dropna()
    assert ((curve <= 0.2) == (curve.index <= limit)).all()
    below, above = (test.set_params(delta=limit + step).score(y, z) for step in (0, 1e-6))
    assert below >= -np.log10(0.2) > above


def test_thresholds_where_a_callable_fails_are_no_evidence():
    test = BoundedNullTest(statistic=lambda z, y: np.log(y) @ z, impute="treated")
    with pytest.warns(UnattainableLevelWarning, match="0.1667"):
        assert test.fit([3, 4, 1, 2], [1, 1, 0, 0]).max_effect_lower_ == -np.inf
    assert test.pvalue_curve_.isna().any()
    with np.errstate(all="ignore"), pytest.raises(ValueError, match="one finite number"):
        test.set_params(delta=-5).fit([3, 4, 1, 2], [1, 1, 0, 0])


def test_several_s_agree_with_their_limit_where_the_plain_pvalue_dips():
    y, z = [1, 2, 0, 4, 2, 2, 4, 3, 3], np.arange(9) < 4
    test = BoundedNullTest(s=[2, 4, 7], alpha=0.3, random_state=0)
    assert test.fit(y, z).max_effect_lower_ == -2
    rejected = [test.set_params(delta=c).fit(y, z).pvalue_ <= 0.3 for c in (-2.5, -2, -1.5, -1)]
    assert rejected == [True, False, False, False]


@settings(max_examples=25)
@given(rngs, st.sampled_from(["exact", "monte-carlo"]), st.sampled_from([1, 1.5]))
def test_several_s_give_the_running_maximum_of_the_plain_pvalue(rng, null, gamma):
    y, units = rng.integers(0, 6, 12), np.arange(12)
    strata, design = (None, None) if gamma == 1 else (units // 4, MatchedSets(gamma))
    fit = quick(s=[2, 3, 7], null=null, design=design, alpha=0.3).fit(y, units % 4 == 0, strata)
    joint, bounds = fit._a_test, np.arange(-6, 6.5, 0.5)
    plain = [joint.evidence(np.full(12, c)).pvalue for c in bounds]
    assert_allclose([joint.pvalue(c) for c in bounds], np.maximum.accumulate(plain))
    first = bounds[np.argmax(np.array(plain) > 0.3)]
    assert fit.max_effect_lower_ == (-np.inf if first == -6 else np.floor(first))


def test_a_loaded_fit_keeps_its_null_method(monkeypatch):
    units = np.arange(60)
    y, z = np.random.default_rng(0).normal(units % 3 == 0), units % 3 == 0
    test = quick(statistic="wilcoxon", design=MatchedSets(1.5))
    with monkeypatch.context() as earlier:
        earlier.setattr(_stratified_mechanisms, "_FEW_SETS", 0)
        earlier.setattr(_stratified_mechanisms, "_FEW_TERMS", 0)
        stored, curve = pickle.dumps(test.fit(y, z, units // 3)), test.pvalue_curve_
    assert pickle.loads(stored).null_method_ == "asymptotic"
    assert pickle.loads(stored).pvalue_curve_.equals(curve)
    assert not test.fit(y, z, units // 3).pvalue_curve_.equals(curve)


def test_a_curve_is_taken_only_if_it_suits_both_sides(monkeypatch):
    monkeypatch.setattr(_mechanism, "_AUTO_ASYMPTOTIC_UNITS", 0)
    monkeypatch.setattr(_mechanism, "_AUTO_ASYMPTOTIC_TERMS", 100)
    y, z = np.minimum(np.arange(400) // 2, 120), np.arange(400) % 2  # tied at the top only
    methods = [
        quick(s=50, alternative=side).fit(y, z).null_method_
        for side in ("greater", "less", "two-sided")
    ]
    assert methods == ["asymptotic", "monte-carlo", "monte-carlo"]


def test_a_rank_sum_in_pairs_is_called_the_sign_test():
    gaps = [9, 8, 7, 6, 5, 4, 10, -1, -2, -3]
    data = [*gaps, *[0] * 10], FIRST_TEN, [*range(10)] * 2
    for statistic in ("wilcoxon", "stephenson"):
        test = BoundedNullTest(statistic=statistic).fit(*data)
        assert test.pvalue_ == 176 / 1024
        assert "Sign test" in test.summary().rows
        assert "statistic='signed-rank'" in test.summary().notes[0]
    assert test.set_params(statistic="signed-rank").fit(*data).pvalue_ == 14 / 1024
    assert "Sign test" not in str(BoundedNullTest(ranks="pooled").fit(*data).summary())


def test_the_summary_leads_to_both_arms():
    z = np.arange(60) % 2
    y = np.random.default_rng(0).exponential(size=60) + z
    test = BoundedNullTest(s=20, random_state=0).fit(y, z)
    assert test.pvalue_ > 0.05
    assert "arm='both'" in test.summary().notes[0]
    assert test.set_params(arm="both").fit(y, z).pvalue_ < 0.001
    assert (test.arm_, test.summary().notes) == ("control", ())
    assert "Stephenson rank sum, s=20, controls" in test.summary().rows


def test_a_limit_that_is_itself_rejected_is_exceeded():
    y = np.array([1] * 8 + [0] * 11 + [1])
    assert "largest effect is above 0." in quick().fit(y, FIRST_TEN).summary().sentence
    less = quick(alternative="less").fit(-y, FIRST_TEN)
    assert "smallest effect is below 0." in less.summary().sentence
    assert "largest effect is at least 1." in quick().fit(FIRST_TEN, FIRST_TEN).summary().sentence


def test_the_summary_gives_the_tie_rule_of_ranks():
    rules = [
        quick(ties=ties).fit(TWENTY, FIRST_TEN).summary().rows["Ties"]
        for ties in ("average", "random", "conservative")
    ]
    assert rules == ["share their scores", "broken at random", "broken against the finding"]
    assert "Ties" not in quick(statistic="mean").fit(TWENTY, FIRST_TEN).summary().rows


@pytest.mark.parametrize("digits", [0, 2, 9])
@pytest.mark.parametrize("clustered", [False, True])
def test_guessing_a_bracket_changes_no_limit(monkeypatch, digits, clustered):
    units = np.arange(300)
    y = np.random.default_rng(0).lognormal(units // 3 % 2).round(digits)
    options = {"s": [2, 9], "design": Clustered()} if clustered else {"null": "monte-carlo"}
    test = BoundedNullTest(n_resamples=499, random_state=0, **options)
    fit = partial(test.fit, y, units // 3 % 2, clusters=units // 3 if clustered else None)
    limits = [fit().max_effect_lower_]
    monkeypatch.setattr(by_scores, "_GUESS_BYTES", 0)
    monkeypatch.setattr(by_scores, "_GUESS_BYTES_PER_UNIT", 0)
    limits.append(fit().max_effect_lower_)
    for wrong in ([-9.0, -8.0], [50.0, 60.0]):
        monkeypatch.setattr(by_scores, "likely_bracket", lambda *_, wrong=wrong: wrong)
        limits.append(fit().max_effect_lower_)
    assert_allclose(limits, limits[0], atol=1e-12)


@pytest.mark.filterwarnings("error::skri.exceptions.SlowFitWarning")
@pytest.mark.parametrize(
    "options",
    [{}, {"statistic": "mean"}, {"s": [2, 6]}, {"impute": "both"}, {"statistic": share_gap}],
    ids=range(5),
)
def test_a_slow_fit_warns_before_it_starts(options):
    units = np.arange(100_000)
    with pytest.raises(SlowFitWarning, match="fewer n_resamples"):
        BoundedNullTest(n_resamples=10**6, **options).fit(np.sin(units), units % 2)
    quick(**options).fit(TWENTY, FIRST_TEN)
