"""The bets on plain arrays: against the twin, in any batches, and at the ends of their ranges."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from skri.estimators._sequential.alarm import PATTERNS, listen, new_alarm, pay_in
from skri.estimators._sequential.bets import Arrivals, gains_of
from skri.estimators._sequential.cuts import choose_cuts
from skri.estimators._sequential.plan import make_plan
from skri.estimators._sequential.stream import extended, kept_rows, new_stream
from tests.estimators.sequential import twin
from tests.strategies import rngs


def rows_of(y, z, chances=0.5):
    return Arrivals(
        y=np.array(y, float), z=np.array(z, bool), chances=np.full(len(y), chances, float)
    )


def streamed(plan, rows, ends=()):
    stream = new_stream(plan)
    for part in np.split(np.arange(len(rows["y"])), ends):
        stream = extended(stream, {name: column[part] for name, column in rows.items()})
    return stream


def experiment(rng, n, n_values, effect, chances):
    chances = rng.choice(chances, n)
    z = rng.random(n) < chances
    return rows_of(rng.integers(0, n_values, n) + z * rng.choice(effect, n), z, chances)


def check_against_twin(plan, rows):
    path = streamed(plan, rows)["path"]
    for count, question in enumerate(zip(plan["signs"], plan["inclusive"], strict=True)):
        expected = twin.watch(plan, *rows.values(), *question)[path["sizes"] - 1]
        assert_array_equal(path["findings"][:, count, 0], expected[:, 0])
        assert_allclose(np.exp(-path["findings"][:, count, 1]), expected[:, 1], rtol=1e-8)
    return path["findings"][-1, :, 0]


@settings(max_examples=15)
@given(
    rngs,
    st.sampled_from([2, 5, 1000]),
    st.sampled_from([[0], [1], [-3, 0, 0], [2, 900]]),
    st.sampled_from([[0.5], [0.1], [0, 0.03, 0.4, 0.9, 1]]),
    st.sampled_from([0.0, 1.0, -2.0]),
    st.sampled_from([None, 30, 10**8]),
)
def test_every_row_equals_the_twin(rng, n_values, effect, chances, threshold, size):
    plan = make_plan(threshold, (1, -1), 0.3, size)
    check_against_twin(plan, experiment(rng, 120, n_values, effect, chances))


@pytest.mark.parametrize(("n", "effect", "chances"), [(10_555, 2, [0.5]), (2345, 9, [0.2, 0.7])])
def test_skipped_stretches_and_thinned_rows_hide_no_record(n, effect, chances):
    rows = experiment(np.random.default_rng(n), n, 40, [effect], chances)
    assert check_against_twin(make_plan(0.0, (1,), 0.2) | {"most_kept": 300}, rows).all()


@settings(max_examples=8)
@given(rngs, st.sampled_from([[0.5], [0.2, 0.5, 1]]))
def test_any_split_leaves_the_very_same_stream(rng, chances):
    plan = make_plan(0.1, (1, -1), 0.1) | {"most_kept": 500}
    rows = experiment(rng, 2600, 30, [0, 7], chances)
    rows["y"] *= 0.1
    ends = np.unique([1, 2, 1999, 2000, *rng.integers(1, 2600, 6), *rng.integers(1, 50, 3)])
    assert_equal(streamed(plan, rows, ends), streamed(plan, rows))


def test_later_rows_change_nothing_that_was_found():
    plan, rows = make_plan(0.0, (1,), 0.1), experiment(np.random.default_rng(0), 900, 9, [2], [0.5])
    first = streamed(plan, {name: column[:500] for name, column in rows.items()})
    rows["y"][500:] *= 1e15
    later = streamed(plan, rows)
    assert_allclose(later["path"]["findings"][:500], first["path"]["findings"], rtol=1e-12)


def test_what_is_stored_stops_growing():
    plan = make_plan(0.0, (1,), 0.1) | {"most_kept": 100}
    rows = experiment(np.random.default_rng(0), 30_001, 1000, [5], [0.5])
    stream = streamed(plan, rows)
    kept = kept_rows(stream)
    assert_array_equal(kept["y"], rows["y"][::512])
    assert len(stream["path"]["sizes"]) == 1000 + 900 + 200 + 1
    assert len(pickle.dumps(stream)) < 200_000


EDGES = [0, 1e-300, 1e-12, 1e-9, 1e-6, 0.01, 0.3, 0.5, 0.97, 1 - 2e-9, 1 - 1e-16, 1]


@pytest.mark.parametrize("p", EDGES)
@pytest.mark.parametrize("yes_rate", [0.0, 0.002, 0.5, 1.0])
def test_a_factor_is_positive_and_has_the_mean_that_the_proof_needs(p, yes_rate):
    rng, plan = np.random.default_rng(0), make_plan(0.0, (1, -1), 0.1)
    cuts = choose_cuts(plan, 1.0 * (rng.random(2000) < yes_rate), rng.random(2000) < 0.5)
    for y1, y0 in [(0, 0), (0, 1), (1, 0), (1, 1), (9, -9), (-9, 9)]:
        table, kinds = gains_of(plan, cuts, rows_of([y1, y0], [1, 0], p))
        treated, control = np.exp(table[kinds])
        assert min(treated.min(), control.min()) > 0.05 - 1e-6
        is_counted = np.array([y1 > y0, y1 >= y0, y1 < y0, y1 <= y0])[:, None, None]
        assert (p * treated + (1 - p) * control <= 1 + is_counted * plan["stakes"] + 1e-14).all()
        if p in (0, 1):
            assert not table.any()


@settings(max_examples=10)
@given(rngs, st.sampled_from([(0.01, 0), (0.01, 1000), (1e-9, 0), (0.1, -3.3), (7e5, 0)]))
def test_values_that_differ_by_rounding_tie(rng, units):
    """Every effect equals the threshold, so that a broken tie would move a count."""
    (scale, shift), rows = units, experiment(rng, 400, 4, [333], [0.5])
    rows["y"] += 334
    rounded = rows | {"y": rows["y"] * scale + shift}
    exact = streamed(make_plan(333.0, (1, -1), 0.3), rows)["path"]["findings"]
    found = streamed(make_plan(333 * scale, (1, -1), 0.3), rounded)["path"]["findings"]
    assert_allclose(found, exact, rtol=1e-9)


@pytest.mark.parametrize("size", [None, 1, 4000, 10**12])
def test_the_first_wealth_is_one(size):
    plan = make_plan(0.0, (1,), 0.05, size)
    assert np.exp(new_stream(plan)["settled"]["wealth"]).sum(axis=(1, 2)) == pytest.approx(1)
    assert plan["stakes"].max() <= 1 - plan["least_factor"]


def test_the_alarms_wealth_is_fair_under_an_adaptive_coin():
    plan = make_plan(0.0, (1,), 0.1) | {"alarm_level": 1e-30}

    def mean_wealth(alarm, n):
        if n == 6:
            return np.exp(alarm["wealth"]).sum()
        p = 0.2 if alarm["last_surprise"] > 0 else 0.9
        return sum(
            chance * mean_wealth(pay_in(listen(plan, alarm, rows_of([0], [z], p), n)), n + 1)
            for z, chance in [(1, p), (0, 1 - p)]
        )

    assert mean_wealth(new_alarm(plan), 0) == pytest.approx(1 - 1 / 8)


def test_the_alarm_names_each_pattern():
    rng, unit = np.random.default_rng(0), np.arange(600)
    uneven = np.where(rng.random(600) < 0.5, 0.3, 0.7)
    cases = [
        (rng.random(600) < 0.7, 0.5),
        (rng.random(600) < 0.3, 0.5),
        (np.repeat(unit[:150] % 2, 4), 0.5),
        (unit % 2, 0.5),
        (uneven > 0.5, uneven),
        (rng.random(600) > uneven, uneven),
    ]
    plan = make_plan(0.0, (1,), 0.1)
    heard = [listen(plan, new_alarm(plan), rows_of(unit, *case), 0)["pattern"] for case in cases]
    assert heard == list(PATTERNS)
