"""Bets that the assignments do not fit their chances, and the alarm that they raise.

For any h in [-1, 1] that is known before a unit's coin, 1 + s h (Z - p) is positive and has the
mean 1. So the bets' total wealth ever reaches 1 / level with a chance of at most `level`.

Some of the first wealth is held back and paid in later. A fault that begins late then still meets
bold bets, which would otherwise have lost all by that time.
"""

import math
from typing import TypedDict

import numpy as np

from skri.estimators._sequential.bets import Arrivals
from skri.estimators._sequential.plan import BettingPlan

#: What each bet looks for. Each choice of h comes twice: as it is, and negated.
PATTERNS = (
    *("too many treated", "too few treated"),
    *("runs", "alternation"),
    *("likelier arm too often", "likelier arm too seldom"),
)


class Alarm(TypedDict):
    #: The log wealth, by pattern and stake.
    wealth: np.ndarray
    n_payments: int
    #: The last unit's Z - p, scaled to lie in [-1, 1].
    last_surprise: float
    #: The number of units at which the alarm went off, and the pattern that had won most by then.
    raised_at: int | None
    pattern: str | None


def new_alarm(plan: BettingPlan) -> Alarm:
    wealth = np.full((len(PATTERNS), len(plan["alarm_stakes"])), -np.inf)
    return pay_in(
        Alarm(wealth=wealth, n_payments=0, last_surprise=0.0, raised_at=None, pattern=None)
    )


def pay_in(alarm: Alarm) -> Alarm:
    """Share out the k-th payment, of 1 / (k (k + 1)). All payments add up to 1."""
    k, wealth = alarm["n_payments"] + 1, alarm["wealth"]
    payment = -math.log(k * (k + 1) * wealth.size)
    return alarm | {"wealth": np.logaddexp(wealth, payment), "n_payments": k}


def listen(plan: BettingPlan, alarm: Alarm, rows: Arrivals, n: int) -> Alarm:
    """Return the alarm after these rows, which follow `n` earlier ones. Once raised it stays so."""
    if alarm["raised_at"] is not None:
        return alarm
    p = rows["chances"]
    residual = rows["z"] - p
    surprise = np.append(alarm["last_surprise"], residual / np.maximum(p, 1 - p))
    leanings = np.stack([np.ones(len(p)), surprise[:-1], np.sign(p - 0.5)]) * residual
    both_ways = np.stack([leanings, -leanings], axis=1).reshape(len(PATTERNS), 1, -1)
    gains = np.log1p(both_ways * plan["alarm_stakes"][:, None])
    wealth = alarm["wealth"][..., None] + gains.cumsum(axis=-1)

    # In units of 1 / level. The clip keeps exp from overflowing, and from slowly underflowing.
    shares = np.exp(np.clip(wealth + math.log(plan["alarm_level"]), -100, 100)).sum(axis=1)
    is_raised = shares.sum(axis=0) >= 1
    if is_raised.any():
        row = int(is_raised.argmax())
        return alarm | {"raised_at": n + row + 1, "pattern": PATTERNS[shares[:, row].argmax()]}
    return alarm | {"wealth": wealth[..., -1].copy(), "last_surprise": float(surprise[-1])}
