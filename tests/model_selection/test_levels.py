"""Searching and learning hold their level, in a simulation that catches the naive versions."""

import numpy as np
import pytest

from tests.simulations.learning import ALPHA, NAIVE, SOUND, false_findings


def margin(runs):
    return 3 * np.sqrt(ALPHA * (1 - ALPHA) / runs)


@pytest.mark.parametrize("runs", [25, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("effects", "n_strata"), [("none", None), ("varying", 3)])
@pytest.mark.parametrize("name", SOUND)
def test_the_sound_routes_hold_their_level(name, effects, n_strata, runs):
    assert false_findings(SOUND[name], effects, n_strata, runs).mean() <= ALPHA + margin(runs)


@pytest.mark.parametrize(
    ("name", "runs"),
    [pytest.param(next(iter(NAIVE)), 600, marks=pytest.mark.slow), (list(NAIVE)[1], 25)],
)
def test_the_naive_routes_are_caught(name, runs):
    assert false_findings(NAIVE[name], "none", None, runs).mean() > ALPHA + margin(runs)
