"""Each step of the bound for yes or no within strata, and the whole of it against true tails."""

import itertools
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from skri.estimators._counts.strata import helped, hypergeometric, steps
from skri.estimators._counts.strata.arm_total import ArmTotal, fewest_unseen_yeses
from skri.estimators._counts.strata.chernoff import Peak, least_not_rejected
from skri.estimators._counts.strata.helped import WorstTables, fewest_helped, most_successes
from skri.estimators._counts.strata.hypergeometric import LogMgfs, log_mgf_bound, variance
from skri.estimators._counts.strata.steps import LargestSteps, Walks
from skri.estimators._counts.strata.tables import StratumTables
from skri.estimators._counts.strata.weights import discounts
from tests.estimators.counts import strata_twin as twin
from tests.estimators.counts.strata_twin import tables_of

QUICK = settings(max_examples=40, derandomize=True, deadline=None)
TILTS = 2.0 ** np.arange(-5, 3)


@st.composite
def lotteries(draw, most=40):
    n = draw(st.integers(2, most))
    return n, draw(st.integers(1, n - 1))


@QUICK
@given(lotteries(), st.sampled_from([1e-3, 0.1, 0.2, 0.7, 1, 1.01, 4, 600]))
def test_psi_and_its_bound_are_concave_and_in_order(lottery, theta):
    marked = np.arange(lottery[0] + 1)
    n, m, thetas = (np.full(len(marked), each) for each in (*lottery, theta))
    exact = np.array([twin.psi(*lottery, each, theta) for each in marked])
    bound, found = log_mgf_bound(n, m, marked, thetas), LogMgfs(n, m, marked)(thetas)
    assert (bound >= exact - 1e-10).all()
    assert found == pytest.approx(exact, rel=0.005 if theta < 0.15 else 1e-9, abs=1e-10)
    assert all((np.diff(each, 2) <= 1e-10).all() for each in (exact, bound))


def test_strata_beyond_the_work_limit_take_the_bound_at_every_number(monkeypatch):
    monkeypatch.setattr(hypergeometric, "_MOST_CHANCES", 50)
    n, marked = np.repeat([6, 30], [7, 31]), np.append(np.arange(7), np.arange(31))
    found = LogMgfs(n, n // 2, marked)(np.ones(38))
    assert found[:7] == pytest.approx([twin.psi(6, 3, each, 1) for each in range(7)])
    assert found[7:] == pytest.approx(log_mgf_bound(n, n // 2, marked, np.ones(38))[7:])


def test_removing_a_unit_lowers_a_variance_by_a_quarter_at_most():
    """By symmetry, it is enough to remove a treated unit that says yes."""
    drops = []
    for n in [*range(2, 80), 1000]:
        m, h = np.meshgrid(np.arange(1, n + 1), np.arange(1, n + 1))
        drops.append((variance(n, m, h) - variance(n - 1, m - 1, h - 1)).max())
    assert max(drops) == pytest.approx(0.25, abs=1e-12)
    assert variance(30, 12, 7) == pytest.approx(stats.hypergeom.var(30, 7, 12))


@pytest.mark.parametrize("weights", [(1, 1, 1), (1, 1.1, 1.5), (1, 2, 3), (1, 9, 9.3)])
@pytest.mark.parametrize("chances", [(0.5, 0.5, 0.5), (0.03, 0.4, 0.95)])
def test_the_peak_factor_holds_for_unequal_weights_and_chances(weights, chances):
    counts, weights = np.indices((41, 41, 41)).reshape(3, -1), np.array(weights)
    chances = np.array(chances)
    masses = stats.binom.pmf(np.arange(41), 40, chances[:, None])
    masses, total = np.einsum("i,j,k->ijk", *masses).ravel(), weights @ counts
    tails, closest = twin.tails(total, masses), 0
    for t in (0.05, 0.15, 0.4):
        log_mgf = 40 * np.log(1 - chances + chances * np.exp(t * weights)).sum()
        factor = Peak.of(40 * chances * (1 - chances), t * weights).log_factor()
        closest = max(closest, (tails / np.exp(log_mgf - t * total + factor)).max())
    assert 0.3 < closest <= 1


@QUICK
@given(lotteries(60), st.data(), st.sampled_from([0.05, 0.5, 3]), st.sampled_from([1, -1]))
def test_a_walk_in_blocks_stays_above_psi_and_ends_on_it(lottery, data, theta, direction):
    n, m = lottery
    start = data.draw(st.integers(0, n))
    length = n - start if direction > 0 else start
    marked = start + direction * np.arange(length + 1)
    psi = LogMgfs(0 * marked + n, 0 * marked + m, marked)(np.full(len(marked), theta))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(steps, "_MOST_BLOCKS", 4)
        walks = Walks(tables_of((n, m, 0, 0)), np.array([start]), (direction, np.array([length])))
    at_start, (found,) = walks.at(np.array([theta]))
    rising = LargestSteps(found.scaled(np.ones(1), np.array([theta])))
    taken = np.arange(length + 1)
    bound = at_start + rising.total(taken) - theta * taken
    assert (bound >= psi - 1e-9).all()
    assert bound[-1] == pytest.approx(psi[-1], abs=1e-9)


def test_the_confinement_holds_for_any_placing_of_the_helped():
    for first, second in itertools.product(range(0, 21, 4), range(0, 31, 5)):
        laws = (
            stats.hypergeom.pmf(np.arange(31), *own) for own in ((20, first, 4), (30, second, 18))
        )
        chances = np.convolve(*laws)
        for level in (0.001, 0.05, 0.7):
            most = most_successes(np.array(first + second), np.array(0.6), level)
            assert chances[int(most) + 1 :].sum() <= level


@pytest.mark.parametrize("first_tilt", [1e-4, 0.3, 40])
def test_the_search_finds_the_best_tilt_from_anywhere(first_tilt):
    def normal(t):
        return lambda k: t * (k - 100_000) + (30 * t) ** 2 / 2

    assert least_not_rejected(normal, first_tilt, 100_000, np.exp(-2)) in (99_940, 99_941)
    assert least_not_rejected(lambda t: lambda k: k * np.nan, first_tilt, 50, 0.1) == 0


def assert_no_true_tail_is_above_its_bound(design, discount=None):
    """Take every table of potential outcomes, and every assignment that `confined` allows."""
    discount = np.ones(len(design)) if discount is None else np.array(discount)
    n_units, closest = sum(n for n, _ in design), 0

    @cache
    def bounds(a, b):
        """For each K: the bound, and the most helped that are treated, and that are controls."""
        tables = tables_of(*np.column_stack([design, a, b]))
        test, found = WorstTables(tables, discount, 1.0), np.ones((3, n_units + 1))
        if test.most > 0:
            k = np.arange(test.most + 1)
            log_tails = np.array([test.log_tail(t)(k) for t in TILTS])
            assert (np.diff(log_tails) >= -1e-9).all()
            found[:, k] = np.exp(log_tails.min(axis=0)), *test.confined(k)
        return found

    for science in itertools.product(*(twin.kinds_of(n) for n, _ in design)):
        a, b, x, chances = twin.joint_law(science, design)
        k, x = sum(kinds[1] for kinds in science), x.sum(axis=0)
        found = [bounds(*seen)[:, k] for seen in zip(map(tuple, a.T), map(tuple, b.T), strict=True)]
        bound, most_x, most_y = np.transpose(found)
        is_confined = ((x <= most_x) & (k - x <= most_y)) | (bound >= 1)
        assert chances[~is_confined].sum() <= helped.CONFINING_SHARE
        ratio = twin.tails(twin.estimate(a, b, design, discount), chances) / bound
        assert ratio[is_confined].max() <= 1, science
        closest = max(closest, ratio[is_confined & (bound < 1)].max(initial=0))
    assert closest > 0.5  # Some bound is nearly reached, so this check can fail.


@pytest.fixture
def tight_confinement(monkeypatch):
    """At 3% of a level, small tables are never confined."""
    monkeypatch.setattr(helped, "CONFINING_SHARE", 0.5)


@pytest.mark.usefixtures("tight_confinement")
@pytest.mark.parametrize(
    ("design", "discount"),
    [
        (((9, 3),), None),
        (((2, 1), (2, 1), (2, 1)), None),
        (((4, 2), (3, 1)), None),
        (((3, 2), (4, 1)), (1, 0.4)),
    ],
    ids=str,
)
def test_the_bound_is_never_below_the_true_tail(design, discount):
    assert_no_true_tail_is_above_its_bound(design, discount)


def all_designs(sizes):
    """Swapping the arms and the answers mirrors the bound, so half of the designs are enough."""
    each = [[(n, m) for m in range(1, n)] for n in sizes]
    designs = {tuple(sorted(own)) for own in itertools.product(*each)}
    return sorted(d for d in designs if d <= tuple(sorted((n, n - m) for n, m in d)))


SIZES = [(n,) for n in range(2, 15)] + [(2, 2, 2, 2), (2, 2, 3), (2, 3, 3), (2, 2, 4), (3, 3, 3)]
SIZES += [(a, b) for a in range(2, 7) for b in range(a, 13 - a) if b < 9]


@pytest.mark.slow
@pytest.mark.usefixtures("tight_confinement")
@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_the_bound_is_never_below_the_true_tail_in_any_small_design(sizes):
    for design in all_designs(sizes):
        assert_no_true_tail_is_above_its_bound(design)


@pytest.mark.parametrize(
    "strata",
    [
        [(160, 80, 52, 30)],
        [(150, 30, 20, 45), (60, 30, 20, 12)],
        [(300, 150, 22, 6), (40, 30, 5, 0)],
        [(200, 140, 135, 48), (80, 40, 36, 30)],
    ],
    ids=str,
)
def test_the_bound_covers_every_worst_table_where_the_peak_factor_matters(strata, monkeypatch):
    test, design = (
        WorstTables(tables_of(*strata), np.ones(len(strata)), 1.0),
        [s[:2] for s in strata],
    )
    tilts, largest = 2.0 ** np.arange(-7, -1, 0.25), 0

    def bound(k):
        return np.exp(min(test.log_tail(t)(np.array([k]))[0] for t in tilts))

    for k in (0, 3):
        for placed in itertools.product(range(k + 1), repeat=2 * len(strata)):
            if sum(placed) == k:
                science = [
                    (a + b - x, x + y, 0, n - a - b - y)
                    for (n, _, a, b), x, y in zip(strata, placed[::2], placed[1::2], strict=True)
                ]
                a, b, _, chances = twin.joint_law(science, design)
                tail = twin.tails(twin.estimate(a, b, design), chances, test.statistic)
                largest = max(largest, tail)
        assert largest <= bound(k)
        with monkeypatch.context() as patch:
            patch.setattr(Peak, "log_factor", lambda *_: 0)
            without = bound(k)
        assert bound(k) < 0.6 * without


@pytest.mark.parametrize(
    ("design", "discount"),
    [(((12, 4),), (1,)), (((5, 1), (6, 4)), (0.3, 1)), (((2, 1), (4, 2), (3, 2)), (1, 1, 1))],
    ids=str,
)
def test_the_bound_for_an_arm_is_never_below_the_true_tail(design, discount):
    discount = np.array(discount)

    @cache
    def bounds(a):
        test = ArmTotal(tables_of(*np.column_stack([design, a, np.zeros_like(a)])), discount)
        unseen = np.arange(test.most + 1)
        return np.exp(np.min([test.log_tail(t)(unseen) for t in TILTS], axis=0))

    closest = 0
    for yeses in itertools.product(*(range(n + 1) for n, _ in design)):
        science = [(0, own, 0, n - own) for own, (n, _) in zip(yeses, design, strict=True)]
        a, b, _, chances = twin.joint_law(science, design)
        tails = twin.tails(twin.estimate(a, b, design, discount), chances)
        for seen, tail in zip(map(tuple, a.T), tails, strict=True):
            if (unseen := sum(yeses) - sum(seen)) < len(bounds(seen)):
                closest = max(closest, tail / bounds(seen)[unseen])
    assert 0.5 < closest <= 1


@pytest.mark.parametrize(("n", "m", "a"), [(400, 200, 80), (1000, 100, 30), (5000, 2500, 2460)])
def test_the_limit_for_one_arm_is_just_below_the_hypergeometric_one(n, m, a):
    exact = int(np.argmax(stats.hypergeom.sf(a - 1, n, np.arange(n + 1), m) > 0.025))
    found = a + fewest_unseen_yeses(tables_of((n, m, a, 0)), 0.025)
    assert a * n / m - 1.3 * (a * n / m - exact) <= found <= exact


@QUICK
@given(st.lists(lotteries(80), min_size=1, max_size=6), st.integers(0, 1000))
def test_the_count_rises_with_the_level_and_ignores_the_labels(design, seed):
    (n, m), rng = np.array(design).T, np.random.default_rng(seed)
    a, b = rng.binomial(m, rng.uniform(0.3, 1)), rng.binomial(n - m, rng.uniform(0, 0.4))
    tables, mirrored = StratumTables.of(n, m, a, b), StratumTables.of(n, n - m, n - m - b, m - a)
    counts = [fewest_helped(tables, level) for level in (0.001, 0.025, 0.03, 0.3)]
    assert counts == sorted(counts)
    assert fewest_helped(mirrored, 0.025) == counts[1]


def test_copies_of_a_table_count_as_often_as_they_occur():
    strata = [(4, 2, 2, 0)] * 30 + [(4, 2, 1, 1)] * 20 + [(5, 1, 1, 2)] * 10
    merged = StratumTables.of(*np.array(strata).T)
    assert sorted(merged.copies) == [10, 20, 30]
    assert fewest_helped(merged, 0.05) == fewest_helped(tables_of(*strata), 0.05) > 50
    assert fewest_unseen_yeses(merged, 0.05) == fewest_unseen_yeses(tables_of(*strata), 0.05) > 50


@pytest.mark.parametrize("size", [200, 10**6])
def test_a_stratum_with_one_treated_unit_does_not_erase_the_count(size):
    main = (400, 200, 120, 70)
    both = tables_of(main, (size, 1, 0, size // 3))
    assert fewest_helped(both, 0.025) > 0.7 * fewest_helped(tables_of(main), 0.025) > 30
    assert fewest_unseen_yeses(both, 0.025) > 0.7 * fewest_unseen_yeses(tables_of(main), 0.025)


def test_the_outcomes_cannot_choose_the_discounts():
    """The even strata hold just half of the information, so rounding decides the median."""
    n, m = np.array([(12, 6)] * 10 + [(6, 1)] * 13 + [(24, 1)] * 20).T
    rng, found = np.random.default_rng(0), set()
    for _ in range(100):
        tables = StratumTables.of(n, m, rng.binomial(m, 0.5), rng.binomial(n - m, 0.5))
        _, discount = discounts(tables, 1 / (tables.p * tables.q))
        found.add(tuple(np.unique(discount)))
    assert len(found) == 1
