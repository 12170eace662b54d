"""Exact laws of stratified yes-or-no experiments, from the definitions."""

import itertools
import math
from functools import cache

import numpy as np
from scipy import stats

from skri.estimators._counts.strata.tables import StratumTables


def tables_of(*strata):
    """Take (n, m, a, b) for each stratum, and keep their order."""
    return StratumTables(*np.array(strata).T, np.ones(len(strata), dtype=int))


def psi(n, m, marked, theta):
    treated = np.arange(max(0, marked + m - n), min(marked, m) + 1)
    logs = stats.hypergeom.logpmf(treated, n, marked, m) + theta * (treated - marked * m / n)
    return np.logaddexp.reduce(logs)


def kinds_of(n):
    """Yield every (always yes, helped, harmed, never yes) that adds up to n."""
    for some in itertools.product(range(n + 1), repeat=3):
        if sum(some) <= n:
            yield (*some, n - sum(some))


@cache
def law(kinds, m):
    """Return the rows a, b, helped among the treated, and chance: a column for each draw."""
    draws = []
    for always, helped, harmed in itertools.product(*(range(each + 1) for each in kinds[:3])):
        treated = (always, helped, harmed, m - always - helped - harmed)
        if 0 <= treated[3] <= kinds[3]:
            ways = math.prod(map(math.comb, kinds, treated))
            b = kinds[0] - always + kinds[2] - harmed
            draws.append((always + helped, b, helped, ways / math.comb(sum(kinds), m)))
    return np.array(draws).T


def joint_law(science, lotteries):
    """Return a, b and the helped treated, each with a row for a stratum, and the chances."""
    laws = [law(kinds, m) for kinds, (_, m) in zip(science, lotteries, strict=True)]
    picks = np.indices([own.shape[1] for own in laws]).reshape(len(laws), -1)
    drawn = np.array([own[:, pick] for own, pick in zip(laws, picks, strict=True)])
    return *(drawn[:, row].astype(int) for row in range(3)), drawn[:, 3].prod(axis=0)


def tails(statistic, chances, reached=None):
    """Return the chance of each of the values `reached` or more; by default, of its own."""
    order = np.argsort(statistic)
    above = np.append(np.cumsum(chances[order][::-1])[::-1], 0).clip(max=1)
    reached = statistic if reached is None else reached
    return above[np.searchsorted(statistic[order], reached - 1e-9)]


def estimate(a, b, lotteries, discount=1):
    n, m = np.array(lotteries).T
    return (discount * n / m) @ a - (discount * n / (n - m)) @ b
