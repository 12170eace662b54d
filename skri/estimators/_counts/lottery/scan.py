"""The exact test of "at most K effects are positive" in one lottery, by the best of many cuts.

At worst each of the K exceptions is on top when treated and at the bottom when not, and the other
units have no effect. To draw that least favourable table, put the two arms in random order and let
the last K units be the exceptions: the treated among them jump to the top. So one random order
serves every K, and has a least K at which it reaches the observed evidence. The count is a low
quantile of that K.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import combinations_with_replacement

import numpy as np

from skri._core.makarov.lattice_paths import SMALLEST_CHANCE, Paths, spread_places
from skri._core.nulls import largest_rejecting, rejects, resampling_pvalue
from skri._core.parallel import Stream, checkpoint, generator
from skri.design._mechanism import Resampling
from skri.estimators._counts.comparison import Comparison, Finding
from skri.estimators._counts.lottery.statistic import ManyCuts
from skri.estimators._counts.sample import Sample, first_where, place_of

_PLACES_PER_ROOT, _FEWEST_PLACES, _MOST_PLACES = 4, 64, 1000
_END_SHARE, _MOST_AT_AN_END = 0.01, 200
#: All orders are listed if there are at most this many, as for 8 treated units and 8 controls.
_MOST_LISTED = 13_000
_DRAWS_PER_BLOCK = 1250


@dataclass(frozen=True)
class Scan:
    """Cuts at the controls numbered `places` from the top. The controls are the smaller arm."""

    statistic: ManyCuts
    places: np.ndarray

    def ahead(self, comparison: Comparison) -> np.ndarray:
        """Return the number of treated units above each cut."""
        treated, controls = comparison.arms()
        if len(treated) < len(controls):
            # Swapping the arms and negating the outcomes leaves every effect as it is.
            treated, controls = -controls, -treated
        cuts = np.sort(-controls)[self.places]
        return np.searchsorted(np.sort(-treated), cuts)

    def boundaries(self, ahead: np.ndarray) -> list[np.ndarray]:
        """Return the numbers of treated at each cut that would match the observed ones.

        The first is for K = 0, where the largest lead in standard errors gives a p-value that does
        not depend on the level. The second is for any other K. Without evidence all orders match.
        """
        statistic, b = self.statistic, self.places
        standardized = float((statistic.lead(ahead, b) / statistic.scale(ahead, b)).max())
        evidence = float(statistic.evidence(ahead, b).max())
        return [
            replace(statistic, d=standardized).least_treated(b, 0) if standardized > 0 else 0 * b,
            statistic.least_treated(b, evidence) if evidence > 0 else 0 * b,
        ]

    def least_exceptions(
        self, paths: np.ndarray, boundary: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the least K at which each order, a column of `paths`, reaches the boundary."""
        m, k = self.statistic.m, self.statistic.k
        reachable = boundary <= m
        lacking = boundary[reachable, None].astype(paths.dtype) - paths[reachable]
        jumps = np.maximum(lacking.min(axis=0), 0).astype(np.int64)
        # The exceptions run up to the treated unit that is `jumps` from the bottom. It stands
        # between two cuts, where the treated units and the controls are again in random order.
        rank, draws = m - jumps + 1, np.arange(paths.shape[1])
        cut = (paths < rank.astype(paths.dtype)).sum(axis=0)
        before = np.where(cut > 0, paths[cut - 1, draws], 0)
        after = np.where(cut < len(paths), paths[np.minimum(cut, len(paths) - 1), draws], m)
        ends = np.concatenate([[-1], self.places, [k]])
        between = after - before + ends[cut + 1] - ends[cut] - 1
        place = before + ends[cut] + 1 + place_of(rank - before, after - before, between, rng)
        return np.where(jumps > 0, m + k + 1 - place, 0)

    def draw_paths(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draw the treated above each cut, as if all outcomes were uniform and independent."""
        n_gaps = np.diff(self.places, prepend=-1, append=self.statistic.k)
        spacings = rng.standard_gamma(n_gaps, (size, len(n_gaps)))
        between = rng.multinomial(self.statistic.m, spacings / spacings.sum(axis=1, keepdims=True))
        return np.cumsum(
            np.ascontiguousarray(between.T[:-1], dtype=np.int32), axis=0, dtype=np.int32
        )


@lru_cache(maxsize=256)
def scan_for(m: int, k: int, level: float) -> Scan:
    """Return the scan whose critical value at K = 0 is near 0. Any other d would be valid too."""
    count = min(max(_PLACES_PER_ROOT * math.sqrt(k), _FEWEST_PLACES), _MOST_PLACES)
    # A rare outcome has one good cut, near an end, and a cut beside it would lose much of its lead.
    end = np.arange(min(int(_END_SHARE * k), _MOST_AT_AN_END))
    places = np.unique(np.concatenate([spread_places(k, count), end, k - 1 - end]))
    paths, wanted = Paths(m, k, places), _as_normal(level)
    statistic = ManyCuts(m, k, wanted + 0.3 * (k > 300))
    for most in (0.5, 0.3, 0.2, 0.1, 0.05):
        chance = paths.crossing(statistic.least_treated(places, 0)[None] - 1)[0]
        step = min(max(wanted - _as_normal(chance), -most), most)
        statistic = replace(statistic, d=max(statistic.d + step, 0.1))
        if abs(step) < 0.05:
            break
    return Scan(statistic, places)


def _as_normal(chance: float) -> float:
    """Return the scale on which the chance of crossing falls about as fast as d rises."""
    return math.sqrt(-2 * math.log(max(chance, SMALLEST_CHANCE)))


def is_listed(m: int, k: int) -> bool:
    return min(m, k) < 10 and math.comb(m + k, k) <= _MOST_LISTED


def scan_findings(
    comparisons: list[Comparison], population: int, level: float, resampling: Resampling
) -> list[Finding]:
    """Test comparisons of the same units, which share their draws."""
    k, m = sorted(map(len, comparisons[0].arms()))
    scan, sample = scan_for(m, k, level), Sample(m + k, population)
    boundaries = [each for own in comparisons for each in scan.boundaries(scan.ahead(own))]
    if is_listed(m, k):
        paths = np.array(list(combinations_with_replacement(range(m + 1), k))).T
        # Every control is a cut here, so the generator has nothing to decide.
        rng = generator(resampling.seed, Stream.DRAWS)
        least = np.array([scan.least_exceptions(paths, each, rng) for each in boundaries])
        finding: Callable[..., Finding] = partial(_from_all_orders, sample)
    else:
        blocks = range(0, resampling.n_resamples, _DRAWS_PER_BLOCK)
        work = partial(_draw_block, scan, boundaries, sample, resampling)
        least = np.hstack(resampling.workers.map(work, blocks, "Draws"))
        finding = _from_draws
    return [finding(least[i], least[i + 1], level) for i in range(0, len(least), 2)]


def _draw_block(
    scan: Scan, boundaries: list[np.ndarray], sample: Sample, resampling: Resampling, start: int
) -> np.ndarray:
    """Return the least exceptions in the population: a row for each boundary, a column a draw."""
    checkpoint()
    rng = generator(resampling.seed, Stream.DRAWS, start)
    paths = scan.draw_paths(rng, min(_DRAWS_PER_BLOCK, resampling.n_resamples - start))
    n, total = np.array(sample.size), np.array(sample.population)
    # Each boundary starts from the same state, so no limit depends on which others are asked for.
    state, rows = rng.bit_generator.state, []
    for boundary in boundaries:
        rng.bit_generator.state = state
        rows.append(place_of(scan.least_exceptions(paths, boundary, rng), n, total, rng))
    return np.array(rows)


def _from_draws(at_zero: np.ndarray, least: np.ndarray, level: float) -> Finding:
    pvalue = float(resampling_pvalue(np.sum(at_zero == 0), len(least), exact=False))
    return Finding.of(
        pvalue, level, lambda: int(np.sort(least)[largest_rejecting(len(least), level)])
    )


def _from_all_orders(
    sample: Sample, at_zero: np.ndarray, least: np.ndarray, level: float
) -> Finding:
    reached = np.cumsum(np.bincount(least, minlength=sample.size + 1)) / len(least)

    def is_accepted(exceptions: int) -> bool:
        in_sample, chances = sample.law(exceptions)
        return not rejects(float(chances @ reached[in_sample]), level)

    pvalue = float(np.mean(at_zero == 0))
    return Finding.of(pvalue, level, lambda: first_where(is_accepted, 0, sample.population))
