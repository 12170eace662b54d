"""A design applied to one experiment: what estimators ask for draws and null distributions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from skri._core.draws import Bits, CellCounts, Draws
from skri._core.hidden_bias import BiasedSum
from skri._core.nulls import BonferroniNull, DiscreteNull, Null, nulls_from_draws
from skri._core.parallel import Workers
from skri._core.subsets import SubsetSampler
from skri._core.sums import StratifiedSum
from skri._core.ties import sum_tolerance

NULL_METHODS = ("auto", "exact", "monte-carlo", "asymptotic")

_AUTO_ASSIGNMENTS = 100_000
_MOST_ASSIGNMENTS = 5_000_000
_MOST_LISTED_ENTRIES = 2 * 10**9
_AUTO_CONVOLUTION = 2e7
_MOST_CONVOLUTION = 5e8
_AUTO_ASYMPTOTIC_UNITS = 200_000
# One hypergeometric count takes about as long as drawing this many units.
_UNITS_PER_CELL = 100
_MOST_REUSED = 64

_reused: ContextVar[dict[Any, list[Null]] | None] = ContextVar("reused_nulls", default=None)


@contextmanager
def reuse_nulls() -> Iterator[None]:
    """Within this block, fits with the same seed, design and scores share their rank nulls."""
    token = _reused.set({})
    try:
        yield
    finally:
        _reused.reset(token)


@dataclass(frozen=True)
class Resampling:
    """How to get a null distribution. `Mechanism.resolve` replaces a `method` of "auto"."""

    method: str
    n_resamples: int
    seed: int
    workers: Workers = field(default_factory=Workers)
    #: Whether an "exact" null comes from a convolution, in which case there are no `draws`.
    convolve: bool = False

    @property
    def guarantee(self) -> str:
        return "large-sample" if self.method == "asymptotic" else "finite-sample"


class Mechanism(ABC):
    """The assignments that could have occurred. The observed one is `z`."""

    z: np.ndarray
    stratum: np.ndarray
    #: Whether units are exchangeable within strata, so that rank statistics are distribution free.
    exchangeable = False
    #: The bound on hidden bias; above 1 there are no `draws`, only `sum_null` and `rank_nulls`.
    gamma = 1.0

    @property
    @abstractmethod
    def n_assignments(self) -> float:
        """How many assignments there are; infinite if they cannot be counted."""

    @abstractmethod
    def draws(self, resampling: Resampling, alike: np.ndarray | None = None) -> Draws:
        """Return all assignments if the method is "exact", else a sample.

        Giving `alike` promises that only `Draws.sums` is used, with equal weights for units of one
        stratum that have the same code. Heavy ties are then drawn as counts.
        """

    def resolve(
        self,
        resampling: Resampling,
        *,
        linear: bool = False,
        scores: np.ndarray | None = None,
        refinement: int = 1,
    ) -> Resampling:
        """Settle the null method, or refuse one that is not possible. Outcomes play no part.

        `linear` says that the null will come from `sum_null`, which allows "asymptotic". `scores`
        are per-unit weights that show the lattice of those to come, which averaged ties make up to
        `refinement` times finer; they allow a convolution.
        """
        method = resampling.method
        cost = math.inf if scores is None else self._convolution_cost(scores, refinement)
        can_approximate = linear and self._has_moments
        if method == "auto":
            if self._can_list(_AUTO_ASSIGNMENTS) or cost <= _AUTO_CONVOLUTION:
                method = "exact"
            elif can_approximate and len(self.z) > _AUTO_ASYMPTOTIC_UNITS:
                method = "asymptotic"
            else:
                method = "monte-carlo"
        elif method == "exact" and not (self._can_list() or cost <= _MOST_CONVOLUTION):
            count = f"{self.n_assignments:.3g}" if self.n_assignments < math.inf else "countless"
            raise ValueError(
                f"null='exact' has too many assignments to list: this design has {count}, and the "
                f"limit is {self._most_listed:,}. Use null='monte-carlo', which is also valid in "
                "finite samples."
            )
        elif method == "asymptotic" and not can_approximate:
            raise ValueError(
                "null='asymptotic' needs the moments of the statistic, which are not known for "
                "this statistic and design. Use null='monte-carlo'."
            )
        listed = self._can_list(_AUTO_ASSIGNMENTS) or cost > _MOST_CONVOLUTION
        return replace(resampling, method=method, convolve=method == "exact" and not listed)

    def sum_null(self, weights: np.ndarray, resampling: Resampling) -> Null:
        """Return the null of the treated total of per-unit `weights`, for its upper tail."""
        draws = self.draws(resampling)
        tolerance = float(sum_tolerance(weights))
        return DiscreteNull.from_draws(draws.sums(weights), draws.exact, tolerance)

    def rank_nulls(self, scores: np.ndarray, resampling: Resampling) -> list[Null]:
        """Return a null for each column of `scores`, such that the smallest p-value is valid.

        The rows of `scores` run stratum after stratum, as `RankScores.by_stratum` gives them.
        """
        raise TypeError("Rank statistics have a fixed null only if units are exchangeable.")

    def given_counts(self, groups: np.ndarray) -> "Mechanism":
        """Return the mechanism conditional on the number treated in each group, where it can be."""
        return self

    def within(self, stratum: np.ndarray) -> "Mechanism":
        """Return the mechanism given the number treated in finer strata, such as a pilot's."""
        raise ValueError(
            "A pilot cannot be split off a CustomDesign. Use an adjuster trained on other data, "
            "wrapped in sklearn.frozen.FrozenEstimator."
        )

    _has_moments = False

    def _convolution_cost(self, scores: np.ndarray, refinement: int) -> float:
        return math.inf

    @property
    def _most_listed(self) -> int:
        return min(_MOST_ASSIGNMENTS, _MOST_LISTED_ENTRIES // len(self.z))

    def _can_list(self, at_most: float = math.inf) -> bool:
        return self.n_assignments <= min(at_most, self._most_listed)


class Randomized(Mechanism):
    """Complete randomization within strata, of units or of whole clusters (codes from 0)."""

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

    def _in_order(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self._member, weights)[self._order]

    def _convolution_cost(self, scores: np.ndarray, refinement: int) -> float:
        if not self.exchangeable:
            return math.inf
        return self._sum(self._in_order(scores)).convolution_cost(refinement)

    def sum_null(self, weights: np.ndarray, resampling: Resampling) -> Null:
        return self._nulls(self._in_order(weights)[:, None], resampling)[0]

    def rank_nulls(self, scores: np.ndarray, resampling: Resampling) -> list[Null]:
        reused = _reused.get()
        if reused is None:
            return self._nulls(scores, resampling)
        arrays = (a.tobytes() for a in (scores, self.sizes, self.chosen))
        key = (*arrays, self.gamma, replace(resampling, workers=Workers()))
        if key not in reused:
            if len(reused) == _MOST_REUSED:
                reused.clear()
            reused[key] = self._nulls(scores, resampling)
        return reused[key]

    def _nulls(self, ordered: np.ndarray, resampling: Resampling) -> list[Null]:
        n_tests = ordered.shape[1]
        if self._draws_serve(resampling):
            draws = self._draws(np.arange(len(ordered)), resampling)
            return nulls_from_draws(draws.sums(ordered), draws.exact, sum_tolerance(ordered))
        nulls = [self._marginal_null(weights, resampling) for weights in ordered.T]
        return nulls if n_tests == 1 else [BonferroniNull(null, n_tests) for null in nulls]

    def _draws_serve(self, resampling: Resampling) -> bool:
        return resampling.method != "asymptotic" and not resampling.convolve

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
        return Randomized(self.z, stratum, self.cluster)


class Biased(Randomized):
    """Matched sets whose units' odds of treatment differ by a factor of at most `gamma`."""

    def __init__(self, z: np.ndarray, stratum: np.ndarray, gamma: float) -> None:
        super().__init__(z, stratum)
        self.gamma = gamma

    def resolve(
        self, resampling: Resampling, *, linear: bool = False, **lattice: Any
    ) -> Resampling:
        if not linear:
            raise ValueError(
                f"Hidden bias (gamma={self.gamma:g}) can be bounded only for a sum of scores, and "
                "this analysis uses another kind of statistic. Use gamma=1 or SCRE()."
            )
        if resampling.method == "auto" and (self.sizes[self.chosen % self.sizes > 0] > 2).any():
            return replace(resampling, method="asymptotic")
        return super().resolve(resampling, linear=True, **lattice)

    def draws(self, resampling: Resampling, alike: np.ndarray | None = None) -> Draws:
        raise TypeError("Under hidden bias the assignments are not equally likely.")

    def within(self, stratum: np.ndarray) -> Mechanism:
        return Biased(self.z, stratum, self.gamma)

    def _sum(self, ordered: np.ndarray) -> BiasedSum:
        return BiasedSum(ordered, self.sizes, self.chosen, self.gamma)

    def _draws_serve(self, resampling: Resampling) -> bool:
        return False

    def _marginal_null(self, ordered: np.ndarray, resampling: Resampling) -> Null:
        if resampling.method == "monte-carlo":
            size, seed = resampling.n_resamples, resampling.seed
            return self._sum(ordered).sampled(size, seed, resampling.workers)
        if resampling.method == "exact" and not resampling.convolve:
            return self._sum(ordered).enumerated()
        return super()._marginal_null(ordered, resampling)
