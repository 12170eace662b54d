"""The one call: reads the table, makes the planned fits, and gathers them in a report."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd
from tqdm import tqdm

from skri._data.params import RandomState, as_seed, check_choice, check_n_jobs, check_number
from skri._warn import warn
from skri.exceptions import LowConfidenceWarning, TableCheckWarning
from skri.report._checks.run import run_checks
from skri.report._checks.verdicts import doubts_of, in_words
from skri.report._covariates import covariates_by_arm
from skri.report._fitting import Cautions, Fitter
from skri.report._horizons import choose_horizons
from skri.report._plan import plan_steps
from skri.report._record import Arm, Outcome, Record, Section
from skri.report._report import Report
from skri.report._table import Table, read_table

YesOrNo = Literal["auto"] | bool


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
    horizon: float | Mapping[str, float] | None = None,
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
    horizon : float or dict, default=None
        With `event`: the time up to which the arms' mean times are compared; by outcome, if a dict.
        None is the last time at which every arm still has enough rows at risk. The counts do not
        depend on it.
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
    cautions = Cautions()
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
    horizons = choose_horizons(table, steps, horizon)

    sections = [
        Section(outcome=own, arms=_arms(table, index), comparisons=[], levels=_levels(table, own))
        for index, own in enumerate(table.outcomes)
    ]
    fitter = Fitter(
        table, guarantee, as_seed(random_state), check_n_jobs(n_jobs), cautions, horizons
    )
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
