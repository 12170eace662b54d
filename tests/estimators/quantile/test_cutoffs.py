"""Named cutoffs, and the range of a yes-or-no scale."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.linear_model import LinearRegression

from skri import MatchedSets, Sampling, SubgroupEffectCI
from tests.estimators.quantile.rank_twin import assignments
from tests.estimators.quantile.test_makarov import experiment, makarov
from tests.strategies import rngs

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")


def yes_or_no(n, n_yes_treated, n_yes_control):
    """Two arms of n units each."""
    z = np.arange(2 * n) < n
    return np.arange(2 * n) % n < np.where(z, n_yes_treated, n_yes_control), z


def test_a_cutoff_on_an_observed_value_keeps_both_arms():
    bought, z = yes_or_no(100, 60, 10)
    band = makarov(cutoffs=[0], alpha=0.05).fit(9.99 * bought, z)
    assert band.count_above(0) == 76 and "still count" in " ".join(band.summary().notes)
    assert band.set_params(alternative="less").fit(9.99 * bought, ~z).count_below(0) == 76


@pytest.mark.filterwarnings("ignore::skri.exceptions.IgnoredInputWarning")
@settings(max_examples=25)
@given(rngs, st.sampled_from([[40], [15, 25], [2] * 20]), st.sampled_from([1, 0.1, 9.99]))
def test_a_cutoff_on_an_observed_value_equals_one_just_above(rng, sizes, unit):
    y, z, stratum = experiment(rng, sizes)
    y, cutoff = unit * (y + 2 * z * rng.integers(-1, 1)), unit * rng.integers(0, 3)
    on, above = (
        makarov(cutoffs=[each], alternative="two-sided", alpha=0.5).fit(y, z, stratum)
        for each in (cutoff, cutoff + 1e-6)
    )
    assert (on.count_above(0), on.count_below(0)) == (above.count_above(0), above.count_below(0))
    assert on.pvalue(0) == above.pvalue(0)


@pytest.mark.parametrize("target", ["treated", "control"])
def test_it_covers_where_potential_outcomes_lie_on_the_cutoff(target):
    y0, tau = np.repeat([0.5, 1.25], 5), 0.75 * (np.arange(10) == 0)
    band = makarov(cutoffs=[0.5], target=target, alternative="two-sided", alpha=0.6)
    wrong = []
    for z in assignments(np.zeros(10), np.arange(10) < 5):
        own = tau[z == (target == "treated")]
        band.fit(y0 + z * tau, z)
        wrong.append(band.count_above(0) > (own > 0).sum() or band.count_below(0) > 0)
    assert 0 < np.mean(wrong) <= 0.6


@pytest.mark.parametrize("cutoffs", [None, [0.5]], ids=["booleans", "0s and 1s"])
def test_yes_or_no_uses_both_ends_of_the_scale(cutoffs):
    y, z = yes_or_no(8000, 1120, 880)
    band = makarov(cutoffs=cutoffs, alpha=0.05).fit(1 * y if cutoffs else y, z)
    assert band.share_above(-0.5) == pytest.approx(0.885, abs=0.002)
    assert set(band.lower_) == {-1, 0, 1}


@pytest.mark.filterwarnings("ignore::skri.exceptions.OneArmStratumWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"method": "caughey"},
        {"design": Sampling(population_size=500)},
        {"design": MatchedSets(2)},
        {"adjuster": LinearRegression()},
        {"missing": "worst-case"},
    ],
    ids=str,
)
def test_no_limit_leaves_the_scale(options):
    rng, z = np.random.default_rng(0), np.arange(201) % 2 == 1
    x = rng.normal(size=(201, 1))
    y = (x[:, 0] + z > 0.5).astype(object)
    y[:9] = None if "missing" in options else y[:9]
    band = makarov(alternative="two-sided", **options)
    band.fit(y, z, np.arange(201) // 2, covariates=x if "adjuster" in options else None)
    assert np.abs([band.lower_, band.upper_]).max() == 1
    assert band.share_above(-1.01) == band.share_below(1.01) == 1 > band.share_above(-1)
    for c in (-1.5, -1, -0.5, 0, 1):
        rejected = [band.pvalue(c, k=k) <= 0.1 for k in band.ranks_[::20]]
        assert_array_equal(rejected, ((band.lower_ > c) | (band.upper_ < c))[::20])


def test_a_missing_unit_is_not_counted_as_unharmed():
    y, z = np.array([True] * 20 + [None] * 10 + [False] * 10), np.arange(40) % 2
    for rule in ("worst-case", "fewer-if-treated", "more-if-treated"):
        assert 15 <= makarov(missing=rule).fit(y, z).count_above(-0.5) <= 30


def test_a_subgroup_of_0s_and_1s_keeps_the_scale_of_all_units():
    y, z = np.append(np.arange(40) // 20, np.arange(40) // 10), np.arange(80) % 2
    with pytest.warns(UserWarning, match="one side"):
        who = SubgroupEffectCI(makarov(cutoffs=[0.5, 1.5])).fit(y, z, subgroups=np.arange(80) // 40)
    assert who.bands_[0][0].lower_[0] == -np.inf


def test_in_strata_the_cutoff_has_most_of_the_level():
    y, z = yes_or_no(20, 14, 4)
    band = makarov(alpha=0.05).fit(np.tile(y, 10), np.tile(z, 10), np.arange(400) // 40)
    assert band.count_above(0) == pytest.approx(155, abs=2)  # 134 with a tenth of the level


def test_a_pvalue_that_is_shared_twice_still_agrees_with_the_count():
    band = makarov(target="treated", adjuster=LinearRegression(), cv=3, alpha=0.05)
    band.fit(np.arange(180), np.arange(180) > 176, covariates=np.ones((180, 1)))
    assert (band.count_above(0), band.pvalue(0)) == (3, 0.05)
    assert "adjusted" not in band.summary().rows["Method"]


@pytest.mark.parametrize("cutoffs", [None, [1]], ids=str)
def test_ordered_levels_end_at_the_last_category_even_if_it_is_unused(cutoffs):
    z = np.arange(60) % 2
    y = pd.Categorical.from_codes(np.arange(60) // 2 % 2 + z, list("abcde"), ordered=True)
    band = makarov(cutoffs=cutoffs).fit(y, z)
    for fit in (band, pickle.loads(pickle.dumps(band))):
        counts = [fit.count_above(c) for c in range(-5, 2)]
        assert counts == [(band.lower_ > c).sum() for c in range(-5, 2)]
    assert band.lower_[0] == -3  # A treated unit at "b" may have been at "e".


@pytest.mark.parametrize("cutoffs", [None, np.array([5.5])], ids=str)
def test_time_stamps_give_the_band_of_their_differences(cutoffs):
    z = np.arange(60) % 2
    y, offset = np.random.default_rng(0).integers(0, 12, 60) + 6 * z, 17 * 10**14
    near = makarov(cutoffs=cutoffs).fit(y, z)
    far = makarov(cutoffs=None if cutoffs is None else cutoffs + offset).fit(y + offset, z)
    assert_array_equal(far.lower_, near.lower_)
    assert far.count_above(2.9) == near.count_above(2.9) > 0
    assert far.share_ceiling(2.9) == near.share_ceiling(2.9)
