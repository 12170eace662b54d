"""The Makarov bound across matched sets under hidden bias."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skri import MatchedSets
from skri._core.makarov.across import BiasedImbalance
from skri.estimators._inference import makarov as building
from tests.estimators.quantile.rank_twin import assignments
from tests.estimators.quantile.test_makarov import experiment, makarov
from tests.strategies import rngs

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
#: Sizes of matched sets, and their numbers treated.
KINDS = {
    "pairs": ([2], [1]),
    "one treated": ([3], [1]),
    "one control": ([3], [2]),
    "mixed": ([2, 3, 4, 3], [1, 1, 1, 2]),
}
kinds = st.sampled_from(list(KINDS))


def sets_of(rng, kind, n_sets):
    return experiment(rng, *(np.resize(each, n_sets).tolist() for each in KINDS[kind]))


def only_across(monkeypatch):
    monkeypatch.setattr(building, "_within_share", lambda *_: 1e-9)


@settings(max_examples=25)
@given(rngs, kinds, st.sampled_from([1.01, 1.5, 4]), st.booleans())
def test_the_tail_bound_is_a_pvalue_for_every_set_at_its_worst_bias(rng, kind, gamma, set_by_set):
    _, z, sets = sets_of(rng, kind, 6)
    m, k = np.bincount(sets, z), np.bincount(sets, ~z)
    order = rng.permutation(len(z))
    order = order[np.argsort(sets[order] * set_by_set, kind="stable")]
    imbalance, every = BiasedImbalance(m, k, gamma), np.array(list(assignments(sets, z)))[:, order]
    treated, weights = np.cumsum(every, axis=1), np.cumsum(~every * (m / k)[sets[order]], axis=1)
    for size, (own, weight) in enumerate(zip(treated.T, weights.T, strict=True), start=1):
        K = np.array([size])
        bound = imbalance.tail(K, own, weight, imbalance.log_mgf(K))
        # The worst bias favours the treatment of every unit in the set.
        chances, ascending = gamma**own / (gamma**own).sum(), np.argsort(bound)
        assert (np.cumsum(chances[ascending]) <= bound[ascending] + 1e-9).all()


@settings(max_examples=25)
@given(rngs, kinds, st.sampled_from([1, 4, 40, 150]), st.sampled_from([None, [1.5]]))
@pytest.mark.filterwarnings("ignore::skri.exceptions.IgnoredInputWarning")
def test_limits_never_rise_with_gamma(rng, kind, n_sets, cutoffs):
    y, z, sets = sets_of(rng, kind, n_sets)
    fits = [
        makarov(design=MatchedSets(gamma), cutoffs=cutoffs, alpha=0.7).fit(y, z, sets)
        for gamma in (1, 1 + 1e-9, 1.01, 1.3, 3)
    ]
    assert fits[0].count_above(-0.5) - fits[1].count_above(-0.5) in (0, 1, 2)
    for less, more in itertools.pairwise(fits):
        assert (more.lower_ <= less.lower_).all()
        assert more.pvalue(0) >= less.pvalue(0) * (1 - 1e-9)


@pytest.mark.parametrize("cutoffs", [None, [0.5]], ids=str)
@pytest.mark.parametrize(("kind", "n_sets"), [("pairs", 7), ("mixed", 5)])
def test_it_covers_on_every_assignment_at_every_extreme_bias(kind, n_sets, cutoffs, monkeypatch):
    only_across(monkeypatch)
    _, z, sets = sets_of(np.random.default_rng(0), kind, n_sets)
    y0 = 1.0 * z
    tau = 1.0 * (np.arange(len(z)) == np.argmin(z))
    every = np.array(list(assignments(sets, z)))
    band = makarov(design=MatchedSets(1.3), target="treated", cutoffs=cutoffs, alpha=0.75)
    wrong = np.array([band.fit(y0 + z * tau, z, sets).count_above(0) > z @ tau for z in every])
    odds = 1.3 ** (np.array(list(itertools.product([0, 1], repeat=len(z)))) @ every.T)
    assert 0 < (odds @ wrong / odds.sum(axis=1)).max() <= 0.75 + 1e-12


def test_one_matched_set_multiplies_the_odds_of_its_pvalue():
    y, z = np.arange(20), np.arange(20) == 19
    band = makarov(design=MatchedSets(2), target="treated").fit(y, z, np.zeros(20))
    assert band.pvalue(0) == pytest.approx(2 / 21) and band.lower_[0] == 1


@pytest.mark.slow
@pytest.mark.parametrize("cutoffs", [None, [0.5]], ids=str)
@pytest.mark.parametrize("gamma", [1.05, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_it_covers_in_many_sets_at_the_worst_bias(kind, gamma, cutoffs, monkeypatch):
    only_across(monkeypatch)
    rng, runs = np.random.default_rng(0), 600
    _, high, sets = sets_of(rng, kind, 200)
    y = 1.0 * high + (0 if cutoffs else rng.random(len(sets)) / 2)
    one_control = (np.bincount(sets, high) > 1)[sets]
    band = makarov(design=MatchedSets(gamma), target="treated", cutoffs=cutoffs, alpha=0.3)
    wrong = []
    for _ in range(runs):
        # A race of exponential times singles out each unit in proportion to its rate.
        times = rng.exponential(size=len(sets)) / np.where(high ^ one_control, gamma, 1)
        z = (pd.Series(times).groupby(sets).transform("min") == times).to_numpy() ^ one_control
        wrong.append(band.set_params(quantiles=1).fit(y, z, sets).count_above(0) > 0)
    assert np.mean(wrong) <= 0.3 + 3 * np.sqrt(0.21 / runs)
    assert any(wrong) or kind != "pairs"


def test_counts_fall_steadily_in_pairs():
    z, pairs = np.arange(1000) % 2, np.arange(1000) // 2

    def counts(y, gammas):
        bands = [makarov(design=MatchedSets(gamma), alpha=0.05) for gamma in gammas]
        return np.array([band.fit(y, z, pairs).count_above(0) for band in bands])

    # The counts to reach come from a separate implementation.
    assert (counts(1000 * z + pairs, [1.001, 2]) >= [932, 920]).all()
    yes = np.random.default_rng(0).random(1000) < np.where(z, 0.2, 0.02)
    none, slight, doubled = counts(yes, [1, 1.01, 2])
    assert slight >= none - 4 and doubled > none / 3 > 30


def test_counts_on_the_cadmium_sets(reference):
    data = pd.read_csv(reference / "data/cadmium.csv")
    for gamma, least in [(1, 1162), (1.01, 1153), (2.2, 988)]:
        band = makarov(design=MatchedSets(gamma)).fit(data.cadmium, data.smoker, data.matched_set)
        assert band.count_above(0) >= least
