"""Missing outcomes: each rule against its definition, and its level under the worst missingness."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import hypergeom
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from skri import (
    AttributableEffect,
    BoundedNullTest,
    Clustered,
    CustomDesign,
    MatchedSets,
    QuantileEffectCI,
    Sampling,
    SubgroupEffectCI,
)
from skri.datasets import make_experiment
from skri.design._null_cache import reuse_nulls
from skri.exceptions import MonotonicityWarning, OneArmStratumWarning
from tests.estimators.quantile.rank_twin import assignments
from tests.strategies import rngs

RULES = ["worst-case", "fewer-if-treated", "more-if-treated"]
quietly = pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")


@quietly
@settings(max_examples=80)
@given(
    rngs,
    st.sampled_from(RULES),
    st.sampled_from(["stephenson", "makarov"]),
    st.sampled_from([None, np.arange(24) // 8]),
)
def test_a_band_is_that_of_outcomes_filled_in_at_the_ends(rng, rule, statistic, strata):
    z, lost = np.arange(24) % 2 == 0, rng.random(24) < 0.2
    y = rng.integers(0, 9, 24) + 4.0 * z
    options = {"s": 3, "statistic": statistic, "ties": "conservative", "alpha": 0.3}
    band = QuantileEffectCI(missing=rule, target="treated", random_state=0, **options)
    band.fit(np.where(lost, np.nan, y), z, strata)
    treated, control = {"w": (-1e3, 1e3), "f": (1e3, 2e3), "m": (-2e3, -1e3)}[rule[0]]
    filled = QuantileEffectCI(target="treated", random_state=0, **options)
    filled.fit(np.where(lost, np.where(z, treated, control), y), z, strata)
    far = np.abs(filled.lower_) > 500
    assert_array_equal(
        band.lower_, np.where(far, np.copysign(np.inf, filled.lower_), filled.lower_)
    )
    assert band.pvalue(1, k=10) == filled.pvalue(1, k=10)
    assert band.count_above(-1e6) == filled.count_above(-100)
    assert_allclose(band.share_ceiling(1), filled.share_ceiling(1))


def patterns(rule):
    """Which units would be missing as controls, and if treated. Outcomes ascend with the index."""
    nobody, low, high = (np.isin(np.arange(8), units) for units in ([], [0, 1], [6, 7]))
    if rule == "worst-case":
        return [(high, low), (low, high)]
    worst = [(high, nobody), (low, nobody), (low | high, high), (low | high, low)]
    return worst if rule == "fewer-if-treated" else [each[::-1] for each in worst]


def error_rates(fails, rule):
    y0, tau = np.array([0, 1, 1, 2, 4, 5, 7, 9.0]), np.array([0, 0, 0, 0.5, 0, 0, 0, 0])
    every = list(assignments(np.zeros(8), np.arange(8) < 4))
    with reuse_nulls():
        return [
            np.mean(
                [fails(np.where(np.where(z, m1, m0), np.nan, y0 + z * tau), z, tau) for z in every]
            )
            for m0, m1 in patterns(rule)
        ]


def band_fails(band):
    def fails(y, z, tau):
        effects = np.sort(tau[z == (band.target == "treated")])
        band.fit(y, z)
        if band.alternative == "less":
            return (band.upper_ < effects).any() or band.count_below(0) > 0
        return (band.lower_ > effects).any() or band.count_above(0) > (effects > 0).sum()

    return fails


@quietly
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("statistic", ["stephenson", "makarov"])
def test_bands_cover_under_the_worst_missingness(statistic, rule):
    rates = []
    for target, alternative in itertools.product(["treated", "control"], ["greater", "less"]):
        options = {"target": target, "alternative": alternative, "alpha": 0.3, "random_state": 0}
        band = QuantileEffectCI(3, statistic=statistic, missing=rule, **options)
        rates += error_rates(band_fails(band), rule)
    assert 0 < max(rates) <= 0.3


@quietly
def test_the_enumeration_catches_a_rule_whose_assumption_is_false():
    band = QuantileEffectCI(3, missing="fewer-if-treated", target="treated", alpha=0.3)
    assert max(error_rates(band_fails(band), "more-if-treated")) > 0.5


@quietly
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "options", [{}, {"alternative": "less"}, {"arm": "control", "ties": "conservative"}], ids=str
)
def test_bounded_nulls_hold_under_the_worst_missingness(options, rule):
    test = BoundedNullTest(s=3, missing=rule, alpha=0.3, random_state=0, **options)

    def fails(y, z, tau):
        test.set_params(delta=0 if test.alternative == "less" else 0.5).fit(y, z)
        return test.pvalue_ <= 0.3 or test.max_effect_lower_ > 0.5 or test.min_effect_upper_ < 0

    assert 0 < max(error_rates(fails, rule)) <= 0.3


@pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest])
def test_the_summary_the_error_and_an_adjuster(kind):
    data = make_experiment(200, effect_size=3, r_squared=0.8, random_state=0)
    lost = np.r_[np.flatnonzero(data.Z)[:5], np.flatnonzero(1 - data.Z)[:3]]
    y = [None if row in lost else value for row, value in enumerate(data.Y)]
    with pytest.raises(ValueError, match=r"8 rows.*missing='worst-case'"):
        kind().fit(y, data.Z)
    fit = kind(missing="more-if-treated", adjuster=LinearRegression(), random_state=0)
    summary = pickle.loads(pickle.dumps(fit.fit(y, data.Z, covariates=data.covariates))).summary()
    assert summary.rows["Missing outcomes"] == "5 treated, 3 control (more-if-treated)"
    assert summary.rows["Units"].startswith("200") and "least" in summary.sentence
    assert any("never to save" in note for note in summary.notes)
    assert np.isfinite(fit.plot_pvalues().values).all()
    complete = kind(random_state=0).fit(data.Y, data.Z).to_frame()
    assert (
        kind(missing="worst-case", random_state=0).fit(data.Y, data.Z).to_frame().equals(complete)
    )


@pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest])
def test_data_that_contradict_the_assumption_are_warned_of(kind):
    z = np.arange(60) % 2
    with pytest.warns(MonotonicityWarning, match="worst-case"):
        kind(missing="fewer-if-treated").fit(np.where(z * (np.arange(60) < 50), np.nan, z), z)


@pytest.mark.parametrize(("rule", "arm"), [("fewer-if-treated", 1), ("more-if-treated", 0)])
@pytest.mark.parametrize(
    ("estimator", "per_unit"),
    [
        (QuantileEffectCI(), {}),
        (QuantileEffectCI(quantiles=[0.5]), {}),
        (QuantileEffectCI(method="berger-boos"), {}),
        (QuantileEffectCI(design=Sampling()), {}),
        (QuantileEffectCI(statistic="makarov"), {"strata": np.arange(200) // 10}),
        (QuantileEffectCI(design=MatchedSets(1.2)), {"strata": np.arange(200) // 2}),
        (BoundedNullTest(), {}),
        (BoundedNullTest(design=Clustered()), {"clusters": np.arange(200) % 100}),
    ],
    ids=range(8),
)
@pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
def test_a_contradiction_is_found_whatever_limits_are_reported(estimator, per_unit, rule, arm):
    rows = np.arange(200)
    z, estimator = rows % 2, clone(estimator).set_params(missing=rule, random_state=0)
    y = np.where((z == arm) & (rows % 100 < 24), np.nan, np.sin(rows))
    with pytest.warns(MonotonicityWarning, match="void"):
        estimator.fit(y, z, **per_unit)
    assert "void" in pickle.loads(pickle.dumps(estimator)).summary().sentence
    assert "void" not in estimator.fit(y, 1 - z, **per_unit).summary().sentence


def test_few_draws_do_not_hide_a_contradiction():
    rows = np.arange(200)
    y, z = np.where((rows % 2 == 1) & (rows % 100 < 24), np.nan, np.sin(rows)), rows % 2
    design = CustomDesign(lambda rng, size: rng.permuted(np.tile(z, (size, 1)), axis=1))
    test = BoundedNullTest(missing="fewer-if-treated", design=design, n_resamples=99)
    with pytest.warns(MonotonicityWarning, match="void"):
        test.set_params(random_state=0).fit(y, z)


@pytest.mark.parametrize("n_treated_missing", range(6, 13))
@quietly
def test_the_check_of_the_assumption_is_fishers_test(n_treated_missing):
    z = np.arange(100) < 50
    missing = np.isin(np.arange(100), [*range(n_treated_missing), 99])
    test = BoundedNullTest(missing="fewer-if-treated", random_state=0)
    test.fit(np.where(missing, np.nan, np.sin(np.arange(100))), z)
    fisher = hypergeom.sf(n_treated_missing - 1, 100, missing.sum(), 50)
    assert ("void" in test.summary().sentence) == (fisher <= test.alpha / 10)


def test_analyses_that_need_every_outcome_say_which_do_not():
    y, z = [np.nan, *range(19)], [0, 1] * 10
    with pytest.raises(ValueError, match="QuantileEffectCI and BoundedNullTest"):
        AttributableEffect().fit(y, z)
    with pytest.raises(ValueError, match="stephenson"):
        BoundedNullTest(statistic="mean", missing="worst-case").fit(y, z)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "estimator",
    [QuantileEffectCI(), QuantileEffectCI(statistic="makarov"), BoundedNullTest()],
    ids=str,
)
@pytest.mark.parametrize("period", [40, 5, 3])
@quietly
def test_an_outlier_beside_missing_outcomes_blurs_no_other(estimator, rule, period):
    rows = np.arange(200)
    y = np.where((rows // 2 % period < 2) & (rows > 0), np.nan, np.sin(rows) - 2 * (rows % 2))
    estimator = clone(estimator).set_params(missing=rule, n_resamples=199, random_state=0)
    near, far = (
        estimator.fit(np.where(rows == 0, size, y), rows % 2)
        .to_frame()
        .filter(like="lower")
        .to_numpy()
        for size in (1e3, 1e13)
    )
    assert_allclose(np.where(far < -100, -np.inf, far), np.where(near < -100, -np.inf, near))


def test_outcomes_that_are_equal_but_for_rounding():
    y = np.where(np.arange(400) < 20, np.nan, np.resize([0.3, 0.1 + 0.2, 0.3], 400))
    band = QuantileEffectCI(statistic="makarov", missing="worst-case").fit(y, np.arange(400) % 2)
    assert band.count_above(-1) == (band.lower_ > -1).sum() > 300


def test_subgroups_with_a_contradiction_or_with_no_outcome():
    rows, who = np.arange(120), SubgroupEffectCI(QuantileEffectCI(missing="fewer-if-treated"))
    with pytest.warns(MonotonicityWarning, match="void"):
        who.fit(
            np.where((rows % 2 == 1) & (rows % 10 > 1), np.nan, rows), rows % 2, subgroups=rows < 60
        )
    assert "void" in who.summary().sentence
    with pytest.warns(OneArmStratumWarning, match="no observed outcome"):
        who.fit(np.where(rows < 60, np.nan, rows % 2), rows % 2, subgroups=rows < 60)
    assert who.count_above(0, group=True) == 0 < who.count_above(0, group=False)
