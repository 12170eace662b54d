"""The bets on each unit, and the counts that their wealth certifies.

A unit has the chance p of treatment Z, and U is 1 if its value clears a cut. With a guess g of U
from the earlier rows, a bet at the stake s multiplies a wealth by

    1 + s (U - g) (Z - p) / (p (1 - p)).

Over the coin, that has the mean 1 + s (U1 - U0). This is at most 1 + s if the unit is one of those
that are counted, and at most 1 if not. With K such units so far, wealth / (1 + s)^K is therefore a
supermartingale, and so is its weighted sum over cuts and stakes. By Ville's inequality that sum
ever reaches 1 / level with a chance of at most `level`. The limit is the least K that keeps it
below. docs/evidence/sequential.md has the proof in full.

Wealths are kept as logarithms, in arrays that end in the axes (counts, cuts, stakes).
"""

import math
from typing import NamedTuple, TypedDict

import numpy as np
from scipy.sparse import csr_array

from skri._core.nulls import LEVEL_ROUNDING
from skri.estimators._sequential.cuts import BetCuts, shifted
from skri.estimators._sequential.plan import BettingPlan

#: Evidence is minus the logarithm of a p-value. It stops short of a p-value of 0.
_MOST_EVIDENCE = -math.log(1e-300)
#: The rows are first looked at in stretches of this length. It affects the speed alone.
_STRETCH = 20


class Arrivals(TypedDict):
    y: np.ndarray
    z: np.ndarray
    chances: np.ndarray


class Gains(NamedTuple):
    """Row i adds `table[kinds[i]]` to the log wealth. With few chances there are few kinds."""

    table: np.ndarray
    kinds: np.ndarray


def first_wealth(plan: BettingPlan) -> np.ndarray:
    n_cuts = len(plan["cut_quantiles"])
    return np.tile(np.log(plan["weights"] / n_cuts), (len(plan["signs"]), n_cuts, 1))


def gains_of(plan: BettingPlan, cuts: BetCuts, rows: Arrivals) -> Gains:
    """Group the rows that share an arm, a chance and a place among the bars."""
    z, chances = rows["z"], rows["chances"]
    values = shifted(plan, cuts, rows["y"], z)
    bars = np.sort(cuts["bars"] * plan["signs"][:, None], axis=None)
    # A value on a bar gets a place of its own, since the two signs see it differently.
    place = np.searchsorted(bars, values) + np.searchsorted(bars, values, side="right")
    chance_code = np.searchsorted(np.sort(chances), chances)
    key = 2 * (place * len(z) + chance_code) + z
    _, first, kinds = np.unique(key, return_index=True, return_inverse=True)
    return Gains(_log_factors(plan, cuts, values[first], z[first], chances[first]), kinds)


def _log_factors(
    plan: BettingPlan, cuts: BetCuts, values: np.ndarray, z: np.ndarray, chances: np.ndarray
) -> np.ndarray:
    has_bet = np.minimum(chances, 1 - chances) >= plan["least_chance"]
    has_bet &= np.isfinite(cuts["bars"]).all()
    p = np.where(has_bet, chances, 0.5)
    lever = has_bet * (z - p) / (p * (1 - p))
    clears = np.outer(values, plan["signs"])[..., None] > cuts["bars"][z.astype(np.intp)]

    p, lever, stakes = p[:, None, None, None], lever[:, None, None, None], plan["stakes"]
    control_rate, treated_rate = cuts["rates"][..., None]
    guess = (1 - p) * treated_rate + p * control_rate  # It gives the factor its least variance.
    # The two losing factors are 1 - s g / p and 1 - s (1 - g) / (1 - p).
    reach = (1 - plan["least_factor"]) / stakes
    guess = np.clip(guess, 1 - (1 - p) * reach, p * reach)
    return np.log1p((clears[..., None] - guess) * (stakes * lever))


def findings_of(plan: BettingPlan, wealth: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Return what a wealth after `n` units shows: a last axis holds the count and the evidence."""
    by_stake = _log_sum(wealth, axis=-2)
    evidence = np.minimum(_log_sum(by_stake, axis=-1), _MOST_EVIDENCE)
    # As in every test of skri, a p-value that equals the level rejects.
    excess = by_stake + math.log(plan["level"] * (1 + LEVEL_ROUNDING))
    counts = _least_count(excess.reshape(-1, excess.shape[-1]), np.log1p(plan["stakes"]))
    return np.stack([np.minimum(counts.reshape(evidence.shape), n), evidence], axis=-1)


def _log_sum(logs: np.ndarray, axis: int) -> np.ndarray:
    """SciPy's logsumexp, without the checks that would take most of a fit's time."""
    terms = np.moveaxis(logs, axis, 0).copy()  # NumPy is quickest along the first axis.
    top = terms.max(axis=0)
    terms -= top
    # Terms below the floor vanish in the sum, and exp is slow on far smaller ones.
    np.exp(np.maximum(terms, -100, out=terms), out=terms)
    return np.log(terms.sum(axis=0)) + top


def _least_count(excess: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Return for each row the least whole K >= 0 for which sum(exp(excess - K costs)) < 1.

    The logarithm of that sum is convex and falls in K, so Newton's steps from below never pass
    its root. They start where one stake alone still reaches 1.
    """
    counts = np.floor((excess / costs).max(axis=1).clip(min=0))
    rising = np.arange(len(counts))
    while len(rising):
        terms = np.exp(excess[rising] - counts[rising, None] * costs)
        total = terms.sum(axis=1)
        is_rejected = total >= 1
        rising, terms, total = rising[is_rejected], terms[is_rejected], total[is_rejected]
        counts[rising] += np.floor(np.log(total) * total / (terms * costs).sum(axis=1)) + 1
    return counts


def best_findings(
    plan: BettingPlan, gains: Gains, wealth: np.ndarray, best: np.ndarray, n: int, looks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best findings over all rows up to each look, and the wealth at the last.

    `wealth` and `best` are those after the `n` earlier units. `looks` count the new rows, and the
    last one is after all of them.

    The result is that of trying every row. But most rows cannot set a record: a stretch is opened
    only if its winnings, without its losses, would beat what the next look finds anyway.
    """
    table, kinds = gains
    ends = np.union1d(looks, np.arange(_STRETCH, len(kinds), _STRETCH))
    edges = np.append(0, ends)
    tally = csr_array((np.ones(len(kinds)), kinds.copy(), edges.copy()), (len(ends), len(table)))
    tally.sum_duplicates()

    def by_stretch(amounts: np.ndarray) -> np.ndarray:
        return (tally @ amounts.reshape(len(table), -1)).reshape(-1, *wealth.shape)

    at_edges = np.concatenate([wealth[None], by_stretch(table)]).cumsum(axis=0)
    found = np.maximum(findings_of(plan, at_edges[1:], n + ends[:, None]), best)
    at_look = np.searchsorted(ends, looks)
    if len(ends) < len(kinds):
        to_beat = np.maximum.accumulate(found)[at_look[np.searchsorted(looks, ends)]]
        at_most = at_edges[:-1] + by_stretch(np.maximum(table, 0))
        may_win = (findings_of(plan, at_most, n + ends[:, None]) > to_beat).any(axis=-1)
        stretch, count = np.nonzero(may_win)
        # A short stretch is filled up with rows that gain nothing.
        row = edges[stretch, None] + np.arange(np.diff(edges).max())
        is_inside = row < ends[stretch, None]
        row = np.minimum(row, ends[stretch, None] - 1)
        steps = table[kinds[row], count[:, None]]
        steps[~is_inside] = 0
        steps[:, 0] += at_edges[stretch, count]
        inside = findings_of(plan, steps.cumsum(axis=1), n + row + 1).max(axis=1)
        found[stretch, count] = np.maximum(found[stretch, count], inside)
    return np.maximum.accumulate(found)[at_look], at_edges[-1].copy()
