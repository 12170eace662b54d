"""The one call: reads the table, makes the planned fits, and gathers them in a report."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd
from tqdm import tqdm

from skri._data.missing import AT_RANDOM
from skri._data.params import RandomState, as_seed, check_choice, check_n_jobs, check_number
from skri._data.scale import OutcomeColumn
from skri._warn import Caution, held_in, warn
from skri.exceptions import LowConfidenceWarning, TableCheckWarning
from skri.report._calls import Call
from skri.report._checks.run import run_checks
from skri.report._checks.verdicts import doubts_of, in_words
from skri.report._covariates import covariates_by_arm
from skri.report._plan import Step, plan_calls, plan_steps
from skri.report._record import Arm, ComparisonRecord, Outcome, Record, Section
from skri.report._report import Report
from skri.report._results import BESIDE
from skri.report._table import Table, in_own_words, read_table

YesOrNo = Literal["auto"] | bool
#: The doubts of an average that its covariates alone cause. They follow from the design and the
#: covariates, so to give the unadjusted average instead is no choice by the results.
_CANNOT_ADJUST = ("rare-levels", "many-slopes")


def analyze(
    data: Any,
    outcome: str | Sequence[str],
    treatment: str,
    *,
    control: Any = None,
    strata: str | Sequence[str] | None = None,
    clusters: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
    event: str | Mapping[str, str] | None = None,
    subgroups: str | Sequence[str] | None = None,
    better: str | Mapping[str, str] = "higher",
    threshold: float | Mapping[str, float] = 0.0,
    yes_or_no: YesOrNo | Mapping[str, YesOrNo] = "auto",
    missing: str = "raise",
    shares: float | Literal["equal"] | Mapping[Any, Any] | None = None,
    guarantee: Literal["auto", "finite-sample", "large-sample"] = "auto",
    alpha: float = 0.05,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Report:
    """Report how many each treatment helped and harmed, and its average effect, from one table.

    Each arm is compared with `control`, on each outcome. All the comparisons share `alpha`, so the
    chance that any "at least" count in the report is false is at most `alpha`. Nothing is chosen by
    looking at the results, and no row is dropped.

    The table is also checked against the design that you name. Whatever puts the findings in doubt
    stands in the report, and is raised as a :class:`~skri.exceptions.TableCheckWarning`.

    Parameters
    ----------
    data : DataFrame of pandas or polars, or pyarrow Table
        A row for each unit. The other arguments name its columns.
    outcome : str or list of str
        What was measured: numbers, booleans, ordered categories, or two texts with `better`.
    treatment : str
        Which arm each row was assigned to. There may be up to 50. An arm of fewer than 10 rows or
        clusters is not compared if another treatment has ten times as many.
    control : hashable, default=None
        The arm that the others are compared with. Needed unless the arms are 0/1 or boolean.
    strata : str or list of str, default=None
        The groups or pairs within which treatment was randomized. Several columns are crossed.
    clusters : str or list of str, default=None
        The groups that were assigned together, such as schools, or the rows of one person.
    covariates : str or list of str, default=None
        What was known before treatment, and predicts the outcome. Text and gaps are fine.
    event : str or dict, default=None
        If the outcome is a time: the column that is true or 1 where the time was seen to end, and
        false or 0 where it was censored. With several outcomes, a dict by outcome.
    subgroups : str or list of str, default=None
        Groups, known before treatment, to report on too. Several columns are crossed. They share
        half of `alpha`.
    better : {"higher", "lower"}, str or dict, default="higher"
        Which way is helped, or for an outcome of two texts the good one; by outcome, if a dict.
    threshold : float or dict, default=0.0
        The least change that matters, either way: only a larger one helps or harms. It is in the
        outcome's units, and yes or no takes none.
    yes_or_no : "auto", bool or dict, default="auto"
        Whether only two answers are possible; by outcome, if a dict. "auto" assumes so of booleans,
        two levels, and a column of both 0s and 1s. Set False if other values could have occurred,
        as in a rare count.
    missing : {"raise", "worst-case", "fewer-if-treated", "more-if-treated", \
"completely-at-random"}, default="raise"
        What to do about missing outcomes. "worst-case" assumes nothing. "fewer-if-treated" assumes
        that treatment never makes an outcome go missing, and "more-if-treated" that it never saves
        one. "completely-at-random" assumes that going missing has nothing to do with the row, and
        is the only rule under which an outcome with gaps gets an average.
    shares : float, "equal" or dict, default=None
        The arms' planned shares of the rows or clusters, to check that none were lost: the treated
        share of two arms, or a dict by arm such as ``{"old": 9, "new": 1}``, or such a dict for
        each stratum. They change no result.
    guarantee : {"auto", "finite-sample", "large-sample"}, default="auto"
        For the counts. "auto" holds at any size, except with `clusters` or `event`.
        With `strata` it also gives the large-sample counts, which often certify more, beside
        the finite-sample ones. Averages are always large-sample.
    alpha : float in (0, 1), default=0.05
        The report's confidence is ``1 - alpha``.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the draws, and the rows that train a model of the `covariates`.
    n_jobs : int, default=None
        The number of joblib workers. Results do not depend on it.
    verbose : bool, default=False
        Whether to show progress.

    Returns
    -------
    Report

    See Also
    --------
    EffectCountCI : The counts, for two arms and one outcome, with more designs and models.
    AverageEffect : The averages.
    QuantileEffectCI : Counts for every size of effect at once.

    Examples
    --------
    >>> import skri
    >>> from skri.datasets import load_thornton_hiv
    >>> report = skri.analyze(load_thornton_hiv().frame, "got", "any")
    >>> report.to_frame()[["helped_at_least", "harmed_at_least"]]
       helped_at_least  harmed_at_least
    0             1171                0
    """
    alpha = check_number("alpha", alpha, 0, 1)
    check_choice("guarantee", guarantee, ("auto", "finite-sample", "large-sample"))
    roles = {
        "strata": strata,
        "clusters": clusters,
        "covariates": covariates,
        "subgroups": subgroups,
    }
    by_outcome = {"better": better, "threshold": threshold, "event": event, "yes_or_no": yes_or_no}
    cautions = _Cautions()
    with cautions.noted():
        if alpha >= 0.8:
            warn(
                f"alpha={alpha:g} gives almost no confidence. Did you mean alpha={1 - alpha:.10g}?",
                LowConfidenceWarning,
            )
        table = read_table(data, outcome, treatment, control, roles, by_outcome, missing)
        checks = run_checks(table, shares)
        for doubt in doubts_of(*checks):
            warn(in_words(doubt), TableCheckWarning)
    steps, untested = plan_steps(table, alpha)

    sections = [
        Section(outcome=own, arms=_arms(table, index), comparisons=[], levels=_levels(table, own))
        for index, own in enumerate(table.outcomes)
    ]
    fitter = _Fitter(table, guarantee, as_seed(random_state), check_n_jobs(n_jobs), cautions)
    tasks = list(product(steps, zip(sections, table.values, strict=True)))
    for step, (section, values) in tqdm(tasks, "Comparisons", leave=False, disable=not verbose):
        fitter.compare(step, section, values.y)

    messages = cautions.pass_on()
    code = ["from skri import AverageEffect, EffectCountCI", *table.preparation, *fitter.code]
    record = Record(
        treatment=table.treatment,
        control=table.arms[0],
        roles=table.roles,
        missing=missing,
        alpha=alpha,
        sections=sections,
        covariates=covariates_by_arm(table),
        untested=untested + fitter.untested,
        checks=checks,
        warnings=messages,
        code="\n".join(code),
    )
    doubts = {
        own["check"]: " ".join(map(in_words, own["doubts"])) for own in checks if own["doubts"]
    }
    return Report._of(record, fitter.estimators, doubts)


def _arms(table: Table, index: int) -> list[Arm]:
    values, outcome, arms = table.values[index], table.outcomes[index], []
    y, event = values.y, values.event
    has_mean = event is None and (outcome["answers"] is not None or not outcome["has_levels"])
    arm = table.units.by_row(table.units.arm)
    for label in table.tested_arms:
        rows = arm == table.arms.index(label)
        seen = y[rows & ~np.isnan(y)]
        arms.append(
            Arm(
                label=label,
                size=int(rows.sum()),
                n_missing=int(rows.sum()) - len(seen),
                mean=float(seen.mean()) if has_mean and len(seen) else math.nan,
                n_events=None if event is None else int(event[rows].sum()),
            )
        )
    return arms


def _levels(table: Table, outcome: Outcome) -> list[str] | None:
    if not outcome["has_levels"]:
        return None
    return [str(level) for level in pd.Categorical(table.frame[outcome["column"]]).categories]


@dataclass
class _Cautions:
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
class _Fitter:
    table: Table
    guarantee: str
    seed: int
    n_jobs: int | None
    cautions: _Cautions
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
        no_average, unadjusted = self._why_no_average(section, y[mask]), None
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
                    calls["average"], fits["average"], reason = _average(calls["average"], rows)
                    unadjusted = reason and in_own_words(reason, *columns)
            except ValueError as error:
                # The data passed the counts' checks, so they are only too few for an average.
                no_average = in_own_words(str(error), *columns)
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

    def _why_no_average(self, section: Section, y: np.ndarray) -> str | None:
        outcome = section["outcome"]
        if outcome["event"] is not None:
            return "Times that were not all seen to end have no average."
        if outcome["has_levels"]:
            return "Ordered categories have no average."
        if self.table.missing != AT_RANDOM and np.isnan(y).any():
            return "With missing outcomes, an average needs missing='completely-at-random'."
        return None
