"""The large-sample counts: their curves and influences, their designs, and what they refuse."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from skri import EffectCountCI, MatchedSets, Sampling
from skri._core.variance import Cells
from skri.estimators._counts.large_sample import budget
from skri.estimators._counts.large_sample.curves import Shares, Survival, Units
from skri.exceptions import IgnoredInputWarning, SmallSampleWarning


def units_of(keys, z, cluster=None, stratum=None):
    """`z` and `stratum` are by cluster."""
    cluster = np.arange(len(keys)) if cluster is None else cluster
    cells = Cells.of(np.zeros(len(z), int) if stratum is None else stratum, z)
    order = np.argsort(keys, kind="stable")
    return Units(keys[order], cells.order.argsort()[cluster[order]], cells, True), order


def kaplan_meier(times, event, weights, cut):
    survival = 1.0
    for t in np.unique(times[event & (times <= cut)]):
        survival *= 1 - weights[event & (times == t)].sum() / weights[times >= t].sum()
    return survival


@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_survival_curves_are_scipys(seed):
    rng = np.random.default_rng(seed)
    times, event, z = rng.integers(0, 15, 60), rng.random(60) < 0.7, np.arange(60) < 25
    (units, order), cuts = units_of(times, z), np.arange(8)
    curves = Survival(units, event[order]).at(cuts)
    for found, arm, slots in zip(
        curves.above, (z, ~z), (units.cells.z, ~units.cells.z), strict=True
    ):
        data = stats.CensoredData.right_censored(times[arm], ~event[arm])
        survival = stats.ecdf(data).sf
        assert found == pytest.approx(survival.evaluate(cuts), abs=1e-12)
        at_risk = (times[arm] >= cuts[:, None]).sum(axis=1)
        ended = ((times == cuts[:, None]) & event & arm).sum(axis=1)
        greenwood = found**2 * np.cumsum(ended / (at_risk * (at_risk - ended)))
        assert (curves.influence[:, slots] ** 2).sum(axis=1) == pytest.approx(greenwood, abs=1e-12)
        assert curves.row_variance[int(not arm[0])] == pytest.approx(greenwood * arm.sum())
        assert not curves.is_usable[at_risk < 10].any()


@pytest.mark.parametrize("is_censored", [False, True])
def test_a_clusters_influence_is_the_derivative_in_its_weight(is_censored):
    rng = np.random.default_rng(1)
    cluster = np.repeat(np.arange(12), rng.integers(2, 9, 12))
    stratum, z = np.arange(12) // 6, np.array([1, 1, 0, 0, 0, 0, 1, 1, 1, 1, 0, 0], bool)
    times, event = (
        rng.integers(0, 20, len(cluster)),
        rng.random(len(cluster)) < 1 - 0.3 * is_censored,
    )
    (units, order), cuts = units_of(times, z, cluster, stratum), np.array([3, 9])
    cells = units.cells
    curves = (Survival(units, event[order]) if is_censored else Shares(units)).at(cuts)
    slot = cells.order.argsort()[cluster]

    def lead(weights, cut):
        arms = cells.z[slot], ~cells.z[slot]
        return np.subtract(*(kaplan_meier(times[a], event[a], weights[a], cut) for a in arms))

    for i, cut in enumerate(cuts):
        weights = cells.weights[slot]
        assert np.subtract(*curves.above)[i] == pytest.approx(lead(weights, cut))
        nudged = [lead(weights * (1 + 1e-6 * (slot == own)), cut) for own in range(12)]
        slopes = (np.array(nudged) - lead(weights, cut)) / 1e-6
        assert curves.influence[i] == pytest.approx(slopes, abs=1e-6)


def test_with_no_effect_few_clusters_hold_the_level():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(8), [4, 6, 10, 5, 8, 4, 12, 7])
    y, found = rng.normal(size=8)[cluster] + rng.normal(size=len(cluster)), []
    counts = EffectCountCI(alternative="greater", alpha=0.2, n_resamples=299, random_state=0)
    for treated in combinations(range(8), 3):
        with pytest.warns(SmallSampleWarning, match="clusters in effect"):
            counts.fit(y, np.isin(cluster, treated), clusters=cluster)
        assert (counts.above_[0] > 0) == (counts.pvalue_ <= 0.2)
        found.append(counts.above_[0] > 0)
    assert 0 < np.mean(found) <= 0.2


def test_arms_that_are_wholly_apart_do_not_certify_everyone():
    cluster = np.arange(400) // 20
    z = cluster % 2
    counts = EffectCountCI(random_state=0).fit(10 * z + np.arange(400) / 400, z, clusters=cluster)
    assert 200 < counts.above_[0] < 320


def test_pairs_of_unequal_clusters_count_rows_and_not_clusters():
    """Only the small clusters are helped: half of the clusters, and a tenth of the rows."""
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(200), np.tile([2, 18], 100))
    z = (np.arange(200) % 2 == np.repeat(rng.integers(2, size=100), 2))[cluster]
    y = z & (cluster % 2 == 0)
    counts = EffectCountCI(random_state=0).fit(y, z, cluster // 2, clusters=cluster)
    assert 80 < counts.above_[0] <= 200


@pytest.mark.parametrize("event", [None, "seen"])
def test_below_mirrors_above(event):
    rng = np.random.default_rng(0)
    z = np.arange(300) % 2 == 0
    y, event = rng.exponential(1 + 2 * z), event and rng.random(300) < 0.8
    counts = EffectCountCI(guarantee="large-sample", random_state=0)
    above = counts.set_params(threshold=0.3).fit(y, z, event=event).above_
    below = counts.set_params(threshold=-0.3).fit(y, ~z, event=event).below_
    assert above[0] > 20
    assert above == below


def test_many_terms_summed_at_random_keep_the_limit(monkeypatch):
    rng = np.random.default_rng(0)
    z, pair = np.arange(9000) % 2, np.arange(9000) // 2
    y, counts = (
        rng.normal(z),
        EffectCountCI(guarantee="large-sample", alternative="greater", random_state=0),
    )
    summed = counts.fit(y, z, pair).above_[0]
    monkeypatch.setattr(budget, "_MOST_CORRELATED", 10**6)
    monkeypatch.setattr(budget, "_BATCH", 2**16)
    assert abs(counts.fit(y, z, pair).above_[0] - summed) < 8  # A tenth of a standard error.


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sampled_from([None, Sampling()]))
def test_merging_units_that_are_alike_changes_nothing(seed, design):
    rng = np.random.default_rng(seed)
    strata = np.repeat(np.arange(8), [150, 90, 40, 4, 3, 2, 2, 2])
    z = np.arange(len(strata)) % np.where(strata == 1, 3, 2) == 0
    y = np.where(rng.random(len(z)) < 0.1, np.nan, rng.poisson(2 + 3 * z + strata))
    params = {"guarantee": "large-sample", "missing": "completely-at-random", "random_state": 0}
    counts, found = EffectCountCI(design=design, n_resamples=199, **params), []
    with pytest.MonkeyPatch.context() as patch:
        for merge in (budget.merge_alike, lambda units, cuts: units):
            patch.setattr(budget, "merge_alike", merge)
            found.append([*counts.fit(y, z, strata).share_above_, *counts.share_below_])
    assert found[0][0] > 0
    assert found[0] == pytest.approx(found[1], abs=1e-6)


def test_a_sample_pays_for_the_luck_of_its_strata():
    strata, z = np.arange(2000) // 1000, np.arange(2000) % 2
    counts = EffectCountCI(guarantee="large-sample", alternative="greater", random_state=0)
    own = counts.fit(z * strata, z, strata).share_above_[0]
    sampled = counts.set_params(design=Sampling()).fit(z * strata, z, strata).share_above_[0]
    assert own > 0.495
    assert sampled == pytest.approx(0.5 - 1.645 * 0.5 / 2000**0.5, abs=0.002)


def rare(lacking):
    """Return data in which a small arm has no yes, though the rate is 2%: a chance of 12 or 13%."""
    z, y = np.arange(1100) >= 100, 1.0 * (np.arange(1100) >= 1078)
    if lacking == "strata that lean opposite ways":
        return {"Y": [*y, *0 * y], "Z": [*z, *~z], "strata": np.arange(2200) // 1100}
    if lacking == "missing controls":
        return {"Y": [*y, *[np.nan] * 900], "Z": [*z, *[False] * 900]}
    return {"Y": y, "Z": z}


@pytest.mark.parametrize(
    "lacking", ["controls", "strata that lean opposite ways", "missing controls"]
)
def test_a_rare_outcome_in_lopsided_arms_gets_about_its_exact_pvalue(lacking):
    params = {"guarantee": "large-sample", "missing": "completely-at-random", "random_state": 0}
    found = EffectCountCI(alternative="greater", **params).fit(**rare(lacking))
    assert found.pvalue_ == pytest.approx(stats.hypergeom.pmf(0, 1100, 22, 100), abs=0.04)


def test_an_arm_that_left_early_does_not_seem_spared():
    """Fisher's test on those still at risk gives 0.185."""
    y = np.concatenate([[3] * 850, [12] * 150, np.linspace(6, 11, 12), [12] * 988])
    event = np.isin(np.arange(2000), range(1000, 1012))
    found = EffectCountCI(alternative="greater", random_state=0).fit(
        y, np.arange(2000) < 1000, event=event
    )
    assert found.pvalue_ > 0.1


def test_a_pilot_may_not_leave_one_small_stratum():
    rng, cluster = np.random.default_rng(0), np.arange(60) // 5
    data = {"covariates": rng.normal(size=60), "clusters": cluster, "strata": cluster // 4}
    with pytest.raises(ValueError, match="Lower pilot_size"):
        EffectCountCI(pilot_size=0.8).fit(rng.normal(size=60), cluster % 2, **data)


def test_an_arm_with_no_events_gets_a_result():
    z = np.arange(120) < 60
    y = np.where(z, 100.0, np.arange(120) % 60 + 1)
    counts = EffectCountCI(random_state=0).fit(y, z, event=~z)
    assert 70 < counts.above_[0] < 103  # No cut is used once under ten controls are at risk.
    assert "Censoring is assumed" in str(counts.summary())
    assert counts.fit(y, z, event=np.zeros(120)).above_ == (0, 120)


def test_censoring_that_differs_between_the_arms_is_no_effect():
    rng = np.random.default_rng(0)
    z, times = np.arange(4000) % 2 == 0, rng.exponential(size=4000)
    ends = rng.exponential(np.where(z, 9, 1))
    y, counts = np.minimum(times, ends), EffectCountCI(alpha=0.001, random_state=0)
    assert counts.fit(y, z).above_[0] > 500
    assert counts.fit(y, z, event=times <= ends).above_[0] == 0


Y, Z, PAIR = np.arange(80.0), np.arange(80) % 2, np.arange(80) // 2
SEEN = np.ones(80, bool)


@pytest.mark.parametrize(
    ("params", "data", "message"),
    [
        ({"guarantee": "finite-sample"}, {"clusters": np.arange(80)}, "count whole clusters"),
        ({"guarantee": "finite-sample"}, {"event": SEEN}, "yes-or-no outcome without event"),
        ({"guarantee": "exact"}, {}, "guarantee must be one of"),
        ({"guarantee": "large-sample", "design": MatchedSets(2)}, {"strata": PAIR}, "hidden bias"),
        ({}, {"clusters": PAIR}, "cluster 0, 1, 2.* holds both treated and control"),
        ({}, {"clusters": Z}, "at least two clusters in each arm"),
        ({}, {"Y": Y - 1, "event": SEEN}, "negative in 1 row"),
        ({"missing": "worst-case"}, {"Y": [None, *Y[1:]], "event": SEEN}, "is censored: give it"),
    ],
)
def test_refusals_name_the_cure(params, data, message):
    with pytest.raises(ValueError, match=message):
        EffectCountCI(**params).fit(**{"Y": Y, "Z": Z} | data)


def test_a_finite_sample_count_for_strata_makes_no_draws():
    with pytest.warns(IgnoredInputWarning, match="n_resamples has no effect"):
        EffectCountCI(n_resamples=99).fit(Y, Z, PAIR)
