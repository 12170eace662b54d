"""Every sequence of assignments of small adaptive experiments: how often is a limit ever wrong?

So few units would never move the default wealth far. The plans here stake boldly at generous
levels, so that the limits do err, and spoilt versions err too often.
"""

import numpy as np
import pytest

from skri.estimators._sequential import bets, cuts, stream
from skri.estimators._sequential.plan import make_plan

N = 8
#: Each unit's outcome if treated and as a control, and the threshold.
TABLES = {
    "no effect, drifting": ([0, 1, 0, 0, 1, 1, 1, 1], [0, 1, 0, 0, 1, 1, 1, 1], 0),
    "some helped, some harmed": ([0, 1, 1, 0, 0, 1, 0, 1], [0, 1, 0, 0, 1, 1, 0, 1], 0),
    "all just helped": ([3, 9, 1, 8, 2, 9, 1, 7], [2, 8, 0, 7, 1, 8, 0, 6], 0),
    "all just harmed": ([2, 8, 0, 7, 1, 8, 0, 6], [3, 9, 1, 8, 2, 9, 1, 7], 0),
    "ties by rounding": ([0.3, 0.8] * 3 + [0.9, 0.3], [0.2, 0.7] * 4, 0.1),
}


def fair(y, z):
    return 0.5


def bandit(y, z):
    """Favour the arm that did well last time, and leave the fifth unit no chance."""
    if len(y) in (0, 4):
        return 0.5 if not y else float(z[-1])
    return 0.8 if z[-1] == (y[-1] > np.mean(y)) else 0.25


def bold(threshold, level):
    plan = make_plan(float(threshold), (1, -1), level)
    return plan | {"stakes": np.array([0.85, 0.5]), "weights": np.array([0.7, 0.3])}


def enumerated(plan, table, policy, logged=None):
    """Return for each count the chance that it is ever too high, and the most that the mean of
    its supermartingale rises in any one step."""
    y1, y0, threshold = table
    effects = np.round(np.subtract(y1, y0) - threshold, 9)
    truth = np.cumsum([effects > 0, effects >= 0, effects < 0, effects <= 0], axis=1)
    errors, rises = np.zeros(4), []

    def visit(now, y, z, chance, has_erred):
        n, counted = len(y), truth[:, len(y) - 1] if y else np.zeros(4)
        has_erred = has_erred | (now["settled"]["best"][:, 0] > counted)
        discount = (1 + plan["stakes"]) ** counted[:, None, None]
        mixture = (np.exp(now["settled"]["wealth"]) / discount).sum(axis=(1, 2))
        if n == N:
            errors[has_erred] += chance
            return mixture
        p, mean = policy(y, z), 0
        for arm, outcome, own in [(True, y1[n], p), (False, y0[n], 1 - p)]:
            if own:
                row = {"y": [outcome], "z": [arm], "chances": [logged or p]}
                after = stream.extended(now, row)
                mean += own * visit(after, [*y, outcome], [*z, arm], chance * own, has_erred)
        rises.append(mean / mixture)
        return mixture

    visit(stream.new_stream(plan), [], [], 1.0, np.zeros(4, bool))
    return errors, np.max(rises)


def test_no_limit_errs_more_often_than_its_level_and_each_can_err():
    most = np.zeros(4)
    for table in TABLES.values():
        for policy in (fair, bandit):
            errors, rise = enumerated(bold(table[2], 0.5), table, policy)
            assert errors.max() <= 0.5 and rise <= 1 + 1e-12
            most = np.maximum(most, errors)
    assert most.min() > 0.2


@pytest.mark.parametrize("name", ["some helped, some harmed", "all just helped"])
def test_nor_does_one_under_the_default_plan(name):
    errors, rise = enumerated(make_plan(0.0, (1, -1), 0.8), TABLES[name], bandit)
    assert 0 < errors.max() <= 0.8 and rise <= 1 + 1e-12


@pytest.mark.parametrize(
    ("count", "name"),
    [
        (0, "no effect, drifting"),
        (1, "all just harmed"),
        (2, "no effect, drifting"),
        (3, "all just helped"),
    ],
)
def test_a_spoilt_version_that_takes_a_bent_coin_for_fair_errs_too_often(count, name):
    y1, y0, _ = table = TABLES[name]

    def bent(y, z):
        is_high = y1[len(y)] + y0[len(y)] > np.mean(y1) + np.mean(y0)
        return 0.9 if is_high == (count < 2) else 0.1

    assert enumerated(bold(0, 0.5), table, bent)[0][count] <= 0.5
    assert enumerated(bold(0, 0.5), table, bent, logged=0.5)[0][count] > 0.5


def test_a_spoilt_version_that_gives_ties_to_the_treated_errs_too_often():
    plan = bold(0, 0.5) | {"inclusive": np.ones(4, bool)}
    assert enumerated(plan, TABLES["no effect, drifting"], fair)[0][[0, 2]].min() > 0.5


def test_a_spoilt_version_without_a_margin_for_rounding_errs_too_often(monkeypatch):
    table = ([0.8] * N, [0.7] * N, 0.1)
    assert enumerated(bold(0.1, 0.5), table, fair)[0].max() <= 0.5
    exact = cuts._bars
    monkeypatch.setattr(cuts, "_bars", lambda v, margins, *rest: exact(v, 0 * margins, *rest))
    assert enumerated(bold(0.1, 0.5), table, fair)[0].max() > 0.5


def test_a_spoilt_version_whose_guess_sees_the_row_is_no_supermartingale(monkeypatch):
    def peeking(plan, _, rows):
        return bets.gains_of(plan, cuts.choose_cuts(plan, rows["y"], rows["z"]), rows)

    monkeypatch.setattr(stream, "gains_of", peeking)
    assert enumerated(bold(0, 0.5), TABLES["all just harmed"], fair)[1] > 1.1
