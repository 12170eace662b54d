"""The counts of one lottery from their definitions: every table, every assignment, every cut."""

import math
from fractions import Fraction
from functools import cache
from itertools import combinations

from scipy import stats


def assignments(n_units, m, k):
    """Yield the treated and the controls; any other unit is in neither arm."""
    for treated in combinations(range(n_units), m):
        for controls in combinations(sorted(set(range(n_units)) - set(treated)), k):
            yield treated, controls


def _scale(a, m, b, k):
    def variance(p):
        return p * (1 - p) * (1 + 0.3 * math.log(math.log(math.e / (4 * p * (1 - p)))))

    return math.sqrt(variance((a + 1) / (m + 2)) / m + variance((b + 1) / (k + 2)) / k)


def best_cut(treated, controls, d):
    """Return the largest standardized lead and the largest evidence, neither below 0."""
    m, k, found = len(treated), len(controls), [(0.0, 0.0)]
    for cut in [*treated, *controls]:
        a, b = sum(y > cut for y in treated), sum(y > cut for y in controls)
        lead, scale = a / m - b / k, _scale(a, m, b, k)
        found.append((lead / scale, lead - d * scale))
    return tuple(map(max, zip(*found, strict=True)))


@cache
def _null(n_units, m, k, exceptions, d):
    """The first units are the exceptions: on top when treated, and at the bottom when not."""
    return [
        best_cut(
            [math.inf if i < exceptions else i for i in treated],
            [-1 if i < exceptions else i for i in controls],
            d,
        )
        for treated, controls in assignments(n_units, m, k)
    ]


def scan_pvalue(treated, controls, n_units, exceptions, d):
    which = exceptions > 0
    observed = best_cut(treated, controls, d)[which]
    null = _null(n_units, len(treated), len(controls), exceptions, d)
    return sum(each[which] >= observed - 1e-12 for each in null) / len(null)


def least_accepted(pvalue_of, n_units, level):
    return next((K for K in range(n_units) if pvalue_of(K) > level + 1e-12), n_units)


def yes_no_evidence(a, m, b, k, d):
    p1, p0 = (a + 1) / (m + 2), (b + 1) / (k + 2)
    lead = max(p1 - p0, 0)
    variance = p1 * (1 - p1) / m + p0 * (1 - p0) / k - lead * (1 - lead) / (m + k)
    return max(a / m - b / k - d * math.sqrt(variance), 0)


def _splits(sizes, total):
    """Yield the numbers drawn from groups of these sizes, and the ways to draw them."""
    if len(sizes) == 1:
        if 0 <= total <= sizes[0]:
            yield (total,), math.comb(sizes[0], total)
        return
    for first in range(min(sizes[0], total) + 1):
        for rest, ways in _splits(sizes[1:], total - first):
            yield (first, *rest), ways * math.comb(sizes[0], first)


def answers(always, helped, harmed, never, m, k):
    """Yield the yeses among the treated and among the controls, with their chance."""
    sizes = (always, helped, harmed, never)
    total = math.comb(sum(sizes), m) * math.comb(sum(sizes) - m, k)
    for treated, ways in _splits(sizes, m):
        left = [size - own for size, own in zip(sizes, treated, strict=True)]
        for controls, more in _splits(left, k):
            yield treated[0] + treated[1], controls[0] + controls[2], Fraction(ways * more, total)


def yes_no_tail(a, m, b, k, n_units, h, exceptions, d):
    helped, observed = min(exceptions, n_units - h), yes_no_evidence(a, m, b, k, d)
    return sum(
        chance
        for own_a, own_b, chance in answers(h, helped, 0, n_units - h - helped, m, k)
        if yes_no_evidence(own_a, m, own_b, k, d) >= observed - 1e-12
    )


def yes_no_count(a, m, b, k, n_units, level):
    if m > k:
        a, m, b, k = k - b, k, m - a, m
    plausible = [
        h
        for h in range(n_units + 1)
        if min(stats.hypergeom.cdf(b, n_units, h, k), stats.hypergeom.sf(b - 1, n_units, h, k))
        > level / 200 + 1e-14
    ]
    d = stats.norm.isf(0.99 * level)

    def pvalue(exceptions):
        if not exceptions:
            return stats.fisher_exact([[a, m - a], [b, k - b]], "greater").pvalue
        tails = [yes_no_tail(a, m, b, k, n_units, h, exceptions, d) for h in plausible]
        return max(tails) + level / 100

    return min(least_accepted(pvalue, n_units, level), n_units - b - (m - a))
