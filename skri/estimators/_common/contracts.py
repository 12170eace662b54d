"""What a wrapper may ask of an estimator. It touches no private name that is not declared here."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol, Self, runtime_checkable

from skri.design._setting import Setting
from skri.estimators._common.search_share import Candidacy
from skri.estimators._common.summary import Summary

#: A quantile level, whether its test rejects, its limit, and the count certified; NaN where none.
PowerMeasures = tuple[float, bool, float, float]


@dataclass(frozen=True)
class SingleS:
    """A rank test's one value of `s`, which a search can calibrate jointly with others."""

    value: int
    #: Whether the statistic reads it, and whether each stratum was asked to choose among several.
    is_used: bool
    per_stratum: bool

    @classmethod
    def of(cls, s: Any, statistic: Any, combine: Any) -> "SingleS | None":
        if not isinstance(s, Integral):
            return None
        return cls(int(s), statistic == "stephenson", combine == "per-stratum")


@dataclass(frozen=True)
class Requirements:
    """What an estimator's parameters ask of its wrapper, before any fit."""

    alpha: float
    #: Whether it is handed covariates if there are any, and whether it fails without them.
    uses_covariates: bool
    needs_covariates: bool
    #: Whether it has a `random_state`, and whether that is an integer already.
    is_random: bool
    is_seeded: bool
    #: What its seed would come from.
    random_state: Any
    s: SingleS | None = None


class Wrapped(Protocol):
    """What all wrappers ask."""

    def _requirements(self) -> Requirements: ...

    def _copy_with(self, **params: Any) -> Self:
        """Return an unfitted copy with other parameters."""

    def _fit_as_candidate(self, candidacy: Candidacy, Y: Any, Z: Any, **per_unit: Any) -> Self:
        """Fit at the candidacy's share of alpha, and note idle options there."""


@runtime_checkable
class Candidate(Wrapped, Protocol):
    """An estimator in a `SimultaneousSearch`."""

    #: What the score measures, for the axis of a plot.
    _score_name: str

    def _fitted_score(self) -> float:
        """Return what `score` gives for the data of the last fit."""

    def summary(self) -> Summary: ...


@runtime_checkable
class Simulated(Wrapped, Protocol):
    """An estimator in `simulate_power`."""

    def _testing(self, levels: list[float]) -> Self:
        """Return an unfitted estimator that can answer for these quantile levels."""

    def _power_measures(self, levels: list[float]) -> list[PowerMeasures]:
        """Return a row for each level, or one for the most extreme effect if it has no levels."""


@dataclass(frozen=True)
class BandWords:
    """What a summary of several bands takes from each."""

    method: str
    #: Words such as "95% confidence", "treated units" and " on revenue".
    confidence: str
    units: str
    on_outcome: str
    #: What the band assumes of the outcomes, and of its adjuster.
    outcome_notes: list[str]
    model_notes: list[str]


class GroupBand(Wrapped, Protocol):
    """The band that `SubgroupEffectCI` fits to each group."""

    adjuster: Any
    alpha: float
    alternative: Any
    cutoffs: Any
    method: Any
    missing: Any
    random_state: Any
    simultaneous: bool
    target: Any
    threshold: float
    guarantee_: str
    doubts_: dict[str, str]
    missing_refuted_: bool

    def count_above(self, c: float) -> int: ...

    def count_below(self, c: float) -> int: ...

    def _prepare(self, Y: Any, Z: Any, strata: Any, **per_unit: Any) -> Setting:
        """Check the whole experiment, from which the groups are then cut."""

    def _least_pvalue(self, setting: Setting) -> float:
        """Return a p-value below which no outcomes could go with these numbers treated."""

    def _fit_part(self, setting: Setting) -> Self:
        """Return a copy that is fitted to one group, at that setting's level."""

    def _words(self, alpha: float) -> BandWords:
        """Describe the fit, as one of several that share this `alpha`."""

    @property
    def _can_reject(self) -> bool: ...

    @property
    def _is_at_its_most(self) -> bool:
        """Whether no outcomes could certify more on some side, though units are left."""

    @property
    def _idle_options(self) -> dict[str, str]:
        """The parameters that had no effect, each with the reason."""

    @property
    def _outdated_notes(self) -> list[str]:
        """For a fit of another release: which of its stored results today's code changes."""
