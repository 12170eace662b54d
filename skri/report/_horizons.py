"""The time up to which each censored outcome is averaged."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from skri._data.params import check_number
from skri._warn import held_in
from skri.report._calls import Call
from skri.report._plan import Step, plan_calls
from skri.report._record import Outcome
from skri.report._table import Table


@dataclass(frozen=True)
class Horizons:
    #: By outcome, those that the user named.
    asked: dict[Any, float]
    #: For the other outcomes, the earliest default of their arms, since averages up to different
    #: times could not be compared. A subgroup keeps its own default.
    shared: dict[Any, float]

    def applied(self, average: Call, outcome: Outcome, step: Step) -> Call:
        """Return the call for an average, with the events and horizon of a censored time."""
        if outcome["event"] is None:
            return average
        average = replace(average, columns=average.columns | {"event": outcome["event"]})
        known = self.asked | (self.shared if step.group is None else {})
        column = outcome["column"]
        return average.with_params(horizon=known[column]) if column in known else average


def choose_horizons(
    table: Table, steps: list[Step], horizon: float | Mapping[Any, float] | None
) -> Horizons:
    censored = {own["column"]: own for own in table.outcomes if own["event"] is not None}
    asked, shared = _asked(horizon, list(censored)), {}
    whole = [step for step in steps if step.group is None]
    for column, outcome in censored.items():
        if column not in asked and len(whole) > 1 and (found := _defaults(table, whole, outcome)):
            shared[column] = min(found)
    return Horizons(asked, shared)


def _asked(horizon: float | Mapping[Any, float] | None, censored: list[Any]) -> dict[Any, float]:
    if horizon is None:
        return {}
    asked = horizon if isinstance(horizon, Mapping) else dict.fromkeys(censored, horizon)
    others = [column for column in asked if column not in censored]
    if others or not censored:
        lack = f"{others[0]!r} is no outcome that has" if others else "no outcome has"
        raise ValueError(
            f"horizon is the time up to which censored times are averaged, but {lack} an event. "
            "Name its column in event, or leave horizon out."
        )
    return {column: check_number("horizon", own, 0) for column, own in asked.items()}


def _defaults(table: Table, steps: list[Step], outcome: Outcome) -> list[float]:
    found = []
    for step in steps:
        average = plan_calls(table, step, outcome, {})["average"].without("covariates")
        call = Horizons({}, {}).applied(average, outcome, step)
        # The fits that are kept raise the same warnings and errors.
        with held_in([]), suppress(TypeError, ValueError):
            found.append(call.run(table.frame[step.rows.mask(table.frame)]).horizon_)
    return found
