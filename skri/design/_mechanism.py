"""A design applied to one experiment: what estimators ask for draws and null distributions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from skri._core.draws import Draws
from skri._core.nulls import DiscreteNull, MomentNull, Null
from skri._core.parallel import Workers
from skri._core.ties import sum_tolerance

NULL_METHODS = ("auto", "exact", "monte-carlo", "asymptotic")

_AUTO_ASSIGNMENTS = 100_000
_MOST_ASSIGNMENTS = 5_000_000
_MOST_LISTED_ENTRIES = 2 * 10**9
_AUTO_CONVOLUTION = 2e7
_MOST_CONVOLUTION = 5e8
_AUTO_ASYMPTOTIC_UNITS = 200_000
# With fewer, the steps of the true distribution move a p-value near 0.05 by over 0.003.
_AUTO_ASYMPTOTIC_TERMS = 1000
# A Monte Carlo null keeps each statistic's draws, sorted, with their p-values and working copies.
_BYTES_PER_VALUE = 64
_MOST_VALUES = 2 * 10**8
_ALWAYS_AFFORDABLE_DRAWS = 10**6


@dataclass(frozen=True)
class Resampling:
    """How to get a null distribution. `Mechanism.resolve` replaces a `method` of "auto"."""

    method: str
    n_resamples: int
    seed: int
    workers: Workers = field(default_factory=Workers)
    #: Whether an "exact" null comes from a convolution, in which case there are no `draws`.
    convolve: bool = False
    #: How to get the null without hidden bias, below which a Gaussian bound may not fall.
    unbiased: "Resampling | None" = None
    #: Whether the caller heeds `Draws.masses`, and so can list assignments of unequal probability.
    takes_masses: bool = False

    @property
    def guarantee(self) -> str:
        return "large-sample" if self.method == "asymptotic" else "finite-sample"


@dataclass(frozen=True)
class ScoreSum:
    """What is known in advance of a statistic that adds up weights of the treated units."""

    #: Returns per-unit weights like those to come, in columns. They show if a curve would fit.
    typical: Callable[[], np.ndarray]
    #: Rank scores as `RankScores.by_stratum` gives them, in columns if there are several. The
    #: lattice of one, or under hidden bias of copies of one, may allow a convolution.
    lattice: np.ndarray | None = None
    #: How many times finer averaged ties can make that lattice.
    refinement: int = 1


class Mechanism(ABC):
    """The assignments that could have occurred. The observed one is `z`."""

    z: np.ndarray
    stratum: np.ndarray
    #: Whether units, or whole clusters, were drawn completely at random within strata.
    is_complete_lottery = False
    #: Whether units are exchangeable within strata, so that rank statistics are distribution free.
    exchangeable = False
    #: The bound on hidden bias; above 1 there are no `draws`, only `sum_null` and `rank_nulls`.
    gamma = 1.0
    #: Whether it is known that swapping the arms of an assignment gives another one.
    is_balanced = False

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

    def treatment_chances(self, draws: Draws) -> np.ndarray:
        """Return each unit's chance of treatment.

        A mechanism that can only be sampled estimates them from `draws`, which are its own.
        """
        raise ValueError("This design does not say what each unit's chance of treatment was.")

    def for_units(
        self, z: np.ndarray, stratum: np.ndarray, cluster: np.ndarray | None = None
    ) -> "Mechanism":
        """Return the mechanism of a fixed subset of the units, given its numbers treated."""
        raise ValueError("This design does not say how a subset of its units was assigned.")

    def with_gamma(self, gamma: float) -> "Mechanism":
        """Return the mechanism of the same matched sets under another bound on hidden bias."""
        raise ValueError("Hidden bias needs matched sets. Use design=MatchedSets().")

    def resolve(self, resampling: Resampling, total: ScoreSum | None = None) -> Resampling:
        """Settle the null method, or refuse one that is not possible.

        Giving `total` says that the null will come from `sum_null` or `rank_nulls`, which allows
        a convolution or an asymptotic null.
        """
        method = resampling.method
        cost = math.inf if total is None else self._convolution_cost(total)
        can_approximate = total is not None and self._has_moments
        if method == "auto":
            if self._can_list(_AUTO_ASSIGNMENTS) or cost <= _AUTO_CONVOLUTION:
                method = "exact"
            elif (
                total
                and len(self.z) > _AUTO_ASYMPTOTIC_UNITS
                and self._effective_terms(total) >= _AUTO_ASYMPTOTIC_TERMS
            ):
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
        if method == "monte-carlo" and resampling.n_resamples > _ALWAYS_AFFORDABLE_DRAWS:
            check_memory(
                resampling.n_resamples, total.typical().size // len(self.z) if total else 1
            )
        listed = self._can_list(_AUTO_ASSIGNMENTS) or cost > _MOST_CONVOLUTION
        return replace(resampling, method=method, convolve=method == "exact" and not listed)

    def smallest_pvalue(self, resampling: Resampling, n_tied: int = 1) -> float:
        """Return the least p-value if `n_tied` assignments share the statistic's largest value."""
        if resampling.method == "exact":
            return min(n_tied / self.n_assignments, 1.0)
        return 1 / (resampling.n_resamples + 1) if resampling.method == "monte-carlo" else 0.0

    def has_draws(self, resampling: Resampling) -> bool:
        """Return whether nulls under this resolved method come from `draws`."""
        return self.gamma == 1 and resampling.method != "asymptotic" and not resampling.convolve

    def sum_null(self, weights: np.ndarray, resampling: Resampling) -> Null:
        """Return the null of the treated total of per-unit `weights`, for its upper tail."""
        draws = self.draws(resampling)
        tolerance = float(sum_tolerance(weights))
        return DiscreteNull.from_draws(draws.sums(weights), draws.exact, tolerance, draws.masses)

    def moment_null(self, weights: np.ndarray) -> MomentNull | None:
        """Return a curve that approximates `sum_null`, if the moments are known."""
        return None

    def joint_draws(self, resampling: Resampling) -> Draws:
        """Return draws whose `sums` calibrate several rank scores of one outcome together.

        The method must be "monte-carlo", or "exact" without a convolution.
        """
        return self.draws(resampling)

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

    def _convolution_cost(self, total: ScoreSum) -> float:
        return math.inf

    def _effective_terms(self, total: ScoreSum) -> float:
        return 0.0

    @property
    def _most_listed(self) -> int:
        return min(_MOST_ASSIGNMENTS, _MOST_LISTED_ENTRIES // len(self.z))

    def _can_list(self, at_most: float = math.inf) -> bool:
        return self.n_assignments <= min(at_most, self._most_listed)


def check_memory(n_draws: int, n_statistics: int) -> None:
    """Refuse, before any is made, more draws than there is memory to keep the statistics of."""
    n_values = n_draws * n_statistics
    if n_values <= _MOST_VALUES and _can_allocate(n_values * _BYTES_PER_VALUE):
        return
    several = f" for {n_statistics} statistics" if n_statistics > 1 else ""
    raise ValueError(
        f"n_resamples={n_draws:,}{several} needs about {n_values * _BYTES_PER_VALUE / 1e9:.2g} GB "
        f"of memory, which is too much. Use n_resamples={_ALWAYS_AFFORDABLE_DRAWS:_} or fewer: any "
        "number is valid, and that many give a p-value near 0.05 a standard error of 0.0002."
    )


def _can_allocate(n_bytes: int) -> bool:
    try:
        np.empty(n_bytes, dtype=np.uint8)  # Never written to, so this only asks the system.
    except MemoryError:
        return False
    return True
