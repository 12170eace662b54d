"""The Makarov bound across strata: one cut for all of them.

The K units with the largest control outcomes are a fixed set. With p the treated share of a unit's
stratum, its imbalance is

    X = sum over the set of (Z - p) / (1 - p) = (its treated) - (its controls, weighted by odds).

X has mean 0. Its law depends on how the set is spread over the strata, which is not known, so its
tail is bounded for any spread. A union bound then covers several K.

Under hidden bias the odds of a unit's treatment lie within a factor gamma of its stratum's. The
bounds that compare units with tossed coins then hold for coins with the most adverse odds.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from skri._core.makarov.cuts import CutBound, SortedOutcomes
from skri._core.makarov.lattice_paths import SMALLEST_CHANCE, spread_places
from skri._core.pooling import PValues, share_of
from skri._core.ties import round_probability

_PLACES_PER_ROOT = 0.75
_TILTS_PER_DOUBLING = 6
_BATCH_ROWS = 4096


class Imbalance:
    """Bounds on the upper tail of X, for strata with these numbers of treated and controls."""

    _gamma = 1.0

    def __init__(self, treated: np.ndarray, controls: np.ndarray) -> None:
        kinds, copies = np.unique(treated + 1j * controls, return_counts=True)
        sizes = kinds.real + kinds.imag
        order = np.argsort(-kinds.real / sizes, kind="stable")
        self._sizes, self._copies = sizes[order], copies[order]
        self._shares = kinds.real[order] / self._sizes
        self._odds = self._shares / (1 - self._shares)
        self.n, self._n_treated = int(self._sizes @ self._copies), int(treated.sum())
        # The best tilt is about z / sd, so these serve every set from a few units to all.
        largest_sd = math.sqrt(self._odds @ (self._sizes * self._copies))
        doublings = math.log2(16 * max(largest_sd, 1))
        self._tilts = 16 * 2.0 ** -np.arange(0, doublings + 1, 1 / _TILTS_PER_DOUBLING)

    def log_mgf(self, K: np.ndarray) -> np.ndarray:
        """Bound log E exp(tilt X) for any set of K units: a row for each K, a column a tilt."""
        # X is minus the imbalance of all the other units, which may be fewer.
        inside = self._as_tosses(K, 1.0, self._odds)
        outside = self._as_tosses(self.n - K, self._odds, 1.0)
        return np.minimum(np.minimum(inside, outside), self._by_variance(K))

    def tail(
        self, K: np.ndarray, n_treated: np.ndarray, weight: np.ndarray | float, log_mgf: np.ndarray
    ) -> np.ndarray:
        """Bound the chance of an imbalance as large as that of these treated and controls.

        `weight` is the total of the odds of the set's controls.
        """
        chance = self._chernoff(n_treated - weight, log_mgf)
        if self._has_one_share:
            chance = np.minimum(chance, self._binomial_tail(K, n_treated))
        return _reported(chance)

    @property
    def _has_one_share(self) -> bool:
        return bool(self._shares[0] == self._shares[-1])

    def _chernoff(self, X: np.ndarray, log_mgf: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum((log_mgf - X[..., None] * self._tilts).min(axis=-1), 0))

    def _binomial_tail(self, K: np.ndarray, n_treated: np.ndarray) -> np.ndarray:
        """More treated in the set means as many more controls outside it, so either bound holds."""
        odds, n_outside = float(self._odds[0]), self.n - K
        controls_outside = n_outside - (self._n_treated - n_treated)
        return np.minimum(
            _binomial(K, odds / (odds + 1 / self._gamma), n_treated),
            _binomial(n_outside, 1 / (1 + odds / self._gamma), controls_outside),
        )

    def _as_tosses(
        self, K: np.ndarray, gain: np.ndarray | float, loss: np.ndarray | float
    ) -> np.ndarray:
        """Bound the log mgf of K fair bets, each of which wins `gain` or loses `loss`.

        Drawing without replacement varies less than tossing coins. A bet varies more the larger
        its stakes, which rise with p. So the worst set is the K units with the largest p.
        """
        tilts = self._tilts[:, None]
        per_unit = np.logaddexp(np.log(loss) + tilts * gain, np.log(gain) - tilts * loss)
        per_unit -= np.log(gain + loss)
        n_units = self._sizes * self._copies
        ends = np.append(0, np.cumsum(n_units))
        totals = np.insert(np.cumsum(per_unit * n_units, axis=1), 0, 0, axis=1)
        return np.column_stack([np.interp(K, ends, row) for row in totals])

    def _by_variance(self, K: np.ndarray) -> np.ndarray:
        """Bennett's bound, which gains where the set takes up much of each stratum.

        The number treated among h of a stratum's n units is a sum of independent Bernoulli
        variables with variance h (n - h) p (1 - p) / (n - 1). So the stratum adds at most
        a h (n - h), for the a below. Over all real h that add up to K, the largest total is
        sum(a n^2 / 4) - (N / 2 - K)^2 / sum(1 / a), where N counts all units.
        """
        p, n = self._shares, self._sizes
        t = self._tilts[:, None] / (1 - p)
        usable = t.max(axis=1) < 20
        t = np.minimum(t, 20)
        a = p * (1 - p) / (n - 1) * (np.expm1(t) - t)
        peak, flatness = a * n**2 / 4 @ self._copies, 1 / a @ self._copies
        peak *= 1 + 1e-14  # Near K = 0 and K = N the two terms cancel, and rounding must not gain.
        return np.where(usable, peak - (self.n / 2 - K[:, None]) ** 2 / flatness, np.inf)


class BiasedImbalance(Imbalance):
    """The same for matched sets under hidden bias. Every bound rises with `gamma`, from 1 on.

    With unequal shares, two statistics have a mean of at most 0 under any such bias:

        inside the set     (its treated) - gamma (its controls' odds),
        outside the set    (their controls' odds) - gamma (their treated).

    They differ, so one is chosen by K alone: that of the fewer units.
    """

    def __init__(self, treated: np.ndarray, controls: np.ndarray, gamma: float) -> None:
        super().__init__(treated, controls)
        self._gamma = gamma
        # A matched set adds to X one of two values, which lie 1 + odds apart. Odds gamma times
        # larger for the higher one add at most log(gamma) / 4 of that gap to log mgf / tilt.
        self._drift = math.log(gamma) / 4 * float((1 + self._odds) @ self._copies)

    def log_mgf(self, K: np.ndarray) -> np.ndarray:
        of_imbalance = super().log_mgf(K) + self._drift * self._tilts
        if self._has_one_share:
            return of_imbalance
        inside = self._as_tosses(K, 1.0, self._gamma * self._odds)
        outside = self._as_tosses(self.n - K, self._odds, self._gamma)
        by_tosses = np.where(2 * K[:, None] <= self.n, inside, outside)
        # Neither statistic exceeds X, whose bound is the better one under a slight bias.
        return np.minimum(by_tosses, of_imbalance)

    def tail(
        self, K: np.ndarray, n_treated: np.ndarray, weight: np.ndarray | float, log_mgf: np.ndarray
    ) -> np.ndarray:
        if self._has_one_share:
            return super().tail(K, n_treated, weight, log_mgf)
        inside = n_treated - self._gamma * weight
        # The odds of all the controls add up to the number treated.
        outside = (self._n_treated - weight) - self._gamma * (self._n_treated - n_treated)
        return _reported(self._chernoff(np.where(self.n >= 2 * K, inside, outside), log_mgf))


def _binomial(size: np.ndarray, p: float, heads: np.ndarray) -> np.ndarray:
    """Bound the chance of this many heads in independent tosses whose mean chance is at most p.

    From one above the mean, equal chances give the longest tail (Hoeffding 1956).
    """
    tail = special.bdtrc(np.clip(heads, 1, size + 1) - 1, size, p)
    return np.where(heads >= size * p + 1 - 1e-9, tail, 1.0)


def _reported(chance: np.ndarray) -> np.ndarray:
    return np.maximum(round_probability(chance), SMALLEST_CHANCE)


@dataclass(frozen=True)
class AcrossBound(CutBound):
    """`weights[j]` is the total of the odds of the first j controls, in descending order."""

    treated: SortedOutcomes
    controls: SortedOutcomes
    weights: np.ndarray
    imbalance: Imbalance
    sets: np.ndarray
    log_mgf: np.ndarray
    _cuts: dict[float, tuple[SortedOutcomes, np.ndarray]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        treated: SortedOutcomes,
        controls: SortedOutcomes,
        weights: np.ndarray,
        imbalance: Imbalance,
    ) -> "AcrossBound":
        # An odd number, so that the middle is among them.
        count = max(int(_PLACES_PER_ROOT * math.sqrt(imbalance.n)), 3) | 1
        sets = spread_places(imbalance.n + 1, count + 2)[1:-1]
        return cls(treated, controls, weights, imbalance, sets, imbalance.log_mgf(sets))

    def cuts(self, level: float) -> tuple[SortedOutcomes, np.ndarray]:
        if level not in self._cuts:
            allowed = self._most_treated(share_of(level, 1 / len(self.sets)))
            # With at most V treated among the first K units, control K - V - 1 is among them too.
            control = self.sets - allowed - 1
            self._cuts[level] = self.controls[control[control >= 0]], allowed[control >= 0]
        return self._cuts[level]

    def pvalues(self, c: float) -> PValues:
        # Each treated unit's place from the top once c is taken off it; controls win ties.
        above = self.treated.count_above(self.controls, c)
        own = np.arange(len(self.treated))
        places = own + np.searchsorted(above, own, "right")

        def pvalues(spares: np.ndarray) -> np.ndarray:
            # The spare units go from the top to the bottom, and the others move up.
            n_treated = np.searchsorted(places, self.sets + spares[:, None]) - spares[:, None]
            smallest = self._tail(np.maximum(n_treated, self._fewest_treated)).min(axis=1)
            return np.minimum(len(self.sets) * smallest, 1.0)

        return pvalues

    @property
    def _fewest_treated(self) -> np.ndarray:
        return np.maximum(self.sets - len(self.controls), 0)

    def _tail(self, n_treated: np.ndarray) -> np.ndarray:
        weight = self.weights[self.sets - n_treated]
        return self.imbalance.tail(self.sets, n_treated, weight, self.log_mgf)

    def _most_treated(self, level: float) -> np.ndarray:
        """Return, for each set, the largest number treated that is not rejected."""
        low, high = self._fewest_treated, np.minimum(self.sets, len(self.treated))
        while (low < high).any():
            middle = (low + high + 1) // 2
            accepted = self._tail(middle) > level
            low, high = np.where(accepted, middle, low), np.where(accepted, high, middle - 1)
        return low


def cutoff_tails(imbalance: Imbalance, n_controls: int, weight: float, m: int) -> np.ndarray:
    """Return a row of `CutoffBound.tails`, given the controls above the cutoff and their weight."""
    tails = []
    for start in range(0, m + 1, _BATCH_ROWS):
        n_treated = np.arange(start, min(start + _BATCH_ROWS, m + 1))
        K = n_controls + n_treated
        tails.append(imbalance.tail(K, n_treated, weight, imbalance.log_mgf(K)))
    # Only a lower limit for the number is known, so each takes the largest p-value from there up.
    return np.maximum.accumulate(np.concatenate(tails)[::-1])[::-1]
