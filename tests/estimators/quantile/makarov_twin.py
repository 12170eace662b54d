"""The Makarov bounds written straight from their definitions, by listing assignments. Very slow."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
from scipy import stats

from skri._core.makarov.within import kind_of
from skri.estimators._inference.makarov import _within_share


def every_path(m, k):
    """A row for each order of the arms: the number of treated ahead of each control."""
    return np.array([np.array(c) - np.arange(k) for c in itertools.combinations(range(m + k), k)])


def clear(y, z, cuts, c):
    return np.array([(y[z] > cut + c).sum() for cut in cuts])


def scan_pvalues(y, z, c):
    """The p-value of 'at most l treated effects exceed c' for each l."""
    m, k = z.sum(), (~z).sum()
    paths = every_path(m, k)
    mean, sd = paths.mean(axis=0), paths.std(axis=0)

    def statistic(ahead):
        return np.floor(200 * ((ahead - mean) / np.sqrt(sd * sd.max())).max(axis=-1) + 1e-6)

    above = clear(y, z, np.sort(y[~z])[::-1], c)
    observed = [statistic(above - spare) for spare in range(m)]
    return [np.mean(statistic(paths) >= t) if t > 0 else 1.0 for t in observed]


def cutoff_pvalues(y, z, c, cutoffs):
    """Fisher's exact test of each cutoff's table, for whole-number outcomes."""
    m, k = z.sum(), (~z).sum()

    def fisher(cut, spare):
        a, b = max((y[z] > cut + c).sum() - spare, 0), (y[~z] > cut).sum()
        return stats.fisher_exact([[a, m - a], [b, k - b]], "greater").pvalue

    cuts = [math.floor(each) for each in cutoffs]
    return [min(len(cuts) * min(fisher(cut, spare) for cut in cuts), 1) for spare in range(m)]


def within_pvalues(y, z, stratum, c, gamma=1):
    evidence, total_luck = 0, {0: 1.0}
    for own in (stratum == g for g in np.unique(stratum)):
        m, k = int(z[own].sum()), int((~z[own]).sum())
        kind = kind_of(m, k)
        b = [Fraction(int(each), kind.parts) for each in kind.offsets]

        def excess(ahead, b=b):
            return max(0, *(int(a) - offset for a, offset in zip(ahead, b, strict=True)))

        evidence += excess(clear(y[own], z[own], np.sort(y[own & ~z])[::-1][kind.places], c))
        lucks = sorted(excess(path[kind.places]) for path in every_path(m, k))
        top = np.arange(len(lucks), -1, -1)
        masses = -np.diff(gamma * top / (gamma * top + len(lucks) - top))
        merged = Counter()
        for (before, p), (luck, q) in itertools.product(
            total_luck.items(), zip(lucks, masses, strict=True)
        ):
            merged[before + luck] += p * q
        total_luck = merged
    return [sum(p for v, p in total_luck.items() if v >= evidence - s) for s in range(z.sum())]


def across_pvalues(y, z, stratum, c, bound):
    """`bound` supplies the sizes of the sets and the tail bound, which is tested on its own."""
    p = (np.bincount(stratum, z) / np.bincount(stratum))[stratum]
    pvalues = []
    for spare in range(z.sum()):
        y0 = y - c * z
        y0[np.flatnonzero(z)[np.argsort(-y[z])[:spare]]] = -np.inf
        order = sorted(range(len(y)), key=lambda i, y0=y0: (-y0[i], z[i], p[i]))
        n_treated = np.cumsum(z[order])[bound.sets - 1]
        weight = np.cumsum((~z * p / (1 - p))[order])[bound.sets - 1]
        tails = bound.imbalance.tail(bound.sets, n_treated, weight, bound.log_mgf)
        pvalues.append(min(len(tails) * tails.min(), 1))
    return pvalues


def stratified_pvalues(y, z, stratum, c, bound, gamma=1):
    share = _within_share(len(y) / len(np.unique(stratum)))
    within = within_pvalues(y, z, stratum, c, gamma)
    across = across_pvalues(y, z, stratum, c, bound)
    return np.minimum(np.minimum(np.divide(within, share), np.divide(across, 1 - share)), 1)


def limits(pvalues_at, y, alpha):
    """The smallest c just above which each rank is not rejected; y holds whole numbers."""
    reach = int(np.ptp(y)) + 1
    thresholds = np.arange(-reach, reach + 1.0)
    pvalues = np.array([pvalues_at(c + 0.5) for c in thresholds])
    return np.append(-np.inf, thresholds[1:])[(pvalues > alpha + 1e-12).argmax(axis=0)][::-1]
