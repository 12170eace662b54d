"""Which comparisons a report makes, and how they share alpha. Nothing here looks at an outcome."""

import math
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context
from itertools import product
from typing import Any

import numpy as np

from skri._data.missing import AT_RANDOM
from skri.estimators import AverageEffect, EffectCountCI
from skri.report._calls import Call, Rows
from skri.report._record import Outcome
from skri.report._table import Table, labels_in_order
from skri.report._units import cross_count

_MOST_GROUPS = 100
#: A Monte Carlo limit should rest on this many draws in the tail.
_TAIL_DRAWS, _USUAL_DRAWS = 20, 9999


@dataclass(frozen=True)
class Step:
    """One arm against the control, with each outcome at this `alpha`."""

    rows: Rows
    group: str | None
    alpha: float

    @property
    def more_draws(self) -> int | None:
        """The draws that a Monte Carlo limit needs at this level, if the usual are too few."""
        n_draws = math.ceil(2 * _TAIL_DRAWS / self.alpha)
        return n_draws if n_draws > _USUAL_DRAWS else None


def plan_steps(table: Table, alpha: float) -> tuple[list[Step], list[str]]:
    """Return the comparisons, and in words those that are too small to make.

    With subgroups, the whole table takes half of alpha and they share the rest.
    """
    control, *arms = table.tested_arms
    whole = [Rows(table.treatment, (arm, control), {}) for arm in arms]
    parts = [
        Rows(table.treatment, (arm, control), group) for arm, group in product(arms, _groups(table))
    ]
    can_compare = [_can_compare(table, rows) for rows in parts]
    each = alpha / len(table.outcomes) / (2 if table.roles["subgroups"] else 1)
    steps = [Step(rows, None, _short(each / len(whole))) for rows in whole]
    untested = []
    for rows, is_tested in zip(parts, can_compare, strict=True):
        group = ", ".join(f"{column} = {label}" for column, label in rows.group.items())
        if is_tested:
            steps.append(Step(rows, group, _short(each / sum(can_compare))))
        else:
            untested.append(f"arm {rows.arms[0]}, where {group}")
    return steps, untested


def _groups(table: Table) -> list[dict[Any, Any]]:
    columns = table.roles["subgroups"]
    if not columns:
        return []
    present = set(table.frame[columns].drop_duplicates().itertuples(index=False, name=None))
    if len(present) > _MOST_GROUPS:
        raise ValueError(
            f"subgroups={columns!r} makes {len(present):,} groups, and a report takes at most "
            f"{_MOST_GROUPS}. Bin a measurement, as with pandas.cut, or pass it in covariates."
        )
    ranks = [{label: i for i, label in enumerate(labels_in_order(table.frame[c]))} for c in columns]
    places = sorted(
        tuple(own[label] for own, label in zip(ranks, row, strict=True)) for row in present
    )
    return [
        {c: list(own)[i] for c, own, i in zip(columns, ranks, place, strict=True)}
        for place in places
    ]


def _can_compare(table: Table, rows: Rows) -> bool:
    """Return whether each arm has two rows or clusters in the strata that hold both arms."""
    units, unit = table.units, np.flatnonzero(rows.mask(table.frame))
    if units.of_row is not None:
        unit = np.unique(units.of_row[unit])
    if not len(unit):
        return False
    counts = cross_count(units.stratum[unit], 1 * (units.arm[unit] > 0), 2)
    return bool(counts[counts.all(axis=1)].sum(axis=0).min() > 1)


def _short(alpha: float) -> float:
    """Round a share of alpha down, to a number that reads well in a printed call."""
    return float(Context(3, ROUND_FLOOR).create_decimal(f"{alpha:.12g}"))


def plan_calls(
    table: Table, step: Step, outcome: Outcome, settings: dict[str, Any]
) -> dict[str, Call]:
    """Return the calls that count the helped and the harmed, and that give the average.

    `settings` are parameters of the counts.
    """
    columns = {
        role: names[0] if len(names) == 1 and role != "covariates" else names
        for role, names in table.roles.items()
        if names and role != "subgroups"
    }
    shared = {"alpha": step.alpha, "treated_label": step.rows.arms[0]}
    params = shared | {name: own for name, own in settings.items() if own not in ("raise", "auto")}
    censored = {} if outcome["event"] is None else {"event": outcome["event"]}

    def count(sign: int) -> Call:
        threshold = {"threshold": sign * outcome["threshold"]} if outcome["threshold"] else {}
        return Call(
            EffectCountCI,
            threshold | params,
            outcome["column"],
            table.treatment,
            columns | censored,
        )

    better = 1 if outcome["higher_is_better"] else -1
    at_random = {"missing": AT_RANDOM.name} if table.missing == AT_RANDOM else {}
    average = Call(AverageEffect, shared | at_random, outcome["column"], table.treatment, columns)
    return {"helped": count(better), "harmed": count(-better), "average": average}
