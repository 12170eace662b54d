"""The arm to work from, the tested levels, and ways to combine several s."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skri import BoundedNullTest, MatchedSets, QuantileEffectCI, Sampling
from skri.datasets import make_experiment
from skri.design._null_cache import reuse_nulls
from skri.estimators._inference.rank_options import expand_s
from skri.estimators._quantile.ranks import band as rank_band
from skri.exceptions import IgnoredInputWarning, SlowFitWarning
from tests.estimators.quantile.rank_twin import assignments
from tests.estimators.quantile.test_validity import TAU, Y0, misses
from tests.strategies import rngs

quietly = pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")


def test_a_named_arm_finds_a_few_large_gains_whichever_arm_is_larger():
    z = np.arange(200) < 99
    y = np.random.default_rng(0).normal(size=200) + 10 * (np.arange(200) < 30)
    band = QuantileEffectCI(30, method="caughey", random_state=0).fit(y, z)
    assert band.summary().rows["Works from"] == "the control arm, as the larger"
    few, named = band.count_above(0), band.set_params(arm="treated").fit(y, z)
    assert few < 10 and named.count_above(0) >= 25
    assert named.summary().rows["Works from"] == "the treated arm"
    own = QuantileEffectCI(30, target="treated", random_state=0).fit(y, z)
    assert_array_equal(named.lower_[-99:], own.lower_)
    with pytest.warns(IgnoredInputWarning, match="set target"):
        QuantileEffectCI(arm="treated").fit(y, z)


@quietly
@pytest.mark.parametrize(
    ("options", "stratum"),
    [
        ({"method": "berger-boos", "arm": "control", "quantiles": [0.8, 1]}, None),
        ({"method": "caughey", "arm": "control"}, [0, 0, 0, 1, 1, 1, 1, 2, 2, 2]),
        ({"s": [2, 4], "combine": "per-stratum"}, [0, 0, 0, 0, 1, 1, 1, 1, 1, 1]),
        ({"s": [2, 3, 5], "combine": "per-stratum", "target": "treated"}, [0] * 5 + [1] * 5),
        ({"s": "auto", "combine": "per-stratum", "target": "control"}, None),
    ],
    ids=str,
)
def test_they_cover_on_every_assignment(options, stratum):
    band = QuantileEffectCI(3, alpha=0.3, random_state=0).set_params(**options)
    every = assignments(
        np.zeros(10) if stratum is None else np.array(stratum), np.arange(10) % 2 == 0
    )
    with reuse_nulls():
        wrong = [misses(band.fit(Y0 + z * TAU, z, stratum), TAU, z).any() for z in every]
    assert 0 < np.mean(wrong) <= 0.3


@pytest.mark.parametrize("options", [{"method": "berger-boos"}, {"design": Sampling()}], ids=str)
def test_the_most_extreme_effect_is_always_tested(options):
    z = np.arange(200) % 2
    y = np.random.default_rng(0).normal(size=200) + 0.45 * z
    band = QuantileEffectCI(random_state=0, **options).fit(y, z)
    assert band.quantiles_.tolist() == [0.5, 0.6, 0.7, 0.8, 0.9]
    assert band.pvalue(0) <= 0.05 and "none" not in band.summary().rows["Effects above 0"]
    assert "tested quantiles" not in str(band.summary())
    assert "tested quantiles" in " ".join(band.fit(y + 9 * z, z).summary().notes)


def test_a_population_holds_the_whole_sample():
    band = QuantileEffectCI(design=Sampling(population_size=120), target="treated")
    with pytest.raises(ValueError, match="smaller than the sample of 200"):
        band.fit(np.arange(200), np.arange(200) % 2)


#: The standard deviation of U ** (s - 1), for a uniform U.
LARGE_SAMPLE_SD = {2: math.sqrt(1 / 12), 4: math.sqrt(9 / 112)}


def per_stratum_statistic(y0, z, stratum):
    total = 0
    for own in (stratum == g for g in np.unique(stratum)):
        n, arm = own.sum(), z[own]
        ranks = np.lexsort((~arm, y0[own])).argsort()
        leads = []
        for s in (2, 4):
            scores = ((ranks + 1) / (n + 1)) ** (s - 1)
            leads.append((scores[arm].mean() - scores[~arm].mean()) / LARGE_SAMPLE_SD[s])
        total += arm.sum() * max(leads)
    return total


@quietly
@settings(max_examples=10)
@given(rngs)
def test_the_per_stratum_combination_equals_its_definition(rng):
    stratum, z = np.repeat([0, 1, 2], [3, 4, 5]), np.isin(np.arange(12), [0, 3, 4, 7, 8, 9])
    y = rng.integers(0, 6, 12) + 2.0 * z
    null = np.array(
        [per_stratum_statistic(np.arange(12), a, stratum) for a in assignments(stratum, z)]
    )
    options = {"s": [2, 4], "combine": "per-stratum", "ties": "conservative"}
    band = QuantileEffectCI(target="treated", alpha=0.3, **options).fit(y, z, stratum)
    for spare in range(4):
        least = min(
            per_stratum_statistic(np.where(np.isin(range(12), chosen), -np.inf, y - z), z, stratum)
            for chosen in itertools.combinations(np.flatnonzero(z), spare)
        )
        assert band.pvalue(1, k=6 - spare) == pytest.approx((null >= least - 1e-9).mean())
    test = BoundedNullTest(1, alpha=0.3, **options).fit(y, z, stratum)
    assert (test.pvalue_, test.max_effect_lower_) == pytest.approx(
        (band.pvalue(1), band.lower_[-1])
    )


def test_each_site_takes_its_own_s(reference):
    data = pd.read_csv(reference / "data/electric_teachers.csv")
    band = QuantileEffectCI([2, 6, 30], alpha=0.1, ties="conservative", random_state=0)
    joint = band.fit(data.gain, data.treated, data.site).count_above(0)
    band.set_params(combine="per-stratum").fit(data.gain, data.treated, data.site)
    assert joint + 5 < band.count_above(0) == 82  # from a separate implementation


@pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest])
def test_auto_is_a_list_that_depends_on_the_design_alone(kind):
    # Five treated on top reach 5% among 100 of 200, so the largest s is 4 * 100 / 5.
    assert expand_s("auto", "stephenson", 200, 100, 0.05) == [2, 13, 80]
    assert expand_s("auto", "stephenson", 4, 2, 0.05) == [2]
    data = make_experiment(200, n_strata=100, random_state=0)
    auto, listed = (kind(s=s, random_state=0).fit(data.Y, data.Z) for s in ("auto", [2, 13, 80]))
    pd.testing.assert_frame_equal(auto.to_frame(), listed.to_frame())
    with pytest.raises(ValueError, match="combine='joint'"):
        kind(s="auto", combine="per-stratum", design=MatchedSets(2)).fit(
            data.Y, data.Z, data.strata
        )


@quietly
@settings(max_examples=25)
@given(
    rngs,
    st.sampled_from([2, 3, 6, 12]),
    st.sampled_from(["exact", "greedy"]),
    st.sampled_from([1, 2, 9]),
)
def test_the_sweep_across_strata_equals_a_search_for_each_limit(rng, s, solver, digits):
    stratum = np.repeat(np.arange(4), rng.integers(40, 90, 4))
    z = rng.random(len(stratum)) < rng.uniform(0.2, 0.55, 4)[stratum]
    y = (rng.standard_t(3, len(z)) + z + stratum).round(digits)
    band = QuantileEffectCI(s, solver=solver, target="treated", n_resamples=99, random_state=0)
    swept = band.fit(y, z, stratum).lower_
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rank_band, "_SWEPT_PAIRS", (0, 0))
        assert_allclose(swept, band.fit(y, z, stratum).lower_, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "cure"),
    [({"n_resamples": 10**6}, "n_resamples=999"), ({"solver": "exact"}, "solver='greedy'")],
)
def test_a_slow_fit_says_so_before_it_starts(options, cure):
    data = make_experiment(40_000 if "n_resamples" in options else 10_000, n_strata=100)
    with pytest.raises(SlowFitWarning, match=cure):  # The tests turn warnings into errors.
        QuantileEffectCI(**options).fit(data.Y, data.Z, data.strata)


@pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest])
def test_a_sensitivity_value_per_stratum_names_the_cure(kind):
    z, sets = np.arange(60) % 3 == 0, np.arange(60) // 3
    y, fit = np.sin(np.arange(60)) + 3 * z, kind(s=[2, 3], design=MatchedSets(), random_state=0)
    with pytest.raises(ValueError, match="combine='joint'"):
        fit.set_params(combine="per-stratum").fit(y, z, sets).sensitivity_value()
    assert fit.set_params(combine="joint").fit(y, z, sets).sensitivity_value() > 1


@pytest.mark.parametrize("gamma", [1, 1.5])
def test_cutoffs_are_advised_under_any_hidden_bias(gamma):
    z = np.arange(60) % 2
    band = QuantileEffectCI(statistic="makarov", design=MatchedSets(gamma))
    notes = band.fit(z * (np.arange(60) < 50), z, np.arange(60) // 2).summary().notes
    assert any("cutoffs" in note for note in notes)
