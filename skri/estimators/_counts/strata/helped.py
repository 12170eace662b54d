"""At least how many are helped, for a yes-or-no outcome within strata.

The statistic is D = sum of (a / p - b / q), which estimates the helped less the harmed. Suppose
that at most K were helped. In each stratum they are x of the treated who say yes, and y of the
controls who say no. Give every other unit its observed outcome in both arms. That can only raise D,
under any assignment, so the tail of this worst table bounds the true one. x and y are unknown, and
the bound is maximised over them. docs/evidence/strata-proof.md has each step.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from skri.estimators._counts.strata.chernoff import (
    LogTail,
    Peak,
    least_not_rejected,
    rounding_margin,
)
from skri.estimators._counts.strata.hypergeometric import variance
from skri.estimators._counts.strata.steps import LargestSteps, Steps, Walks
from skri.estimators._counts.strata.tables import StratumTables
from skri.estimators._counts.strata.weights import discounts

#: The share of the level that confines how many of the helped are in each arm.
CONFINING_SHARE = 0.03
_MOST_QUANTILES = 128


def fewest_helped(tables: StratumTables, level: float) -> int:
    """Return a lower confidence limit for the number helped. Every stratum has both arms."""
    options = discounts(tables, 1 / (tables.p * tables.q))
    return max(WorstTables(tables, each, level / len(options)).count() for each in options)


@dataclass(frozen=True)
class WorstTables:
    """The test of "at most K were helped", in which each stratum's term of D has a `discount`."""

    tables: StratumTables
    discount: np.ndarray
    level: float

    def count(self) -> int:
        if self.most <= 0:
            return 0
        spread = self.tables.total(self._weight**2 * self._variance) + self._weight.min() ** 2
        level = (1 - CONFINING_SHARE) * self.level
        return least_not_rejected(self.log_tail, 2 / math.sqrt(spread), self.most, level)

    @cached_property
    def statistic(self) -> float:
        tables = self.tables
        return tables.total(self.discount * (tables.a / tables.p - tables.b / tables.q))

    @cached_property
    def most(self) -> int:
        """The count goes no higher than the estimate, nor than the units that could be helped."""
        tables = self.tables
        possible = tables.total(tables.a + tables.n - tables.m - tables.b)
        return math.ceil(min(self.statistic - 1e-6, possible))

    def log_tail(self, t: float) -> LogTail:
        """Return the bound at the tilt t, for K up to `most`. It holds if `confined` does."""
        tables, theta = self.tables, t * self._weight
        at_start, of_psi = self._walks.at(theta)
        exponent = t * self.statistic
        start = (
            tables.total(at_start) - exponent + rounding_margin(tables.total(tables.n), exponent)
        )
        peak = Peak.of(tables.copies * self._variance, theta)
        bounds = [_Placing(*steps) for steps in self._steps(t, *of_psi)]

        def log_tail(helped: np.ndarray) -> np.ndarray:
            in_arms = self.confined(helped)
            added = np.min([bound.largest(helped, *in_arms) for bound in bounds], axis=0)
            return start + added + peak.log_factor(helped)

        return log_tail

    def confined(self, helped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the most of the `helped` that are treated, and that are controls, but for luck."""
        listed, treated, controls = self._quantiles
        place = np.searchsorted(listed, helped)
        return treated[place], controls[place]

    def _steps(self, t: float, in_x: Steps, in_y: Steps) -> list[tuple[Steps, Steps]]:
        """Return the steps in x and in y of two bounds on the log mgf of D, from those of psi.

        A stratum has three bounds of the form s psi(h - x) + (1 - s) psi(h + y) + c (x + y). One
        sum takes the first everywhere. In the other, each takes that whose top step is least.
        """
        p, q, tilt = self.tables.p, self.tables.q, t * self.discount
        s = np.array([p, np.ones_like(p), np.zeros_like(p)])
        c = np.array(
            [
                tilt,  # By convexity.
                np.logaddexp(np.log(q), np.log(p) + tilt / p),  # By negative association,
                np.logaddexp(np.log(p), np.log(q) + tilt / q),  # and its mirror image.
            ]
        )

        def steps_of(s: np.ndarray, c: np.ndarray) -> tuple[Steps, Steps]:
            return in_x.scaled(s, c), in_y.scaled(1 - s, c)

        three, top = list(map(steps_of, s, c)), np.zeros_like(c)
        for own_top, both in zip(top, three, strict=True):
            for steps in both:
                np.maximum.at(own_top, steps.stratum, steps.height)
        best = top.argmin(axis=0), np.arange(len(p))
        return [three[0], steps_of(s[best], c[best])]

    @cached_property
    def _weight(self) -> np.ndarray:
        return self.discount / (self.tables.p * self.tables.q)

    @cached_property
    def _variance(self) -> np.ndarray:
        return variance(self.tables.n, self.tables.m, self.tables.h)

    @cached_property
    def _walks(self) -> Walks:
        """From h down to h - x, the units that always say yes; up to h + y, those that can."""
        tables = self.tables
        most_x, most_y = np.minimum([tables.a, tables.n - tables.m - tables.b], self.most)
        return Walks(tables, tables.h, (-1, most_x), (1, most_y))

    @cached_property
    def _quantiles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Some K, and the limits of `confined` for each, which hold for any smaller K too."""
        listed = np.unique(np.linspace(0, self.most, _MOST_QUANTILES).round())
        shares = np.array([[self.tables.p.max()], [self.tables.q.max()]])
        treated, controls = most_successes(listed, shares, CONFINING_SHARE * self.level / 2)
        return listed, treated, controls


def most_successes(trials: np.ndarray, chance: np.ndarray, level: float) -> np.ndarray:
    """Return a number that independent trials, of at most this mean `chance`, rarely exceed.

    From one above the mean, the binomial tail is the largest (Hoeffding 1956).
    """
    most = np.maximum(stats.binom.isf(level, trials, chance), np.ceil(trials * chance))
    return np.where(stats.binom.sf(most, trials, chance) <= level, most, trials)


class _Placing:
    """Shares out the helped between the arms, so that their steps add up to the most."""

    def __init__(self, in_x: Steps, in_y: Steps) -> None:
        self._treated, self._controls = LargestSteps(in_x), LargestSteps(in_y)
        self._both = LargestSteps(in_x, in_y)

    def largest(
        self, helped: np.ndarray, most_treated: np.ndarray, most_controls: np.ndarray
    ) -> np.ndarray:
        # The total is concave in x, so the best allowed x is the nearest to the best of all.
        free = self._both.from_first(helped)
        x = np.clip(free, helped - most_controls, most_treated)
        return self._treated.total(x) + self._controls.total(helped - x)
