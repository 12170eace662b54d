import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skri import AttributableEffect, MatchedSets
from skri.datasets import load_nsw
from skri.estimators._attributable.totals import Totals
from skri.exceptions import (
    DiscreteOutcomeWarning,
    MonotonicityWarning,
    OneArmStratumWarning,
    UnattainableLevelWarning,
)
from skri.model_selection import SimultaneousSearch
from skri.plotting import PValueDisplay
from tests.estimators.quantile.rank_twin import assignments

# Ten units keep every assignment within reach.
pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
Z = np.arange(10) % 2 == 0
EXTREME = {"greater": np.positive, "less": np.negative, "two-sided": np.abs}
rngs = st.integers(0, 10**6).map(np.random.default_rng)


def test_nsw():
    data = load_nsw()
    survey = AttributableEffect(method="survey").fit(data.Y, data.Z)
    assert (survey.estimate_, *survey.interval_) == pytest.approx(
        (331_953, 139_801, 524_106), abs=1
    )
    default = AttributableEffect(n_resamples=10**5, random_state=0).fit(data.Y, data.Z)
    assert default.interval_ == pytest.approx((98_000, 569_000), abs=3000)
    assert (default.method_, default.guarantee_) == ("variance-max", "large-sample")
    curve = AttributableEffect(null="asymptotic").fit(data.Y, data.Z)
    assert curve.interval_ == pytest.approx(default.interval_, abs=3000)


@given(rngs, st.booleans())
def test_allocation_has_the_largest_variance(rng, stratified):
    y, z, stratum = rng.integers(0, 5, 8).astype(float), Z[:8], int(stratified) * (np.arange(8) > 2)
    totals, every = Totals(y, z, stratum), np.array(list(assignments(stratum, z)))
    best = {}
    for removed in itertools.product(*(range(int(v) + 1) for v in y[z])):
        left = y.copy()
        left[z] -= removed
        variance = np.var(every @ totals.weights(left))
        best[sum(removed)] = max(best.get(sum(removed), 0), variance)
    for amount, variance in best.items():
        left, used = totals.without(amount), np.var(every @ totals.weights_to_test(amount)[-1])
        assert totals.weights(left) @ z == pytest.approx(totals.estimate - amount)
        # Across strata the envelopes are attained only where no outcome is split.
        if not stratified or ((left == 0) | (left == y)).all():
            assert used == pytest.approx(variance)
        assert used >= variance - 1e-9


@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
@pytest.mark.parametrize("large", [(100, 73), (73, 100)])
def test_one_noisy_pair_is_not_explained_away(alternative, large):
    y, units = [*large, *[4, 1] * 9], np.arange(20)
    fitted = AttributableEffect(alternative=alternative).fit(y, 1 - units % 2, units // 2)
    assert fitted.interval_[0] <= 27 <= fitted.interval_[1]


def test_mirror_images_double_the_smallest_two_sided_pvalue():
    with pytest.warns(UnattainableLevelWarning, match="0.0625"):
        AttributableEffect().fit([9, 1, 8, 2, 7, 1, 9, 2, 8, 1], Z, np.arange(10) // 2)


@given(rngs, st.sampled_from(list(EXTREME)))
def test_interval_is_the_hull_of_the_randomization_test(rng, alternative):
    y = rng.poisson(1 + 4 * Z).astype(float)
    fitted = AttributableEffect(method="variance-max", alternative=alternative, alpha=0.02).fit(
        y, Z
    )
    totals, every = Totals(y, Z, 0 * Z), np.array(list(assignments(0 * Z, Z)))
    extreme, pvalues = EXTREME[alternative], []
    for amount in range(int(totals.total) + 1):
        spreads = totals.without(amount), y - Z * y * amount / totals.total
        centred = np.transpose([left - left.mean() for left in spreads])
        pvalues.append((extreme(every @ centred) >= extreme(Z @ centred) - 1e-9).mean(axis=0).max())
    assert [fitted.pvalue(a) for a in range(len(pvalues))] == pytest.approx(pvalues)
    assert fitted.interval_ == tuple(np.flatnonzero(np.array(pvalues) > 0.02)[[0, -1]])


@pytest.mark.filterwarnings("ignore::skri.exceptions.MonotonicityWarning")
def test_binary_method_is_fishers_test_and_covers():
    y0, y1 = np.arange(10) < 4, np.arange(10) < 6
    effect, covered = AttributableEffect(alpha=0.3), []
    for z in assignments(0 * Z, Z):
        low, high = effect.fit(np.where(z, y1, y0), z).interval_
        covered.append(low <= (y1 & ~y0)[z].sum() <= high)
    assert 0.7 <= np.mean(covered) < 1
    effect.set_params(alternative="greater").fit([1, 1, 1, 0, 1, 0, 1, 0, 0, 0], Z)
    assert effect.pvalue(0) == pytest.approx(stats.fisher_exact([[4, 1], [1, 4]], "greater").pvalue)
    assert effect.guarantee_ == "finite-sample"


def test_large_counts_get_exact_whole_limits():
    z = np.arange(200) < 100
    fitted = AttributableEffect(random_state=0).fit(
        np.random.default_rng(0).poisson(50 + 20 * z), z
    )
    low, high = fitted.interval_
    assert [fitted.pvalue(a) > 0.05 for a in (low - 1, low, high, high + 1)] == [0, 1, 1, 0]


def test_direction():
    y = np.where(Z, 0.0, 5.0) + np.arange(10) / 10
    with pytest.warns(MonotonicityWarning):
        assert np.isnan(AttributableEffect().fit(y, Z).interval_).all()
    removed = AttributableEffect(monotonicity="decreasing").fit(y, Z)
    assert removed.interval_ == AttributableEffect().fit(y, ~Z).interval_


def test_a_stratum_without_controls_could_be_all_or_nothing():
    y = np.arange(10.0) + 6 * Z
    low, high = AttributableEffect().fit(y, Z).interval_
    with pytest.warns(OneArmStratumWarning):
        wider = AttributableEffect().fit([*y, 7], [*Z, True], [0] * 10 + [1])
    assert wider.interval_ == (low, high + 7)
    assert wider.pvalue(high + 7) > 0.05


@pytest.mark.parametrize(
    ("options", "shift", "message"),
    [
        ({}, -1, "negative"),
        ({"design": MatchedSets(2)}, 0, "hidden bias"),
        ({"method": "survey"}, 0, "two comparison"),
        ({"method": "hypergeometric"}, 0, "0/1"),
    ],
)
def test_refusals(options, shift, message):
    with pytest.raises(ValueError, match=message):
        AttributableEffect(**options).fit(np.arange(10) + shift, Z, np.arange(10) // 2)


def test_survey_warns_of_constant_controls():
    with pytest.warns(DiscreteOutcomeWarning):
        AttributableEffect(method="survey").fit(Z * np.arange(10), Z)


def test_totals_too_large_to_count_in_floats():
    y = np.arange(10.0) + 6 * Z
    small, large = (AttributableEffect().fit(y * k, Z).share_interval_ for k in (0.1, 1e15))
    assert large == pytest.approx(small, abs=1e-4)


def test_the_interval_reaches_amounts_that_are_accepted_again():
    y = [1.384, 0.943, 0.889, 0.112, 0.973, 2.068, 0.873, 2.977, 0.086, 0.862, 0.639]
    z, strata = [0, 1, 0, 1, 1, 0, 1, 1, 0, 0, 0], [0, 0, 0, 0, 1, 1, 2, 2, 2, 2, 2]
    fitted = AttributableEffect(alternative="less").fit(y, z, strata)
    assert fitted.pvalue(5.2) > 0.05
    assert fitted.interval_[1] >= 5.2


def test_the_summary_rounds_outward():
    sentence = AttributableEffect(alternative="greater").fit(Z * 2469130.7, Z).summary().sentence
    assert "and 12,345,654 of" in sentence


@pytest.mark.parametrize(
    ("y", "z", "strata"),
    [
        ([1, 30.1, 7, 32.1, 24, 35.1, 3, 30.1, 30, 30.1, 9, 39.1], [0, 1] * 6, [0] * 6 + [1] * 6),
        ([2, 1, 0, 3, 2, 1, 2, 2], [1, 0, 0, 1, 1, 0, 1, 1], [0, 0, 1, 1, 1, 2, 2, 2]),
    ],
)
def test_strata_that_cost_the_same_variance_are_taken_in_one_order(y, z, strata):
    y, z, strata = map(np.array, (y, z, strata))
    rng, found = np.random.default_rng(0), []
    for scale in (1, 0.1, 10) * 3:
        rows, labels = rng.permutation(len(y)), rng.permutation(3)[strata]
        fitted = AttributableEffect(alpha=0.3).fit(scale * y[rows], z[rows], labels[rows])
        found.append([fitted.pvalue(a) for a in np.linspace(0, fitted.total_, 13)])
    assert found == [found[0]] * 9


@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
@given(rngs, st.sampled_from(list(EXTREME)))
def test_stratified_pvalue_is_at_least_that_of_the_spread_itself(rng, alternative):
    y, stratum = rng.poisson(1 + 2 * Z) / 10, np.arange(10) // 4
    fitted = AttributableEffect(alternative=alternative).fit(y, Z, stratum)
    totals, every = Totals(y, Z, stratum), np.array(list(assignments(stratum, Z)))
    for amount in np.linspace(0, fitted.total_, 12):
        left = totals.without(amount)
        centred = left - np.array([left[stratum == own].mean() for own in stratum])
        draws, observed = (EXTREME[alternative](z @ centred) for z in (every, Z))
        assert fitted.pvalue(amount) >= np.mean(draws >= observed - 1e-12) - 1e-12


@pytest.mark.parametrize("rows", [range(8), range(7, -1, -1)])
def test_stretching_a_stratum_breaks_no_tie(rows):
    y, z = np.array([[0.3, 0.3, 1, 0, 1.3, 0, 0.3, 3.3], [1, 1, 0, 0, 1, 0, 1, 1]])[:, rows]
    fitted = AttributableEffect(alpha=0.3, alternative="less").fit(y, z, np.array(rows) // 4)
    assert fitted.interval_ == pytest.approx((0, 5.5))
    # At 3 the proportional spread gives 18, and would hide a fall from the other's 15.
    assert [24 * fitted.pvalue(a) for a in (3, 5, fitted.total_)] == pytest.approx([18, 15, 12])
    del fitted._analysis
    fitted._details["proportional"] = False
    assert [24 * fitted.pvalue(a) for a in (3, 5, fitted.total_)] == pytest.approx([15, 15, 12])


def test_the_plot_takes_a_name_and_a_style(monkeypatch):
    passed = {}
    monkeypatch.setattr(PValueDisplay, "plot", lambda self, ax, **given: passed.update(given))
    AttributableEffect().fit(np.arange(10) + 6 * Z, Z).plot_pvalues(name="mine", color="red")
    assert passed == {"name": "mine", "color": "red"}


def test_a_search_allows_for_its_candidates():
    z = np.arange(40) % 2
    y = np.arange(40) % 7 + 3.5 * z
    grid = {"method": ["band", "variance-max"]}
    best = SimultaneousSearch(AttributableEffect(random_state=0), grid).fit(y, z).best_estimator_
    alone = AttributableEffect(method=best.method_, alpha=0.025, random_state=0).fit(y, z)
    assert best.interval_ == alone.interval_
    assert best.pvalue(40) == pytest.approx(2 * alone.pvalue(40))
    assert best.pvalue_curve_.to_numpy() == pytest.approx(np.minimum(2 * alone.pvalue_curve_, 1))
    assert len(best.summary().notes) == 1


def test_an_empty_interval_has_the_worst_score():
    with pytest.warns(MonotonicityWarning):
        assert AttributableEffect().score(np.arange(10) + 20 * ~Z, Z) == -1
