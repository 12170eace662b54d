"""Each part of the large-sample count has a case here in which it would fail without that part."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from skri import AverageEffect, EffectCountCI
from skri.estimators._counts.large_sample.variance import _likeliest_shares
from tests.estimators.lotteries import chance_of, marked_table


def counts_at(level, **params):
    params = {"guarantee": "large-sample", "n_resamples": 1999, "random_state": 0} | params
    return EffectCountCI(alternative="greater", alpha=level, **params)


@settings(max_examples=30)
@given(st.floats(0, 1), st.floats(0, 1), st.floats(0, 0.99), st.floats(1e-3, 1e3))
def test_the_likeliest_shares_maximize_the_likelihood(one, other, part, ratio):
    above, steps = np.sort([one, other])[::-1], np.array([1, ratio])
    lead = part * (above[0] - above[1])

    def loss(lower):
        shares = np.clip([lower + lead, lower], 1e-15, 1 - 1e-15)
        return -(special.xlogy(above, shares) + special.xlogy(1 - above, 1 - shares)) @ (1 / steps)

    found = _likeliest_shares(above[:, None], steps[:, None], np.array([lead]))[:, 0]
    best = optimize.minimize_scalar(loss, bounds=(0, 1 - lead), options={"xatol": 1e-10})
    assert found[0] - found[1] == pytest.approx(lead, abs=1e-5)
    assert loss(found[1]) <= best.fun + 1e-5 * (1 + 1 / ratio)


@pytest.mark.parametrize(
    ("n", "n_controls", "n_yes", "size", "level"),
    [
        pytest.param(5000, 100, 150, 1, 0.025, id="a small arm"),
        pytest.param(5000, 100, 100, 1, 0.1, id="a small arm and a lax level"),
        pytest.param(2000, 1000, 4, 1, 0.06, id="equal arms"),
        pytest.param(1000, 50, 40, 10, 0.05, id="few clusters in an arm"),
    ],
)
def test_a_rare_outcome_with_no_effect_holds_the_level(n, n_controls, n_yes, size, level):
    def is_false(seen):
        says_yes, z, design = marked_table(n, n_controls, n_yes, seen, size)
        found = counts_at(level).fit(says_yes, z, **design)
        assert (found.above_[0] > 0) == (found.pvalue_ <= level)
        return found.above_[0] > 0

    assert chance_of(is_false, n, n_controls, n_yes) <= level


def test_what_is_rare_within_strata_holds_the_level_though_it_is_common_overall():
    def is_false(seen):
        says_yes, z, _ = marked_table(3000, 100, 90, seen)
        y, strata = np.append(says_yes, np.ones(3000)), np.arange(6000) // 3000
        return counts_at(0.025).fit(y, np.tile(z, 2), strata).above_[0] > 0

    assert chance_of(is_false, 3000, 100, 90) <= 0.025


def test_four_pairs_that_differ_among_many_that_agree_are_no_finding():
    """All four favour the treated in one experiment of sixteen."""
    pair, z = np.arange(600) // 2, np.arange(600) % 2
    assert counts_at(0.05).fit(np.where(pair < 4, z, pair % 2), z, pair).above_[0] == 0


@pytest.mark.parametrize(
    ("n_yes", "size", "level"),
    [
        pytest.param(800, 1, 0.025, id="the shares under the hypothesis"),
        pytest.param(360, 1, 0.1, id="jumps by the shares"),
        pytest.param(800, 5, 0.025, id="the design effect"),
    ],
)
def test_a_small_arm_with_a_rare_outcome_beside_a_common_one_holds_the_level(n_yes, size, level):
    """Only the controls' own share shows what they lack. Half of the others are helped."""

    def is_false(seen):
        says_yes, z, design = marked_table(10_000, 100, n_yes, seen, size)
        is_helped = ~says_yes & (np.arange(len(z)) // size % 2 > 0)
        found = counts_at(level).fit(says_yes | (z & is_helped), z, **design)
        return found.above_[0] > is_helped.sum()

    assert chance_of(is_false, 10_000, 100, n_yes) <= level


def test_a_step_is_that_of_the_heaviest_units():
    def is_false(seen):
        says_yes, z, _ = marked_table(2000, 40, 140, seen)
        y, z = [*says_yes, *(np.arange(6000) < 420)], [*z, *(np.arange(6000) % 2 == 0)]
        return counts_at(0.05).fit(y, z, np.arange(8000) >= 2000).above_[0] > 0

    assert chance_of(is_false, 2000, 40, 140) <= 0.05


def test_the_variance_never_falls_below_the_estimated_one():
    """The tested lead gives too little to a small arm that holds far more than its share."""
    says_yes, z, _ = marked_table(50_000, 500, 300, 11)
    found = counts_at(0.05, n_resamples=99_999).fit(says_yes, ~z)
    assert found.pvalue_ >= stats.hypergeom.sf(10, 50_000, 300, 500)


def test_an_arm_may_lack_all_the_clusters_that_do_not_respond():
    def is_false(seen):
        stays, z, design = marked_table(1000, 40, 60, seen, 10)
        return counts_at(0.05).fit(~z & ~stays, ~z, **design).above_[0] > 9400

    assert chance_of(is_false, 1000, 40, 60) <= 0.05


def test_an_arm_may_lack_all_the_clusters_that_are_harmed():
    def is_false(seen):
        is_harmed, z, design = marked_table(1000, 40, 60, seen, 10)
        y = np.where(z, ~is_harmed & (np.arange(10_000) % 2 == 0), is_harmed)
        return counts_at(0.05).fit(y, z, **design).below_[1] < 600

    assert chance_of(is_false, 1000, 40, 60) <= 0.05


def test_near_a_half_the_limit_is_that_of_cr2_and_students_t():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(24), np.tile([300, 300, 500, 500], 6))
    z = cluster % 2
    y = rng.random(len(z)) < 0.42 + 0.16 * z + rng.uniform(-0.1, 0.1, 24)[cluster]
    average = AverageEffect(alternative="greater").fit(y, z, clusters=cluster)
    limit = counts_at(0.05).fit(y, z, clusters=cluster).share_above_[0]
    expected = average.effect_ - stats.t.isf(0.05, average.df_) * average.stderr_
    assert -1 / len(z) <= expected - limit < 0.04 * average.stderr_


def test_the_best_of_many_cuts_pays_for_the_choice():
    rng, z = np.random.default_rng(0), np.arange(400) % 2
    counts = counts_at(0.2, n_resamples=199)
    assert sum(counts.fit(rng.normal(size=400), z).pvalue_ <= 0.2 for _ in range(50)) <= 15


def test_effects_that_must_vary_take_from_the_variance():
    """Half are helped, and nobody else says yes. The exact variance is then half of Neyman's."""
    z = np.arange(40_000) % 2
    found = counts_at(0.025).fit(z * (np.arange(40_000) < 20_000), z)
    assert found.above_[0] == pytest.approx(20_000 - 1.96 * 100, abs=3)


def test_cuts_that_are_far_behind_cost_nothing():
    z, place = np.arange(4000) % 2, np.arange(4000) // 2
    y = np.where(place < 1000, 0, place // 50) + 100 * z * (place >= 600)
    # Only the cut between 39 and 100 comes close to the largest lead.
    found, by_one_cut = (counts_at(0.05, yes_or_no=False).fit(own, z) for own in (y, y >= 100))
    assert found.above_[0] >= by_one_cut.above_[0] - 15


def test_at_most_harmed_follows_the_controls_rate(reference):
    data = pd.read_csv(reference / "data" / "school_awards.csv")
    found = EffectCountCI().fit(data.Bagrut_status, data.treated, clusters=data.school_id)
    assert 0.28 < found.share_below_[1] < 0.30
    assert not found.doubts_


@pytest.mark.parametrize("arm", [0, 1])
def test_at_most_harmed_is_about_the_limit_for_one_arms_total(arm):
    rng, cluster = np.random.default_rng(0), np.arange(6000) // 100
    z = cluster % 2
    y = rng.random(6000) < rng.beta(6, 14, 60)[cluster]
    means = y.reshape(60, 100).mean(axis=1)[arm::2]
    expected = stats.ttest_1samp(means, 0, alternative="less").confidence_interval().high
    found = counts_at(0.05).fit(~y if arm else y, z, clusters=cluster)
    assert expected <= found.share_below_[1] < expected + stats.sem(means) / 2  # For skewness.


def test_a_lead_that_sits_in_one_stratum_rests_on_that_stratums_units():
    """Nine in ten of the first stratum are helped. All of its 20 treated are, in 12% of runs."""
    stratum, place = np.divmod(np.arange(2000), 500)
    z = place < 20
    found = counts_at(0.05).fit((stratum == 0) & z, z, stratum)
    assert found.above_[0] == np.ceil(500 * 0.05 ** (1 / 20)) < 450


def test_at_most_helped_allows_for_clusters_that_the_treated_lack():
    """A fifth are helped, but everyone in 25 of 200 clusters. The 12 treated lack those in 19%."""
    cluster, place = np.divmod(np.arange(1000), 5)
    z = cluster < 12
    found = (
        counts_at(0.05).set_params(alternative="less").fit(z & (place == 0), z, clusters=cluster)
    )
    assert found.above_[1] >= 175 + 25 * 5
