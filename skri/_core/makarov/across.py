"""The Makarov bound across strata: one cut for all of them.

The K units with the largest control outcomes are a fixed set. With p the treated share of a unit's
stratum, its imbalance is

    X = sum over the set of (Z - p) / (1 - p) = (its treated) - (its controls, weighted by odds).

X has mean 0. Its law depends on how the set is spread over the strata, which is not known, so its
tail is bounded for any spread. A union bound then covers several K.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from skri._core.makarov.cuts import CutBound, Outcomes
from skri._core.makarov.lattice_paths import SMALLEST_CHANCE, spread_places
from skri._core.pooling import PValues, share_of
from skri._core.ties import round_probability

_PLACES_PER_ROOT = 0.75
_TILTS_PER_DOUBLING = 6
_BATCH_ROWS = 4096


class Imbalance:
    """Bounds on the upper tail of X, for strata with these numbers of treated and controls."""

    def __init__(self, treated: np.ndarray, controls: np.ndarray) -> None:
        kinds, copies = np.unique(treated + 1j * controls, return_counts=True)
        sizes = kinds.real + kinds.imag
        order = np.argsort(-kinds.real / sizes, kind="stable")
        self._sizes, self._copies = sizes[order], copies[order]
        self._shares = kinds.real[order] / self._sizes
        self.n = int(self._sizes @ self._copies)
        odds = self._shares / (1 - self._shares)
        # The best tilt is about z / sd, so these serve every set from a few units to all.
        largest_sd = math.sqrt(odds @ (self._sizes * self._copies))
        doublings = math.log2(16 * max(largest_sd, 1))
        self._tilts = 16 * 2.0 ** -np.arange(0, doublings + 1, 1 / _TILTS_PER_DOUBLING)

    def log_mgf(self, K: np.ndarray) -> np.ndarray:
        """Bound log E exp(tilt X) for any set of K units: a row for each K, a column a tilt."""
        # X is minus the imbalance of all the other units, which may be fewer.
        tosses = np.minimum(self._as_tosses(K, 1), self._as_tosses(self.n - K, -1))
        return np.minimum(tosses, self._by_variance(K))

    def tail(self, K: np.ndarray, X: np.ndarray, log_mgf: np.ndarray) -> np.ndarray:
        """Bound the chance of an imbalance of at least X."""
        chernoff = np.exp(np.minimum((log_mgf - X[..., None] * self._tilts).min(axis=-1), 0))
        if self._shares[0] == self._shares[-1]:
            p = float(self._shares[0])
            surplus = X * (1 - p)
            # More treated in the set means as many more controls outside it.
            inside, outside = _binomial(K, p, surplus), _binomial(self.n - K, 1 - p, surplus)
            chernoff = np.minimum(chernoff, np.minimum(inside, outside))
        return np.maximum(round_probability(chernoff), SMALLEST_CHANCE)

    def _as_tosses(self, K: np.ndarray, sign: int) -> np.ndarray:
        """Drawing without replacement varies less than tossing coins.

        A toss varies more the larger p is, so the worst set is the K units with the largest p.
        """
        p, tilts = self._shares, sign * self._tilts[:, None]
        per_unit = np.logaddexp(np.log(p) + tilts, np.log1p(-p) - tilts * p / (1 - p))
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
        return np.where(usable, peak - (self.n / 2 - K[:, None]) ** 2 / flatness, np.inf)


def _binomial(size: np.ndarray, p: float, surplus: np.ndarray) -> np.ndarray:
    """Bound the chance that independent tosses with mean chance p give this many extra heads.

    From one above the mean, equal chances give the longest tail (Hoeffding 1956).
    """
    heads = np.clip(np.rint(size * p + surplus), 1, size + 1)
    return np.where(surplus >= 1 - 1e-9, special.bdtrc(heads - 1, size, p), 1.0)


@dataclass(frozen=True)
class AcrossBound(CutBound):
    """`weights[j]` is the total of the odds of the first j controls, in descending order."""

    treated: Outcomes
    controls: Outcomes
    weights: np.ndarray
    imbalance: Imbalance
    sets: np.ndarray
    log_mgf: np.ndarray
    _cuts: dict[float, tuple[Outcomes, np.ndarray]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, treated: Outcomes, controls: Outcomes, weights: np.ndarray, imbalance: Imbalance
    ) -> "AcrossBound":
        # An odd number, so that the middle is among them.
        count = max(int(_PLACES_PER_ROOT * math.sqrt(imbalance.n)), 3) | 1
        sets = spread_places(imbalance.n + 1, count + 2)[1:-1]
        return cls(treated, controls, weights, imbalance, sets, imbalance.log_mgf(sets))

    def cuts(self, level: float) -> tuple[Outcomes, np.ndarray]:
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
        imbalance = n_treated - self.weights[self.sets - n_treated]
        return self.imbalance.tail(self.sets, imbalance, self.log_mgf)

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
        tails.append(imbalance.tail(K, n_treated - weight, imbalance.log_mgf(K)))
    # Only a lower limit for the number is known, so each takes the largest p-value from there up.
    return np.maximum.accumulate(np.concatenate(tails)[::-1])[::-1]
