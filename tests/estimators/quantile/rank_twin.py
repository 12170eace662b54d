"""Quantile bands written straight from their definitions, in exact arithmetic. Very slow."""

import itertools
import math
from collections import Counter
from fractions import Fraction
from functools import cache

import numpy as np

from skri._core.parallel import Stream, generator


def tie_keys(n, seed):
    return generator(seed, Stream.TIES).permutation(n)


def stephenson(s, normalized=True):
    def scores(n):
        raw = [math.comb(r - 1, min(s, n) - 1) for r in range(1, n + 1)]
        return tuple(Fraction(each, raw[-1] if normalized else 1) for each in raw)

    return scores


def assignments(stratum, z):
    """Every assignment with z's number treated in each stratum."""
    groups = [np.flatnonzero(stratum == g) for g in np.unique(stratum)]
    for parts in itertools.product(*(itertools.combinations(g, z[g].sum()) for g in groups)):
        yield np.isin(np.arange(len(z)), [i for part in parts for i in part])


@cache
def null_counts(strata):
    totals = Counter({0: 1})
    for scores, chosen in strata:
        sums = Counter(map(sum, itertools.combinations(scores, chosen)))
        merged = Counter()
        for (a, n_a), (b, n_b) in itertools.product(totals.items(), sums.items()):
            merged[a + b] += n_a * n_b
        totals = merged
    return totals


def arm_pvalues(y, z, stratum, scores, c, keys=None):
    """The p-value of 'at most l treated effects exceed c' for each l, trying every such set."""
    groups = [np.flatnonzero(stratum == g).tolist() for g in np.unique(stratum)]
    null = null_counts(tuple((scores(len(g)), int(z[g].sum())) for g in groups))
    tie = -z.astype(int) if keys is None else keys

    def statistic(spare):
        y0 = [-math.inf if i in spare else y[i] - c * int(z[i]) for i in range(len(y))]
        ranked = [sorted(g, key=lambda i: (y0[i], tie[i])) for g in groups]
        return sum(q for g in ranked for q, i in zip(scores(len(g)), g, strict=True) if z[i])

    treated = np.flatnonzero(z).tolist()
    smallest = [
        min(map(statistic, itertools.combinations(treated, n))) for n in range(len(treated))
    ]
    return [Fraction(sum(n for v, n in null.items() if v >= t), null.total()) for t in smallest]


def band_pvalues(y, z, stratum, scores, c, method="pooled", target="all", keys=None):
    """The p-value of 'the effect of rank k is at most c' for k = 1, 2, ..."""

    def arm(flipped):
        return arm_pvalues(np.where(flipped, -y, y).tolist(), z ^ flipped, stratum, scores, c, keys)

    nobody = np.zeros(len(y), dtype=bool)
    if target != "all":
        return arm(nobody if target == "treated" else ~nobody)[::-1]
    if method == "pooled":
        return [min(2 * p, 1) for p in sorted(arm(nobody) + arm(~nobody), reverse=True)]
    pvalues = arm(np.array([z[stratum == g].mean() < 0.5 for g in stratum]))
    return [1] * (len(y) - len(pvalues)) + pvalues[::-1]


def band_limits(y, z, stratum, scores, alpha, **options):
    """The smallest c just above which each rank is not rejected; y holds integers."""
    differences = sorted({int(t - u) for t in y[z] for u in y[~z]})
    probes = [differences[0] - 0.5] + [d + 0.5 for d in differences]
    pvalues = np.array([band_pvalues(y, z, stratum, scores, c, **options) for c in probes], float)
    return np.array([-np.inf, *differences])[(pvalues > alpha).argmax(axis=0)]
