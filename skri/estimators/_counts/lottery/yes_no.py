"""Exact counts for a yes-or-no outcome in one lottery.

A unit is helped if it says yes when treated and no otherwise. With at most K helped, the least
favourable table has h units that always say yes, K that are helped, and none that is harmed. The
controls bound h at a small share of the level, and the largest tail over those h is the p-value
(Berger and Boos 1994).
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from scipy import special, stats

from skri._core.makarov.lattice_paths import SMALLEST_CHANCE
from skri._core.nulls import largest_rejecting, rejects
from skri._core.parallel import Stream, checkpoint, generator
from skri.design._mechanism import Resampling
from skri.estimators._counts.comparison import Finding
from skri.estimators._counts.lottery.statistic import OneCut
from skri.estimators._counts.sample import Sample, first_where, place_of

_NUISANCE_SHARE = 0.01
_MOST_BLOCKS, _MOST_DRAWN_BLOCKS = 800, 64


@dataclass(frozen=True)
class TwoByTwo:
    """a of the m treated say yes, and b of the k controls."""

    a: int
    m: int
    b: int
    k: int

    @property
    def fisher(self) -> float:
        """Fisher's exact p-value, which tests K = 0 and needs no h."""
        return max(
            Sample(self.m, self.m + self.k).at_least(self.a, self.a + self.b), SMALLEST_CHANCE
        )

    def with_larger_arm_as_controls(self) -> "TwoByTwo":
        """Swapping the arms and the answers leaves every effect as it is."""
        if self.m <= self.k:
            return self
        return TwoByTwo(self.k - self.b, self.k, self.m - self.a, self.m)


def helped(table: TwoByTwo, population: int, level: float, resampling: Resampling) -> Finding:
    """Return how many are helped at least, and the p-value of "nobody is"."""
    count = partial(_count, table.with_larger_arm_as_controls(), population, level, resampling)
    return Finding.of(table.fisher, level, count)


def _count(table: TwoByTwo, population: int, level: float, resampling: Resampling) -> int:
    a, m, b, k = table.a, table.m, table.b, table.k
    nuisance, level = _NUISANCE_SHARE * level, (1 - _NUISANCE_SHARE) * level
    statistic = OneCut(m, k, max(float(stats.norm.isf(level)), 0.1))
    evidence = float(statistic.evidence(np.array(a), np.array(b)))
    if evidence <= 0:
        return 0
    controls = Sample(k, population)
    low, high = controls.fewest(b, nuisance / 2), controls.most(b, nuisance / 2)
    fewest_yes, most_yes = controls.likely(low)[0], controls.likely(high)[1]
    needed = statistic.least_treated(np.arange(fewest_yes, most_yes + 1), evidence)
    tails = _Tails(m, k, population, fewest_yes, needed)

    # A block of h is bounded by one table: its least h, with the rest of it as further exceptions.
    is_whole = population == m + k
    n_blocks = min(high - low + 1, _MOST_BLOCKS if is_whole else _MOST_DRAWN_BLOCKS)
    edges = [low + (high - low + 1) * i // n_blocks for i in range(n_blocks + 1)]
    blocks = [(h, end - h - 1) for h, end in pairwise(edges)]
    count = population - b - (m - a)
    if not is_whole:
        work = partial(tails.drawn_count, level, resampling)
        return min(count, *resampling.workers.map(work, blocks, "Tables"))
    # The ends come first, where the least count usually is. Most blocks then need one look.
    for h, extra in [blocks[0], blocks[-1], *blocks[::20], *blocks]:
        checkpoint()
        is_accepted = partial(tails.is_accepted, level, h, extra)
        if count and is_accepted(count - 1):
            count = first_where(is_accepted, 0, count - 1)
    return count


@dataclass(frozen=True)
class _Tails:
    """The chance of the observed evidence, which takes `needed[b - first]` treated yeses."""

    m: int
    k: int
    population: int
    first: int
    needed: np.ndarray

    def is_accepted(self, level: float, h: int, extra: int, exceptions: int) -> bool:
        return not rejects(self.exact(h, min(exceptions + extra, self.population - h)), level)

    def exact(self, h: int, exceptions: int) -> float:
        """Return the chance when every unit is in one of the arms.

        Given b, the m - h + b other treated units are drawn from those that would say no, and
        must include r(b) = needed(b) - h + b exceptions. That tail G(b) falls as b rises. Each
        step from r to r + 1 takes one hypergeometric term off it, so the sum of P(b) G(b) is a
        single sum over r.
        """
        b, chances = Sample(self.k, self.population).law(h)
        others, drawn = self.population - h, self.m - h + b
        if not others:
            return float(chances[self.needed[b - self.first] <= self.m].sum())
        required = self.needed[b - self.first] - h + b
        least = Sample(int(drawn[0]), others).likely(exceptions)[0]
        most = Sample(int(drawn[-1]), others).likely(exceptions)[1]
        r = np.arange(max(least, required[0]), most + 1)
        i = np.searchsorted(required, r, "right") - 1
        n, failures = drawn[i], drawn[i] - r
        terms = np.exp(
            self._log_choose(exceptions, r)
            + self._log_choose(others - exceptions, failures)
            - self._log_choose(others, n)
        )
        # Where b rises too, one more unit is drawn, and only its being no exception loses the tail.
        b_rises = np.append(required[1:], -1)[i] == r + 1
        loses = np.where(b_rises, (others - exceptions - failures) / np.maximum(others - n, 1), 1.0)
        return float(terms * loses @ np.cumsum(chances)[i])

    def drawn_count(self, level: float, resampling: Resampling, block: tuple[int, int]) -> int:
        """Return the least K that is not rejected, if some units are in neither arm.

        Line up the population with the h units first and the exceptions next. Each draw has a
        least K at which the exceptions hold enough treated units.
        """
        (h, extra), m, k, size = block, self.m, self.k, resampling.n_resamples
        if (rank := largest_rejecting(size, level)) < 0:
            return 0
        rng = generator(resampling.seed, Stream.DRAWS)
        counts, chances = Sample(m + k, self.population).law(h)
        always = rng.choice(counts, size, p=chances)
        b = rng.hypergeometric(k, m, always)
        lacking = self.needed.take(b - self.first, mode="clip") - (always - b)
        in_arms = place_of(lacking, m - (always - b), m + k - always, rng)
        least = place_of(in_arms, m + k - always, np.array(self.population - h), rng)
        least[in_arms > m + k - always] = 2 * self.population
        return max(int(np.partition(least, rank)[rank]) - extra, 0)

    @cached_property
    def _log_factorials(self) -> np.ndarray:
        return special.gammaln(np.arange(self.population + 1) + 1.0)

    def _log_choose(self, n: int, chosen: np.ndarray) -> np.ndarray:
        logs, inside = self._log_factorials, np.clip(chosen, 0, n)
        return np.where(chosen == inside, logs[n] - logs[inside] - logs[n - inside], -np.inf)


def unharmed(table: TwoByTwo, population: int, level: float) -> Finding:
    """Return how many are not harmed at least, and the p-value of "everybody is harmed".

    A harmed unit says yes as a control and no when treated, so each arm bounds their number, and
    the statistic is the lower of the two limits. Its tail is at most the sum of the arms' tails.
    An arm that is known to hold far more such answers adds nothing to that sum.
    """
    nuisance, level = _NUISANCE_SHARE * level, (1 - _NUISANCE_SHARE) * level
    arms = [
        (Sample(table.k, population), table.b),
        (Sample(table.m, population), table.m - table.a),
    ]
    limit = min(arm.most(seen, level) for arm, seen in arms)
    # These units were seen not to be harmed, which needs no test.
    seen_unharmed = table.a + table.k - table.b
    pvalue = SMALLEST_CHANCE if seen_unharmed else 1.0
    if limit == population:
        return Finding(seen_unharmed, pvalue)
    tails = []
    for arm, seen in arms:
        is_beyond = partial(_allows_more_than, arm, limit, level)
        tails.append(
            (arm, first_where(is_beyond, 0, arm.size + 1) - 1, arm.fewest(seen, nuisance / 2))
        )

    def is_rejected(harmed: int) -> bool:
        chance = sum(arm.at_most(most, max(harmed, fewest)) for arm, most, fewest in tails)
        return rejects(chance, level)

    most_harmed = first_where(is_rejected, limit + 1, population + 1) - 1
    return Finding(max(population - most_harmed, seen_unharmed), pvalue)


def _allows_more_than(arm: Sample, limit: int, level: float, seen: int) -> bool:
    return not rejects(arm.at_most(seen, limit + 1), level)
