"""The checked parameters of `HeterogeneityFRT`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from skri._data.params import check_choice, check_integer, check_number, check_sequence
from skri.estimators._heterogeneity.statistics import BY_LEVEL, NAMES

_DECILES = np.arange(1, 10) / 10


@dataclass(frozen=True)
class VariationOptions:
    """`effect` and `effects` are checked on use, when the terms are known."""

    statistic: Any
    levels: np.ndarray
    center_strata: bool | str
    effect: Any
    effects: Any
    method: str
    nuisance_interval: str
    nuisance_alpha: float
    n_grid: int

    @classmethod
    def of(cls, params: Any) -> "VariationOptions":
        if not callable(params.statistic):
            check_choice("statistic", params.statistic, NAMES, other="a callable")
        options = cls(
            params.statistic,
            _levels(params.levels),
            _center_strata(params.center_strata, params.statistic),
            params.effect,
            params.effects,
            check_choice("method", params.method, ("ci", "plugin")),
            check_choice("nuisance_interval", params.nuisance_interval, ("neyman", "inverted")),
            check_number("nuisance_alpha", params.nuisance_alpha, 0, 1),
            check_integer("n_grid", params.n_grid, 3),
        )
        if options.effects is not None and not options.is_maximised:
            raise ValueError(
                "effects lists several effects to try, but a known effect or method='plugin' tries "
                "only one. Leave effects out, or set effect=None and method='ci'."
            )
        return options

    @property
    def is_maximised(self) -> bool:
        """Whether the p-value is the largest over many effects."""
        return self.effect is None and self.method == "ci"

    @property
    def region_miss(self) -> float:
        """The chance that the region misses the effect, which the p-value must include."""
        return self.nuisance_alpha if self.is_maximised else 0.0


def effects_tried(params: Any) -> Literal["stated", "listed", "estimate", "region"]:
    """Return at which effects a test with these parameters is run."""
    if params.effect is not None:
        return "stated"
    if params.effects is not None:
        return "listed"
    return "estimate" if params.method == "plugin" else "region"


def idle_options(params: Any, has_strata: bool) -> Iterator[tuple[list[str], str]]:
    """Yield the names of parameters that have no effect on this fit, and why."""
    if params.statistic not in BY_LEVEL:
        yield ["levels"], f"unless statistic is one of {', '.join(map(repr, BY_LEVEL))}"
    if callable(params.statistic):
        yield ["center_strata"], "on a callable statistic, which sees the outcomes themselves"
    elif not has_strata:
        yield ["center_strata"], "without strata"
    region, tried = ["nuisance_interval", "n_grid"], effects_tried(params)
    if tried == "stated":
        yield ["method", "nuisance_alpha", *region], "when effect is stated"
    elif tried == "estimate":
        yield ["nuisance_alpha", *region], "with method='plugin'"
    elif tried == "listed":
        yield region, "when effects takes the place of the confidence region"


def _levels(levels: Any) -> np.ndarray:
    if levels is None:
        return _DECILES
    checked = [
        check_number("Each of levels", level, 0.001, 0.999, ends="[]")
        for level in check_sequence("levels", levels)
    ]
    return np.unique(checked)


def _center_strata(choice: Any, statistic: Any) -> bool | str:
    if not isinstance(choice, bool | np.bool_):
        check_choice("center_strata", choice, ("auto",), other="True or False")
        return False if callable(statistic) else "auto"
    return bool(choice) and not callable(statistic)


def known_effect(effect: Any, terms: list[str]) -> np.ndarray:
    """Return a coefficient for each term."""
    if isinstance(effect, pd.Series):
        if set(effect.index) != set(terms):
            raise ValueError(f"effect must be labelled {terms}; got {list(effect.index)}.")
        effect = effect[terms]
    values = [check_number("effect", v) for v in check_sequence("effect", effect)]
    if len(values) != len(terms):
        raise ValueError(f"effect needs one number for each of {terms}; got {len(values)}.")
    return np.array(values)


def listed_effects(effects: Any, terms: list[str]) -> np.ndarray:
    """Return the distinct rows of the user's grid, with a column for each term."""
    if len(terms) > 1 and hasattr(effects, "columns"):
        if sorted(map(str, effects.columns)) != sorted(terms):
            raise ValueError(f"effects must have the columns {terms}; got {list(effects.columns)}.")
        labels = {str(label): label for label in effects.columns}
        effects = np.column_stack([effects[labels[term]] for term in terms])
    grid = np.asarray(effects, dtype=object)
    if len(terms) == 1 and grid.ndim < 2:
        grid = grid.reshape(-1, 1)
    if grid.ndim != 2 or grid.shape[1] != len(terms) or not len(grid):
        wanted = "a list of numbers" if len(terms) == 1 else f"a table with the columns {terms}"
        raise ValueError(
            f"effects must be {wanted}, with a row for each effect to try; got shape "
            f"{np.shape(np.asarray(effects, dtype=object))}."
        )
    values = [check_number("Each of effects", value) for value in grid.ravel()]
    return np.unique(np.reshape(values, grid.shape), axis=0)
