"""The exact counts equal their slow twins, and hold their level over every assignment."""

import math
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from skri import EffectCountCI, Sampling
from skri.design._mechanism import Resampling
from skri.estimators._counts.comparison import Comparison
from skri.estimators._counts.lottery import yes_no
from skri.estimators._counts.lottery.scan import Scan, scan_findings, scan_for
from skri.estimators._counts.lottery.statistic import ManyCuts, OneCut
from skri.estimators._counts.sample import ENDLESS, Sample
from tests.estimators.counts import twin

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
DRAWS = Resampling("auto", 9999, 0)


def fit(treated, controls, **params):
    z = [1] * len(treated) + [0] * len(controls)
    return EffectCountCI(**{"alternative": "greater"} | params).fit([*treated, *controls], z)


@pytest.mark.parametrize("kind", [OneCut, ManyCuts])
@pytest.mark.parametrize(("m", "k"), [(1, 1), (3, 40), (40, 3), (25, 25), (2, 900), (900, 700)])
@pytest.mark.parametrize("d", [0.1, 1.3, 3.0, 9.0])
def test_positive_evidence_is_monotone(kind, m, k, d):
    a, b = np.ogrid[: m + 1, : k + 1]
    evidence = np.maximum(kind(m, k, d).evidence(a, b), 0)
    assert (np.diff(evidence, axis=0) >= 0).all()
    assert (np.diff(evidence, axis=1) <= 0).all()


@settings(max_examples=40)
@given(
    st.lists(st.integers(2, 9), min_size=2, max_size=4),
    st.lists(st.integers(0, 5), min_size=2, max_size=4),
    st.sampled_from([0, 1]),
    st.sampled_from([0, 1, 2.5]),
    st.sampled_from([0.1, 0.3]),
)
def test_the_scan_equals_its_twin(treated, controls, unused, c, level):
    n_units = len(treated) + len(controls) + unused
    found = fit(treated, controls, threshold=c, alpha=level, design=Sampling(None, n_units))
    d = scan_for(*sorted([len(treated), len(controls)], reverse=True), level).statistic.d

    def pvalue(exceptions, shift=c):
        return twin.scan_pvalue([y - shift for y in treated], controls, n_units, exceptions, d)

    at_least_c = twin.least_accepted(lambda K: pvalue(K, c - 0.01), n_units, level)
    assert found.pvalue_ == pytest.approx(pvalue(0), abs=1e-12)
    assert found.above_ == (twin.least_accepted(pvalue, n_units, level), n_units)
    assert found.below_ == (0, n_units - at_least_c)


@pytest.mark.parametrize("exceptions", [0, 7, 20])
def test_drawn_orders_follow_the_least_favourable_table(exceptions):
    """With cuts far apart, so that the bridge between two of them matters."""
    m, k, size, rng = 30, 20, 20_000, np.random.default_rng(0)
    scan = Scan(ManyCuts(m, k, 1.0), np.array([2, 9, 12]))
    boundary = np.array([9, 19, 24]) + exceptions // 2 * np.array([1, 1, 0]) + exceptions // 4
    least = scan.least_exceptions(scan.draw_paths(rng, size), boundary, rng)

    z = rng.permuted(np.tile(np.arange(m + k) < m, (size, 1)), axis=1)
    y = np.where(np.arange(m + k) < exceptions, np.where(z, 99, -1), np.arange(m + k))
    cuts = -np.sort(-y[~z].reshape(size, k))[:, scan.places]
    ahead = (y[z].reshape(size, m, 1) > cuts[:, None]).sum(axis=1)
    chance = (ahead >= boundary).any(axis=1).mean()
    assert 0.02 < chance < 0.9
    assert abs(np.mean(least <= exceptions) - chance) < 4 * math.sqrt(2 * chance / size)


def test_draws_give_the_count_that_listing_gives(monkeypatch):
    data = range(10, 18), [*range(7), 12.5]
    params = {"alpha": 0.1, "design": Sampling(None, 200), "random_state": 0}
    listed = fit(*data, **params)
    monkeypatch.setattr("skri.estimators._counts.lottery.scan._MOST_LISTED", 0)
    drawn = fit(*data, n_resamples=99_999, **params)
    assert (listed.null_method_, drawn.null_method_) == ("exact", "monte-carlo")
    assert listed.above_[0] > 50
    assert abs(drawn.above_[0] - listed.above_[0]) <= 1


def error_rates(y0, y1, m, lose=None, **params):
    """Return how often each of the four limits is false, over all assignments."""
    y0, y1, c = np.array(y0, float), np.array(y1, float), params.get("threshold", 0)
    above, below, wrong = (y1 - y0 > c).sum(), (y1 - y0 < c).sum(), []
    if lose is not None:
        y0, y1 = np.where(lose[0], np.nan, y0), np.where(lose[1], np.nan, y1)
        seen = y1 - y0
        # A unit that would be missing under either arm counts for neither side.
        above, below = (seen > c).sum(), (seen < c).sum()
        most = len(y0) - (seen <= c).sum(), len(y0) - (seen >= c).sum()
    else:
        most = above, below
    for treated in combinations(range(len(y0)), m):
        z = np.isin(np.arange(len(y0)), treated)
        found = EffectCountCI(**params).fit(np.where(z, y1, y0), z)
        (a, A), (b, B) = found.above_, found.below_
        wrong.append([a > above, most[0] > A, b > below, most[1] > B])
    return np.mean(wrong, axis=0)


@pytest.mark.parametrize(
    ("y0", "y1", "m", "c"),
    [
        (range(9), [*range(20, 24), *range(4, 9)], 4, 0),
        ([2, 2, 3, 3, 3, 5, 5, 8, 8], [9, 9, 3, 3, 0, 5, 9, 0, 8], 3, 0),
        ([9, 9, 9, 1, 2, 3, 4, 5, 6], [0, 0, 0, 2, 3, 4, 5, 6, 7], 6, 1),
        (
            [0.1, 0.2, 0.7, 1.1, 2.3, 3.34, 4.4, 5.1],
            [3.43, 3.53, 4.03, 4.43, 5.63, 6.67, 7.73, 8.43],
            4,
            3.33,
        ),
    ],
)
def test_all_four_limits_hold(y0, y1, m, c):
    rates = error_rates(y0, y1, m, threshold=c, alpha=0.4)
    assert 0 < rates.max() <= 0.2 + 1e-12


@pytest.mark.filterwarnings("ignore::skri.exceptions.MonotonicityWarning")
@pytest.mark.parametrize("is_yes_no", [False, True])
@pytest.mark.parametrize("rule", ["worst-case", "fewer-if-treated", "more-if-treated"])
def test_limits_hold_under_the_most_harmful_missingness(rule, is_yes_no):
    y = np.arange(8) // 4 if is_yes_no else np.arange(8)
    top, bottom = np.arange(8) >= 6, np.arange(8) < 2
    lose = {
        "worst-case": (top, bottom),
        "fewer-if-treated": (top, top & (np.arange(8) == 7)),
        "more-if-treated": (bottom & (np.arange(8) == 0), bottom),
    }[rule]
    assert error_rates(y, y, 4, lose, missing=rule, alpha=0.5).max() <= 0.25 + 1e-12


def test_missing_at_random_counts_the_missing_units_too():
    y0, y1, wrong = np.array([-9, -9, 2, 3, 4, 5, 6]), np.array([99, 99, 2, 3, 4, 5, 6]), []
    for treated, controls in twin.assignments(7, 3, 3):
        y, z = np.full(7, np.nan), np.isin(np.arange(7), treated)
        y[z], y[list(controls)] = y1[z], y0[list(controls)]
        counts = EffectCountCI(alternative="greater", alpha=0.3, missing="completely-at-random")
        wrong.append(counts.fit(y, z).above_[0] > 2)
    assert 0 < np.mean(wrong) <= 0.3


@pytest.mark.parametrize(("exceptions", "unused"), [(0, 0), (30, 0), (30, 40)])
def test_the_least_favourable_table_wastes_nothing(exceptions, unused):
    """In a tiny table the statistic takes so few values that no test could come this close."""
    rng, comparisons, z = np.random.default_rng(0), [], np.arange(100 - unused) % 3 == 0
    for _ in range(1000):
        unit = rng.permutation(100)[: len(z)]
        comparisons.append(Comparison(np.where(unit < exceptions, 999 * z, unit + 1), z))
    findings = scan_findings(comparisons, 100, 0.3, Resampling("auto", 1249, 0))
    # The standard error is 0.02, from the experiments and the draws.
    assert np.mean([each.count > exceptions for each in findings]) == pytest.approx(0.3, abs=0.06)


@settings(max_examples=30)
@given(st.data(), st.integers(2, 8), st.integers(2, 8), st.sampled_from([0.05, 0.2]))
def test_yes_or_no_equals_its_twin(data, m, k, level):
    a, b = data.draw(st.integers(m // 2, m)), data.draw(st.integers(0, k // 2))
    found = yes_no.helped(yes_no.TwoByTwo(a, m, b, k), m + k, level, DRAWS)
    assert found.count == twin.yes_no_count(a, m, b, k, m + k, level)


@pytest.mark.parametrize(("h", "exceptions"), [(0, 9), (12, 0), (15, 20), (30, 30), (60, 0)])
def test_the_single_sum_is_the_tail(h, exceptions):
    a, m, b, k = 17, 22, 9, 38
    statistic = OneCut(m, k, 1.3)
    needed = statistic.least_treated(np.arange(k + 1), float(statistic.evidence(a, b)))
    tail = yes_no._Tails(m, k, m + k, 0, needed).exact(h, exceptions)
    assert tail == pytest.approx(
        float(twin.yes_no_tail(a, m, b, k, m + k, h, exceptions, 1.3)), abs=1e-12
    )


def test_yes_or_no_in_a_sample_follows_its_twin():
    found = yes_no.helped(yes_no.TwoByTwo(5, 5, 1, 6), 24, 0.1, Resampling("auto", 99_999, 0))
    assert found.count == twin.yes_no_count(5, 5, 1, 6, 24, 0.1) > 5


def test_blocks_of_tables_cost_little_and_never_gain(monkeypatch):
    table = yes_no.TwoByTwo(900, 2000, 500, 2000)
    exact = yes_no.helped(table, 4000, 0.05, DRAWS).count
    monkeypatch.setattr(yes_no, "_MOST_BLOCKS", 20)
    assert exact - 15 < yes_no.helped(table, 4000, 0.05, DRAWS).count < exact


def worst_yes_no_rates(n_units, level, unused=0):
    """Return the largest chance that "at least helped", and that "at most harmed", is false."""

    @cache
    def limits(a, m, b, k):
        table = yes_no.TwoByTwo(a, m, b, k)
        helped = yes_no.helped(table, n_units, level, DRAWS).count if not unused else 0
        return helped, n_units - yes_no.unharmed(table, n_units, level).count

    worst = np.zeros(2)
    for m, (always, helped, harmed) in product(
        range(1, n_units - unused), product(range(n_units + 1), repeat=3)
    ):
        if (never := n_units - always - helped - harmed) >= 0:
            k, rates = n_units - unused - m, np.zeros(2)
            for a, b, chance in twin.answers(always, helped, harmed, never, m, k):
                least, most = limits(a, m, b, k)
                rates += float(chance) * np.array([least > helped, most < harmed])
            worst = np.maximum(worst, rates)
    return worst


@pytest.mark.parametrize(
    "n_units", [5, 8, *(pytest.param(n, marks=pytest.mark.slow) for n in range(9, 17))]
)
@pytest.mark.parametrize("level", [0.025, 0.2])
def test_every_yes_or_no_table_holds_its_level(n_units, level):
    worst = worst_yes_no_rates(n_units, level)
    assert worst.max() <= level + 1e-12
    # With only a few assignments in the tail, no test could come close to the level.
    assert level * math.comb(n_units, n_units // 2) < 10 or worst.min() > level / 2


def test_the_limit_on_harm_holds_in_a_sample():
    assert 0.1 < worst_yes_no_rates(8, 0.2, unused=2)[1] <= 0.2


@pytest.mark.parametrize(
    ("threshold", "above", "below"),
    [(1, 0, None), (1.5, 0, 40), (-1, None, 0), (-2, 40, 0)],
)
def test_yes_or_no_has_no_effect_beyond_one(threshold, above, below):
    found = fit(
        [1] * 15 + [0] * 5,
        [1] * 5 + [0] * 15,
        threshold=threshold,
        alternative="two-sided",
        yes_or_no=True,
    )
    assert above is None or found.above_ == (above, above)
    assert below is None or found.below_ == (below, below)


@pytest.mark.parametrize(("size", "population"), [(7, 7), (30, 100), (2000, 5000)])
def test_a_samples_law_is_hypergeometric(size, population):
    for marked in (0, 1, population // 3, population):
        counts, chances = Sample(size, population).law(marked)
        expected = stats.hypergeom.pmf(counts, population, marked, size)
        assert chances == pytest.approx(expected, abs=1e-12)
        assert expected.sum() == pytest.approx(1, abs=1e-12)


def test_an_endless_population_gives_the_binomial_limit():
    exact = stats.binomtest(30, 200, alternative="greater").proportion_ci(0.95).low
    assert Sample(200, ENDLESS).fewest(30, 0.05) / ENDLESS == pytest.approx(exact, abs=1e-9)
