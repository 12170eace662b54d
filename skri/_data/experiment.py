"""The validated experiment that every design and estimator works from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skri._data import mistakes
from skri._data.assignment import as_assignment
from skri._data.events import MISSING_TIMES, as_event
from skri._data.frames import for_a_model, select_rows
from skri._data.groups import Grouping
from skri._data.names import Names, column_name
from skri._data.outcomes import OutcomeRules, as_outcomes, check_precision
from skri._data.scale import OutcomeColumn


@dataclass(frozen=True, eq=False)
class Experiment(OutcomeColumn):
    """Outcomes `y` (floats) and assignment `z` (booleans), with what else is known per unit.

    A missing outcome is NaN. `covariates` and `modifiers` are the user's own objects, checked
    for alignment only.
    """

    z: np.ndarray
    strata: Grouping | None = None
    clusters: Grouping | None = None
    covariates: Any = None
    modifiers: Any = None
    #: The rounding error that `y` carries from larger numbers, if it holds residuals.
    carried: float = 0.0
    names: Names = field(default_factory=Names)

    def __post_init__(self) -> None:
        self.y.flags.writeable = self.z.flags.writeable = False
        if self.event is not None:
            self.event.flags.writeable = False

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def n_treated(self) -> int:
        return int(self.z.sum())

    @cached_property
    def stratum(self) -> np.ndarray:
        """Each unit's stratum code; all 0 without strata."""
        return np.zeros(self.n, dtype=np.intp) if self.strata is None else self.strata.codes

    @cached_property
    def stratum_sizes(self) -> np.ndarray:
        return np.bincount(self.stratum)

    @cached_property
    def stratum_treated(self) -> np.ndarray:
        return np.bincount(self.stratum[self.z], minlength=len(self.stratum_sizes))

    @property
    def has_both_arms(self) -> np.ndarray:
        """For each stratum, whether it holds treated and control units."""
        return (self.stratum_treated > 0) & (self.stratum_treated < self.stratum_sizes)

    def subset(self, rows: np.ndarray) -> "Experiment":
        """Return the units that `rows` marks, with all that is known of them but `modifiers`."""
        return replace(
            self,
            y=self.y[rows],
            z=self.z[rows],
            strata=None if self.strata is None else self.strata.subset(rows),
            clusters=None if self.clusters is None else self.clusters.subset(rows),
            covariates=None if self.covariates is None else select_rows(self.covariates, rows),
            modifiers=None,
            event=None if self.event is None else self.event[rows],
        )


def check_experiment(
    Y: Any,
    Z: Any,
    strata: Any = None,
    *,
    clusters: Any = None,
    covariates: Any = None,
    modifiers: Any = None,
    event: Any = None,
    treated_label: Any = None,
    rules: OutcomeRules | None = None,
) -> Experiment:
    """Validate the arguments of `fit`."""
    if Z is None:
        raise TypeError("Z is missing: call fit(Y, Z) with the outcomes and the assignment.")
    rules = rules or OutcomeRules()
    if event is not None:
        rules = replace(rules, advice=MISSING_TIMES)
    try:
        column = as_outcomes(Y, rules)
        z, arms = as_assignment(Z, treated_label)
    except (TypeError, ValueError) as error:
        mistakes.check_not_swapped(Y, Z, error)
        mistakes.check_rows_are_units(Y, Z, strata, clusters, event)
        raise
    y = column.y
    experiment = Experiment(
        y,
        z,
        Grouping.of("strata", strata),
        Grouping.of("clusters", clusters),
        for_a_model(covariates),
        modifiers,
        scale=column.scale,
        n_levels=column.n_levels,
        missing=column.missing,
        names=Names(column_name(Y), *arms),
    )
    check_aligned(
        Y=Y,
        Z=Z,
        strata=strata,
        clusters=clusters,
        covariates=covariates,
        modifiers=modifiers,
        event=event,
    )
    if event is not None:
        experiment = replace(experiment, event=as_event(event, column))
    check_precision(y, experiment.stratum)
    if clusters is None:
        mistakes.warn_if_rows_repeat(y, z, [Y, Z, strata])
    return experiment


def check_aligned(**columns: Any) -> None:
    """Refuse per-unit data whose lengths or pandas indexes differ; None is skipped."""
    given = {name: values for name, values in columns.items() if values is not None}
    lengths = {name: _n_rows(name, values) for name, values in given.items()}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"Per-unit data must have the same length, one row per unit: {found}.")
    indexed = [(n, v.index) for n, v in given.items() if isinstance(v, pd.Series | pd.DataFrame)]
    for name, index in indexed[1:]:
        first, first_index = indexed[0]
        if not index.equals(first_index):
            raise ValueError(
                f"{first} and {name} have different pandas indexes, so their rows may not belong "
                f"together. Align them with {name}.loc[{first}.index], or pass .to_numpy() to "
                "match rows by position."
            )


def _n_rows(name: str, values: Any) -> int:
    if getattr(values, "shape", ()):
        return int(values.shape[0])
    if isinstance(values, str | dict) or not hasattr(values, "__len__") or hasattr(values, "shape"):
        raise TypeError(
            f"{name} must hold one row per unit, as an array or a DataFrame; got "
            f"{type(values).__name__}."
        )
    return len(values)
