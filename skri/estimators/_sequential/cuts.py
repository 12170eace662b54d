"""The cuts and the arms' rates above them, from the earlier rows alone.

A unit's value is its outcome, less the threshold if it was treated, times the sign of the count.
Each cut is a pair of bars, one for each arm, a rounding error apart. Where they stand settles ties:

    a count without ties     cut  <  control bar  <  treated bar
    a count with ties        treated bar  <  cut  <  control bar

So a unit whose two values tie clears the treated bar alone only in a count that takes in ties.
"""

from typing import TypedDict

import numpy as np

from skri._core.ties import is_blurred, origin, slack
from skri.estimators._sequential.plan import BettingPlan


class BetCuts(TypedDict):
    """The arrays have the shape (2, counts, cuts), with the controls first."""

    #: A constant that comes off large outcomes before any arithmetic.
    origin: float
    bars: np.ndarray
    #: The share of each arm's earlier units that cleared its bar.
    rates: np.ndarray


def no_cuts(plan: BettingPlan) -> BetCuts:
    """Return infinite bars, on which no bet is placed."""
    shape = (2, len(plan["signs"]), len(plan["cut_quantiles"]))
    return BetCuts(origin=0.0, bars=np.full(shape, np.inf), rates=np.zeros(shape))


def choose_cuts(plan: BettingPlan, y: np.ndarray, z: np.ndarray) -> BetCuts:
    """Return the cuts for the rows to come, given earlier outcomes and assignments."""
    cuts = no_cuts(plan)
    if is_blurred(y, np.zeros(len(y), dtype=np.intp)):
        return cuts  # These rows cannot tell a tie from a difference.
    cuts["origin"] = origin(y)
    values = shifted(plan, cuts, y, z)
    # Two values tie within the sum of their rounding errors, as everywhere in skri.
    margins = 2 * slack(y - cuts["origin"]) + 16 * np.finfo(float).eps * abs(plan["threshold"])
    order = np.argsort(values)
    values, margins, z = values[order], margins[order], z[order]
    for count, (sign, inclusive) in enumerate(zip(plan["signs"], plan["inclusive"], strict=True)):
        ascending, margin, treated = sign * values[::sign], margins[::sign], z[::sign]
        bars = _bars(ascending, margin, plan["cut_quantiles"], inclusive)
        for arm, own in enumerate((ascending[~treated], ascending[treated])):
            n_above = len(own) - np.searchsorted(own, bars[arm], side="right")
            cuts["bars"][arm, count] = bars[arm]
            cuts["rates"][arm, count] = (n_above + 0.5) / (len(own) + 1)
    return cuts


def shifted(plan: BettingPlan, cuts: BetCuts, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return the values for a sign of 1."""
    return (y - cuts["origin"]) - plan["threshold"] * z


def _bars(
    ascending: np.ndarray, margins: np.ndarray, quantiles: np.ndarray, inclusive: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bars of the controls and of the treated."""
    ranks = (quantiles * len(ascending)).astype(np.intp)
    if inclusive:
        cut, margin = ascending[ranks], margins[ranks]
        return cut + margin, np.nextafter(cut - margin, -np.inf)
    # Nothing lies above the top value, so a cut there moves down to the next one. For yes or no
    # all cuts then part the yeses from the noes, however rare either is.
    n_below_top = int(np.searchsorted(ascending, ascending[-1] - 2 * margins[-1]))
    ranks = np.minimum(ranks, max(n_below_top - 1, 0))
    cut, margin = ascending[ranks], margins[ranks]
    return cut + margin, cut + 2 * margin
