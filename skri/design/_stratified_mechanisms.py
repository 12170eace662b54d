"""The mechanisms of complete randomization within strata, without and with hidden bias."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from skri._core.draws import Bits, CellCounts, Draws
from skri._core.hidden_bias import BiasedSum, DominatingPlaces
from skri._core.nulls import BonferroniNull, MomentNull, Null, nulls_from_draws
from skri._core.parallel import Workers
from skri._core.subsets import SubsetSampler
from skri._core.sums import StratifiedSum, distinct_sums
from skri._core.ties import sum_tolerance
from skri.design._mechanism import Mechanism, Resampling, ScoreSum
from skri.design._null_cache import reused

# One hypergeometric count takes about as long as drawing this many units.
_UNITS_PER_CELL = 100
# Past both, the Gaussian bound rejected under 6% at a nominal 5%; with ten sets, up to 9%.
_FEW_SETS = 100
_FEW_TERMS = 50
# The estimate allows for the worst ties, which few sets seldom hold.
_CONVOLUTION_FOR_FEW_SETS = 2e8
_SMOOTH_TERMS = 100


class Randomized(Mechanism):
    """Complete randomization within strata, of units or of whole clusters (codes from 0)."""

    is_complete_lottery = True
    _has_moments = True

    def __init__(
        self, z: np.ndarray, stratum: np.ndarray, cluster: np.ndarray | None = None
    ) -> None:
        self.z, self.stratum, self.cluster = z, stratum, cluster
        self.exchangeable = cluster is None
        self._member = np.arange(len(z)) if cluster is None else cluster
        example = np.empty(self._member.max() + 1, dtype=np.intp)
        example[self._member] = np.arange(len(z))
        self._order = np.argsort(stratum[example], kind="stable")
        self.sizes = np.bincount(stratum[example])
        self.chosen = np.bincount(stratum[example][z[example]], minlength=len(self.sizes))
        self.is_balanced = bool((2 * self.chosen == self.sizes).all())

    @cached_property
    def n_assignments(self) -> float:
        n, m = self.sizes, self.chosen
        log_count = (gammaln(n + 1) - gammaln(m + 1) - gammaln(n - m + 1)).sum()
        return float(np.rint(math.exp(log_count))) if log_count < 700 else math.inf

    def draws(self, resampling: Resampling, alike: np.ndarray | None = None) -> Draws:
        size, workers, seed = resampling.n_resamples, resampling.workers, resampling.seed
        if alike is not None and self.exchangeable and resampling.method != "exact":
            span = int(alike.max()) + 1
            keys, cells = np.unique(self.stratum * span + alike, return_inverse=True)
            if len(keys) * _UNITS_PER_CELL <= len(self.z):
                counts = CellCounts(cells, np.bincount(keys // span), self.chosen)
                return Draws(counts, size, False, workers, sampler=counts.sample, seed=seed)
        return self._draws(np.argsort(self._order)[self._member], resampling)

    def _draws(self, positions: np.ndarray, resampling: Resampling) -> Draws:
        """Return draws for units that stand at these positions in stratum order."""
        sampler = SubsetSampler(self.sizes, self.chosen)
        coding, workers = Bits(sampler.bits[positions], sampler.n_bytes), resampling.workers
        if resampling.method == "exact":
            stored = sampler.enumerate()
            return Draws(coding, len(stored), True, workers, stored=stored)
        size, seed = resampling.n_resamples, resampling.seed
        return Draws(coding, size, False, workers, sampler=sampler.sample, seed=seed)

    def _sum(self, ordered: np.ndarray) -> StratifiedSum:
        return StratifiedSum(ordered, self.sizes, self.chosen)

    def _convolution_cost(self, total: ScoreSum) -> float:
        # Several statistics are calibrated on joint draws, which a convolution does not give.
        if total.lattice is None or total.lattice.size > len(self.z) or not self.exchangeable:
            return math.inf
        return self._sum(total.lattice.ravel()).convolution_cost(total.refinement)

    def _effective_terms(self, total: ScoreSum) -> float:
        columns = total.typical().reshape(len(self.z), -1).T
        return min(self._sum(self._ordered(weights)).effective_terms() for weights in columns)

    def _ordered(self, weights: np.ndarray) -> np.ndarray:
        """Return the totals of the units or clusters, stratum after stratum."""
        return np.bincount(self._member, weights)[self._order]

    def sum_null(self, weights: np.ndarray, resampling: Resampling) -> Null:
        return self._nulls(self._ordered(weights)[:, None], resampling)[0]

    def moment_null(self, weights: np.ndarray) -> MomentNull:
        return self._sum(self._ordered(weights)).moment_null()

    def rank_nulls(self, scores: np.ndarray, resampling: Resampling) -> list[Null]:
        def key() -> Hashable:
            arrays = (a.tobytes() for a in (scores, self.sizes, self.chosen))
            return (*arrays, self.gamma, replace(resampling, workers=Workers(), unbiased=None))

        return reused(key, lambda: self._nulls(scores, resampling))

    def _nulls(self, ordered: np.ndarray, resampling: Resampling) -> list[Null]:
        if self.has_draws(resampling):
            draws = self._draws(np.arange(len(ordered)), resampling)
            return nulls_from_draws(draws.sums(ordered), draws.exact, sum_tolerance(ordered))
        n_tests = len(self._distinct(ordered))
        nulls = [self._marginal_null(weights, resampling) for weights in ordered.T]
        return nulls if n_tests == 1 else [BonferroniNull(null, n_tests) for null in nulls]

    @property
    def _has_both_arms(self) -> np.ndarray:
        return self.chosen % self.sizes > 0

    def _distinct(self, ordered: np.ndarray) -> list[int]:
        return distinct_sums(ordered, self.sizes, self._has_both_arms)

    def _marginal_null(self, ordered: np.ndarray, resampling: Resampling) -> Null:
        total = self._sum(ordered)
        return total.moment_null() if resampling.method == "asymptotic" else total.convolved()

    def given_counts(self, groups: np.ndarray) -> Mechanism:
        _, stratum = np.unique(self.stratum * (groups.max() + 1) + groups, return_inverse=True)
        first_of_member = np.unique(self._member, return_index=True)[1]
        # Groups that cut across clusters have no design of this kind given their counts.
        nested = (stratum[first_of_member][self._member] == stratum).all()
        return self.within(stratum) if nested else self

    def within(self, stratum: np.ndarray) -> Mechanism:
        return self.for_units(self.z, stratum, self.cluster)

    def for_units(
        self, z: np.ndarray, stratum: np.ndarray, cluster: np.ndarray | None = None
    ) -> Mechanism:
        if (cluster is None) != (self.cluster is None):
            raise TypeError("A subset has clusters if, and only if, the design assigned clusters.")
        return Randomized(z, stratum, cluster).with_gamma(self.gamma)

    def with_gamma(self, gamma: float) -> Mechanism:
        if gamma == 1:
            return Randomized(self.z, self.stratum, self.cluster)
        if not self.exchangeable or (np.minimum(self.chosen, self.sizes - self.chosen) > 1).any():
            return super().with_gamma(gamma)
        return Biased(self.z, self.stratum, gamma)

    def treatment_chances(self, draws: Draws) -> np.ndarray:
        return (self.chosen / self.sizes)[self.stratum]


class Biased(Randomized):
    """Matched sets whose units' odds of treatment differ by a factor of at most `gamma`."""

    is_complete_lottery = False

    def __init__(self, z: np.ndarray, stratum: np.ndarray, gamma: float) -> None:
        super().__init__(z, stratum)
        self.gamma = gamma

    def resolve(self, resampling: Resampling, total: ScoreSum | None = None) -> Resampling:
        if total is None:
            raise ValueError(
                f"Hidden bias (gamma={self.gamma:g}) can be bounded only for a sum of scores, and "
                "this analysis uses another kind of statistic. With gamma=1 it runs, but assumes "
                "that there is no hidden bias."
            )
        if total.lattice is not None:
            columns = total.lattice.reshape(len(self.z), -1)
            total = replace(total, lattice=columns[:, 0] if self._are_copies(columns) else None)
        if resampling.method == "auto" and self._prefers_gaussian_bound(total):
            resampling = replace(resampling, method="asymptotic")
        elif resampling.method == "auto" and self._is_worth_convolving(total):
            resampling = replace(resampling, method="exact")
        resampling = super().resolve(resampling, total)
        if resampling.method != "asymptotic":
            return resampling
        unbiased = self._unbiased.resolve(replace(resampling, method="auto"), total)
        # With many sets and symmetric scores the two curves meet at gamma=1, so a floor could add
        # only a continuity correction, and the bound stays as it was published.
        published = len(self.sizes) > _FEW_SETS and self._is_symmetric(total.lattice)
        # Draws at every threshold are slow, and no more accurate than a curve for a smooth sum.
        smooth = unbiased.method == "monte-carlo" and self._effective_terms(total) > _SMOOTH_TERMS
        return replace(resampling, unbiased=resampling if published or smooth else unbiased)

    @cached_property
    def _unbiased(self) -> Randomized:
        return Randomized(self.z, self.stratum)

    def _are_copies(self, ordered: np.ndarray) -> bool:
        return len(self._distinct(ordered)) == 1

    def _prefers_gaussian_bound(self, total: ScoreSum) -> bool:
        """Return whether the finite-sample bound would waste power, and a normal curve is near.

        Gamma plays no part, so that a sensitivity analysis uses one kind of bound throughout.
        """
        return (
            not self._bound_is_attained(total.lattice)
            and self._has_both_arms.sum() > _FEW_SETS
            and self._effective_terms(total) >= _FEW_TERMS
        )

    def _is_worth_convolving(self, total: ScoreSum) -> bool:
        """Return whether an exact null should stand in for the Gaussian bound, at some cost."""
        affordable = self._convolution_cost(total) <= _CONVOLUTION_FOR_FEW_SETS
        return affordable and not self._bound_is_attained(total.lattice)

    def _is_symmetric(self, scores: np.ndarray | None) -> bool:
        return scores is not None and abs(self._sum(scores).moment_null().skewness) < 1e-9

    def _bound_is_attained(self, scores: np.ndarray | None) -> bool:
        """Return whether some bias gives the dominating distribution: no set has three scores."""
        if scores is None:
            return bool((self.sizes[self._has_both_arms] <= 2).all())
        return all(
            ((rows == rows[:, :1]) | (rows == rows[:, -1:])).all()
            for rows, chosen in self._sum(scores).classes()
            if chosen % rows.shape[1]
        )

    def draws(self, resampling: Resampling, alike: np.ndarray | None = None) -> Draws:
        raise TypeError("Under hidden bias the assignments are not equally likely.")

    def joint_draws(self, resampling: Resampling) -> Draws:
        return self._dominating_draws(self._order, resampling)

    def _dominating_draws(self, order: np.ndarray, resampling: Resampling) -> Draws:
        places = DominatingPlaces(order, self.sizes, self.chosen, self.gamma)
        size, seed, workers = resampling.n_resamples, resampling.seed, resampling.workers
        if resampling.method == "exact":
            rows, masses = places.enumerate()
            return Draws(places, len(rows), True, workers, stored=rows, masses=masses)
        return Draws(places, size, False, workers, sampler=places.sample, seed=seed)

    def _nulls(self, ordered: np.ndarray, resampling: Resampling) -> list[Null]:
        if resampling.method == "asymptotic" or self._are_copies(ordered):
            return super()._nulls(ordered, resampling)
        draws = self._dominating_draws(np.arange(len(ordered)), resampling)
        sums, tolerances = draws.sums(ordered), sum_tolerance(ordered)
        return nulls_from_draws(sums, draws.exact, tolerances, draws.masses)

    def treatment_chances(self, draws: Draws) -> np.ndarray:
        raise TypeError("Under hidden bias the chances of treatment are unknown.")

    def _sum(self, ordered: np.ndarray) -> BiasedSum:
        return BiasedSum(ordered, self.sizes, self.chosen, self.gamma)

    def _marginal_null(self, ordered: np.ndarray, resampling: Resampling) -> Null:
        if resampling.unbiased is not None:
            # For skewed scores or few sets the Gaussian bound can fall below the p-value without
            # any bias, which the true worst case never does.
            floor = self._unbiased._nulls(ordered[:, None], resampling.unbiased)[0]
            return self._sum(ordered).gaussian_bound(floor)
        if resampling.method == "monte-carlo":
            size, seed = resampling.n_resamples, resampling.seed
            return self._sum(ordered).sampled(size, seed, resampling.workers)
        if resampling.method == "exact" and not resampling.convolve:
            return self._sum(ordered).enumerated()
        return super()._marginal_null(ordered, resampling)
