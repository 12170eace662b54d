"""Makes the planned fits, and keeps their calls and their warnings."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skri._data.missing import AT_RANDOM
from skri._data.scale import OutcomeColumn
from skri._warn import Caution, held_in, warn
from skri.report._calls import Call
from skri.report._horizons import Horizons
from skri.report._plan import Step, plan_calls
from skri.report._record import ComparisonRecord, Outcome, Section
from skri.report._results import BESIDE
from skri.report._table import Table, in_own_words

#: The doubts of an average that its covariates alone cause. They follow from the design and the
#: covariates, so to give the unadjusted average instead is no choice by the results.
_CANNOT_ADJUST = ("rare-levels", "many-slopes")


@dataclass
class Cautions:
    """The warnings raised so far, each with the comparisons that it concerns."""

    found: dict[Caution, list[str]] = field(default_factory=dict)

    @contextmanager
    def noted(self, where: str = "", *columns: Any) -> Iterator[None]:
        held: list[Caution] = []
        with held_in(held):
            yield
        for category, message in held:
            words = in_own_words(message, *columns) if columns else message
            self.found.setdefault((category, words), []).append(where)

    def pass_on(self) -> list[str]:
        """Raise each warning once, and return their words."""
        messages = []
        for (category, message), places in self.found.items():
            where = "; ".join(dict.fromkeys(places))
            messages.append(f"{message} (For {where}.)" if where else message)
            warn(messages[-1], category)
        return messages


def _average(call: Call, rows: Any) -> tuple[Call, Any, str | None]:
    """Return the call that gives the average, its fit, and why it had to drop any covariates."""
    if "covariates" not in call.columns:
        return call, call.run(rows), None
    held: list[Caution] = []
    try:
        with held_in(held):
            fit = call.run(rows)
        reason = next(
            (fit.doubts_[cause] for cause in _CANNOT_ADJUST if cause in fit.doubts_), None
        )
    except ValueError as error:
        reason = str(error)
    if reason is not None:
        plain = call.without("covariates")
        return plain, plain.run(rows), reason
    for category, message in held:
        warn(message, category)
    return call, fit, None


@dataclass
class Fitter:
    table: Table
    guarantee: str
    seed: int
    n_jobs: int | None
    cautions: Cautions
    horizons: Horizons
    estimators: dict[tuple[Any, ...], dict[str, Any]] = field(default_factory=dict)
    untested: list[str] = field(default_factory=list)
    code: list[str] = field(default_factory=list)
    #: By outcome, the route of its first count, which is one for the whole table.
    routes: dict[Any, str] = field(default_factory=dict)

    def compare(self, step: Step, section: Section, y: np.ndarray) -> None:
        """Add one comparison of the outcome `y` to its section."""
        outcome, arm, mask = section["outcome"], step.rows.arms[0], step.rows.mask(self.table.frame)
        columns, rows = (outcome["column"], self.table.treatment), self.table.frame[mask]
        settings: dict[str, Any] = {
            "missing": self.table.missing.name,
            "guarantee": self.guarantee,
            "random_state": self.seed,
        }
        # The user and the whole table decide on yes or no, where these rows alone would mislead.
        own, is_yes_or_no = OutcomeColumn(y[mask]), outcome["answers"] is not None
        if own.is_0_or_1 and not (is_yes_or_no and 0 < own.observed.sum() < len(own.observed)):
            settings["yes_or_no"] = is_yes_or_no
        calls = plan_calls(self.table, step, outcome, settings)
        where = f"{outcome['column']}, arm {arm}" + (f", where {step.group}" if step.group else "")
        no_average, unadjusted = self._why_no_average(outcome, y[mask]), None
        with self.cautions.noted(where, *columns):
            try:
                if step.more_draws and self._takes_draws(calls["helped"], rows):
                    settings["n_resamples"] = step.more_draws
                    calls = plan_calls(self.table, step, outcome, settings)
                fits = self._counts(calls, rows)
            except (TypeError, ValueError) as error:
                if step.group is None:
                    message = f"{in_own_words(str(error), *columns)} (For {where}.)"
                    raise type(error)(message) from error
                # The whole table passed the same checks, so this group has too few outcomes.
                self.untested.append(where)
                return
            try:
                if no_average is None:
                    call = self.horizons.applied(calls["average"], outcome, step)
                    calls["average"], fits["average"], reason = _average(call, rows)
                    unadjusted = reason and in_own_words(reason, *columns)
            except ValueError as error:
                # The data passed the counts' checks, so they are only too few for an average.
                no_average = in_own_words(str(error), *columns)
                if step.group is None and outcome["column"] in self.horizons.asked:
                    raise ValueError(f"{no_average} (For {where}.)") from error
        if self.guarantee == "auto" and fits["helped"].route_ == "strata":
            self._add_large_sample(step, calls, fits, rows)

        if step.rows.code not in self.code:
            self.code += ["", step.rows.code]
        self.code += dict.fromkeys(calls[role].code for role in fits)
        key = (outcome["column"], arm, *step.rows.group.values())
        self.estimators[key] = fits
        section["comparisons"].append(
            ComparisonRecord(
                key=key,
                arm=arm,
                group=step.group,
                size=len(rows),
                no_average=no_average,
                unadjusted=unadjusted,
            )
        )

    def _counts(self, calls: dict[str, Call], rows: Any) -> dict[str, Any]:
        helped = calls["helped"].run(rows, n_jobs=self.n_jobs)
        self.routes.setdefault(calls["helped"].outcome, helped.route_)
        if calls["harmed"] == calls["helped"]:
            return {"helped": helped, "harmed": helped}
        return {"helped": helped, "harmed": calls["harmed"].run(rows, n_jobs=self.n_jobs)}

    def _add_large_sample(
        self, step: Step, calls: dict[str, Call], fits: dict[str, Any], rows: Any
    ) -> None:
        """Add the large-sample counts, to stand beside the finite-sample ones of strata."""
        draws = {"n_resamples": step.more_draws} if step.more_draws else {}
        own = {side: calls[side].with_params(guarantee="large-sample", **draws) for side in BESIDE}
        # Nobody asked for these, so they raise nothing. The report reads their doubts off them.
        with held_in([]), suppress(ValueError):
            for side, fit in self._counts(own, rows).items():
                calls[BESIDE[side]], fits[BESIDE[side]] = own[side], fit

    def _takes_draws(self, call: Call, rows: Any) -> bool:
        """With strata, only the large-sample route makes draws. So a fit is asked for its route."""
        if not self.table.roles["strata"]:
            return True
        if call.outcome not in self.routes:
            with held_in([]):  # The fit that is kept raises the same warnings.
                self.routes[call.outcome] = call.run(rows, n_jobs=self.n_jobs).route_
        return self.routes[call.outcome] == "large-sample"

    def _why_no_average(self, outcome: Outcome, y: np.ndarray) -> str | None:
        if outcome["has_levels"]:
            return "Ordered categories have no average."
        if self.table.missing != AT_RANDOM and np.isnan(y).any():
            return "With missing outcomes, an average needs missing='completely-at-random'."
        return None
