"""The validated experiment that every design and estimator works from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skri._data.columns import as_assignment, as_labels, as_numbers, is_boolean


@dataclass(frozen=True, eq=False)
class Grouping:
    """A partition of the units: `codes` count from 0 and index `labels`."""

    codes: np.ndarray
    labels: np.ndarray

    @classmethod
    def of(cls, name: str, values: Any) -> "Grouping | None":
        return None if values is None else cls(*as_labels(name, values))

    @classmethod
    def numbered(cls, codes: np.ndarray) -> "Grouping":
        return cls(codes, np.arange(codes.max() + 1))


@dataclass(frozen=True, eq=False)
class Experiment:
    """Outcomes `y` (floats) and assignment `z` (booleans), with what else is known per unit.

    `covariates` and `modifiers` are the user's own objects, checked for alignment only.
    """

    y: np.ndarray
    z: np.ndarray
    strata: Grouping | None = None
    clusters: Grouping | None = None
    covariates: Any = None
    modifiers: Any = None
    #: The rounding error that `y` carries from larger numbers, if it holds residuals.
    carried: float = 0.0
    #: What `y` stands for: "numbers", or "boolean" if Y was given so.
    scale: str = "numbers"

    def __post_init__(self) -> None:
        self.y.flags.writeable = self.z.flags.writeable = False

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
        """Return the outcomes, arms and strata of some of the units."""
        strata = Grouping.numbered(np.unique(self.stratum[rows], return_inverse=True)[1])
        return Experiment(
            self.y[rows], self.z[rows], strata, carried=self.carried, scale=self.scale
        )


def check_experiment(
    Y: Any,
    Z: Any,
    strata: Any = None,
    *,
    clusters: Any = None,
    covariates: Any = None,
    modifiers: Any = None,
    treated_label: Any = None,
) -> Experiment:
    """Validate the arguments of `fit`."""
    if Z is None:
        raise TypeError("Z is missing: call fit(Y, Z) with the outcomes and the assignment.")
    try:
        y, z = as_numbers("Y", Y), as_assignment(Z, treated_label)
    except (TypeError, ValueError) as error:
        if _look_swapped(Y, Z):
            raise ValueError(
                "Y has two distinct values and Z has many, so they look swapped. The order is "
                f"fit(Y, Z): outcomes first, then the assignment. ({error})"
            ) from None
        raise
    experiment = Experiment(
        y,
        z,
        Grouping.of("strata", strata),
        Grouping.of("clusters", clusters),
        covariates,
        modifiers,
        scale="boolean" if is_boolean(Y) else "numbers",
    )
    check_aligned(
        Y=Y, Z=Z, strata=strata, clusters=clusters, covariates=covariates, modifiers=modifiers
    )
    return experiment


def _look_swapped(Y: Any, Z: Any) -> bool:
    try:
        return len(as_labels("Y", Y)[1]) == 2 and len(np.unique(as_numbers("Z", Z))) > 2
    except (TypeError, ValueError):
        return False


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
