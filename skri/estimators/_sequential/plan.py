"""The plan of bets, which is fixed before the first row.

It is stored with the fit as plain values, and nothing else tunes a bet. So an experiment goes on
under the plan that it began with, also in a release whose constants differ from these.
"""

import math
from typing import TypedDict

import numpy as np

_BOLDEST_STAKE, _STAKE_RATIO, _N_STAKES = 0.85, 1.6, 14
#: With an expected size, this much of the weight stays spread over all stakes.
_UNTUNED_WEIGHT = 0.1
_CUT_QUANTILES = (0.01, 0.03, 0.08, 0.16, 0.27, 0.39, 0.5, 0.61, 0.73, 0.84, 0.92, 0.97, 0.99)


class BettingPlan(TypedDict):
    threshold: float
    #: An entry for each count: is it of effects above (1) or below (-1), and does it take in ties?
    signs: np.ndarray
    inclusive: np.ndarray
    #: The chance that one count is ever too high.
    level: float
    stakes: np.ndarray
    #: The share of the first wealth that each stake gets. Its cuts share that equally.
    weights: np.ndarray
    cut_quantiles: np.ndarray
    #: No unit multiplies a wealth by less. Every stake is at most 1 less this.
    least_factor: float
    #: A unit whose chance is closer than this to 0 or 1 gets no bet.
    least_chance: float
    #: The cuts are renewed whenever the units have grown by one part in so many.
    growth_parts: int
    #: The cuts come from at most so many of the earlier rows.
    most_kept: int
    #: The stakes of the bets that the assignments do not fit the chances, and the chance that
    #: those ever raise a false alarm.
    alarm_stakes: np.ndarray
    alarm_level: float


def make_plan(
    threshold: float, signs: tuple[int, ...], level: float, expected_size: float | None = None
) -> BettingPlan:
    """Plan two counts for each sign: first without the ties, then with them."""
    stakes, weights = _weighted_stakes(level, expected_size)
    return BettingPlan(
        threshold=threshold,
        signs=np.repeat(signs, 2),
        inclusive=np.tile([False, True], len(signs)),
        level=level,
        stakes=stakes,
        weights=weights,
        cut_quantiles=np.array(_CUT_QUANTILES),
        least_factor=0.05,
        least_chance=1e-9,
        growth_parts=10,
        most_kept=2**16,
        alarm_stakes=0.9 / 2.5 ** np.arange(7),
        alarm_level=0.001,
    )


def _weighted_stakes(level: float, expected_size: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Bold stakes find a large effect early, and timid ones give tight limits late."""
    if expected_size is None:
        return _ladder(_N_STAKES), np.full(_N_STAKES, 1 / _N_STAKES)
    # After n units of variance 1, a stake s falls short by log(1 / level) / s + n s / 2.
    best = math.sqrt(2 * math.log(1 / level) / expected_size)
    best_rung = max(math.log(_BOLDEST_STAKE / best, _STAKE_RATIO), 0)
    n_stakes = max(_N_STAKES, math.ceil(best_rung) + 2)
    nearness = np.exp(-2 * (np.arange(n_stakes) - best_rung) ** 2)
    weights = _UNTUNED_WEIGHT / n_stakes + (1 - _UNTUNED_WEIGHT) * nearness / nearness.sum()
    return _ladder(n_stakes), weights


def _ladder(n_stakes: int) -> np.ndarray:
    return _BOLDEST_STAKE / _STAKE_RATIO ** np.arange(n_stakes)
