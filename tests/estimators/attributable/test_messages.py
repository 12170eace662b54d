"""Warnings and errors, and that their advice works."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

from skri import (
    AttributableEffect,
    BoundedNullTest,
    CustomDesign,
    MatchedSets,
    QuantileEffectCI,
    Sampling,
)
from skri.datasets import load_nsw
from skri.estimators._attributable.analysis import AmountAnalysis
from skri.exceptions import (
    IgnoredInputWarning,
    MonotonicityWarning,
    SlowFitWarning,
    SmallSampleWarning,
)

UNITS = np.arange(40)
Z = UNITS % 2
Y = UNITS % 7 + 1.5 * Z
OUTLIER = np.where(UNITS == 3, 100, Y)


@pytest.mark.parametrize("method", ["auto", "survey"])
@pytest.mark.parametrize(
    ("y", "z", "reason"), [(Y, UNITS >= 7, "only 7 units"), (OUTLIER, Z, "holds 96% of")]
)
def test_small_samples_lead_to_the_band(method, y, z, reason):
    with pytest.warns(SmallSampleWarning, match=f"{reason}.*Use method='band', "):
        fit = AttributableEffect(method=method, random_state=0).fit(y, z)
    assert reason in fit.summary().notes[0]
    assert fit.set_params(method="band").fit(y, z).guarantee_ == "finite-sample"


def test_the_band_is_named_only_as_it_works():
    with pytest.warns(SmallSampleWarning, match="method='band' with null='auto'"):
        AttributableEffect(null="asymptotic").fit(OUTLIER, Z)
    with pytest.warns(SmallSampleWarning, match="QuantileEffectCI") as caught:
        AttributableEffect(random_state=0).fit(OUTLIER, Z, UNITS // 20)
    assert "band" not in str(caught[0].message)
    assert QuantileEffectCI().fit(OUTLIER, Z, UNITS // 20).guarantee_ == "finite-sample"


def test_the_comparison_arm_follows_the_direction():
    with pytest.warns(SmallSampleWarning, match="only 7 units"):
        AttributableEffect(monotonicity="decreasing", random_state=0).fit(Y, UNITS < 7)
    assert not AttributableEffect(random_state=0).fit(Y, UNITS < 7).summary().notes


def test_ordinary_data_raise_no_doubt():
    nsw = load_nsw()
    for data in [(nsw.Y, nsw.Z), (Y, UNITS >= 8), (OUTLIER, Z, UNITS // 2)]:
        assert not AttributableEffect(n_resamples=199, random_state=0).fit(*data).summary().notes


def test_a_contradiction_states_its_level():
    with pytest.warns(MonotonicityWarning, match="at alpha=0.1 the data contradict"):
        summary = AttributableEffect(alpha=0.1, random_state=0).fit(Y + 9 * (1 - Z), Z).summary()
    assert summary.sentence.startswith("At the 10% level, the data contradict")
    assert "up to 10% of experiments" in summary.notes[0]


@pytest.mark.parametrize(
    ("method", "null"), [("band", "exact"), ("hypergeometric", "exact"), ("survey", "asymptotic")]
)
def test_a_refused_method_leads_to_one_that_works(method, null):
    fit = AttributableEffect(method=method, null=null, random_state=0)
    with pytest.raises(ValueError, match="method='variance-max' with null='auto'"):
        fit.fit(Y, Z, UNITS // 2)
    assert fit.set_params(method="variance-max", null="auto").fit(Y, Z, UNITS // 2).interval_[1] > 0


@pytest.mark.parametrize(
    ("method", "null"),
    [("band", "asymptotic"), ("hypergeometric", "monte-carlo"), ("survey", "exact")],
)
def test_a_refused_null_leads_to_one_that_works(method, null):
    fit = AttributableEffect(method=method, null=null)
    with pytest.raises(ValueError, match=r"Use null='auto'\.$"):
        fit.fit(Y > 3, Z)
    assert fit.set_params(null="auto").fit(Y > 3, Z).method_ == method


def test_a_refused_design_is_not_simply_dropped():
    custom = CustomDesign(np.array([np.roll(UNITS < 20, k) for k in UNITS]))
    with pytest.raises(ValueError, match="BoundedNullTest with this design"):
        AttributableEffect(design=custom).fit(Y, UNITS < 20)
    assert BoundedNullTest(design=custom).fit(Y, UNITS < 20).guarantee_ == "finite-sample"
    with pytest.raises(ValueError, match="design=None gives the amount among them"):
        AttributableEffect(design=Sampling()).fit(Y, Z)
    with pytest.raises(ValueError, match="gamma=1 is valid only if"):
        AttributableEffect(design=MatchedSets(2)).fit(Y, Z, UNITS // 2)
    assert QuantileEffectCI(design=MatchedSets(2)).fit(Y, Z, UNITS // 2).n_units_ == 40


@pytest.mark.parametrize("method", ["variance-max", "band"])
def test_a_slow_fit_says_so_before_it_starts(method, monkeypatch):
    monkeypatch.setattr(AmountAnalysis, "_test", None)
    fit = AttributableEffect(method=method, null="monte-carlo", n_resamples=10**8)
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(SlowFitWarning, match="n_resamples"),
    ):
        fit.fit(Y, Z)


def test_the_summary_uses_the_datas_words_and_rounds_shares_outward():
    sales = pd.Series([1] * 30 + [0] * 10 + [1] * 9 + [0] * 31, name="sales")
    fit = AttributableEffect(treated_label="mail").fit(sales, ["mail"] * 40 + ["none"] * 40)
    low, high = fit.share_interval_
    shares = f"({math.floor(100 * low)}% to {math.ceil(100 * high)}%)"
    assert f"of the mail arm's total sales of 30 {shares}" in fit.summary().sentence
    assert "of sales" in fit.plot_pvalues().ax_.get_xlabel()


def test_a_lower_limit_of_zero_does_not_read_as_no_effect():
    summary = AttributableEffect().fit([1, 1, 0, 0] * 10, [1, 0] * 20).summary()
    assert "does not show that there is none" in summary.sentence


@pytest.mark.parametrize("option", [{"method": "hypergeometric"}, {"null": "exact"}])
def test_draws_that_are_never_made_are_warned_of(option):
    with pytest.warns(IgnoredInputWarning, match="n_resamples has no effect"):
        AttributableEffect(n_resamples=99, **option).fit([1, 1, 0, 0] * 10, [1, 0] * 20)
