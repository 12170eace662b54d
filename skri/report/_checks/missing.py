"""Whether outcomes went missing completely at random, where the user assumed so."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from skri._data.missing import AT_RANDOM
from skri.report._checks.columns import Column
from skri.report._checks.imbalance import Excess, Partition, strongest_imbalance
from skri.report._checks.splits import splits_of
from skri.report._checks.subject import Subject
from skri.report._checks.verdicts import Doubt, Verdict, verdict_of
from skri.report._units import AssignedUnits

FALSE_ALARMS = 0.001


def check_missing(subject: Subject) -> Verdict | None:
    """Within each arm, test the gaps against the strata, subgroups and covariates."""
    columns, table = subject.named("strata", "subgroups", "covariates"), subject.table
    gaps = {
        outcome["column"]: np.isnan(own.y)
        for outcome, own in zip(table.outcomes, table.values, strict=True)
        if np.isnan(own.y).any()
    }
    if table.missing != AT_RANDOM or not gaps or not columns:
        return None
    n_tests = len(gaps) * len(columns) * subject.units.n_arms
    doubts = [_doubt(subject, columns, outcome, own, n_tests) for outcome, own in gaps.items()]
    return verdict_of("missing", [column.name for column in columns], doubts)


def _doubt(
    subject: Subject, columns: list[Column], outcome: Any, is_gap: np.ndarray, n_tests: int
) -> Doubt | None:
    tests = [
        (*_test(subject.units, column, arm, is_gap), column, arm)
        for column in columns
        for arm in range(subject.units.n_arms)
    ]
    pvalue, found, column, arm = min(tests, key=lambda test: test[0])
    if n_tests * pvalue > FALSE_ALARMS:
        return None
    return Doubt(
        columns=[column.name],
        outcome=outcome,
        pvalue=n_tests * pvalue,
        saw=(
            f"In the arm {subject.table.arms[arm]!r}, {outcome!r} is missing in {found.observed:,} "
            f"of the {found.size:,} rows where {found.where}, but gaps that fell at random would "
            f"put about {found.expected:,.0f} there."
        ),
        risk=(
            f"That refutes missing='completely-at-random', so the findings on {outcome!r} may be "
            "false."
        ),
        cure="Pass missing='worst-case', which assumes nothing.",
    )


def _test(
    units: AssignedUnits, column: Column, arm: int, is_gap: np.ndarray
) -> tuple[float, Excess]:
    rows = AssignedUnits(units.by_row(units.arm), units.by_row(units.stratum), units.n_arms)
    found = _gaps_against(splits_of(column, rows), rows.arm == arm, is_gap)
    if units.of_row is None:
        return found.pvalue, found
    # Whole clusters may go missing at random, so they too must differ, each counted once.
    share, is_own = units.mean(is_gap), units.arm == arm
    median = np.median(share[is_own])
    has_many = share > median if median < share[is_own].max() else share >= median
    return max(
        found.pvalue, _gaps_against(splits_of(column, units), is_own, has_many).pvalue
    ), found


def _gaps_against(splits: Iterable[Partition], is_own: np.ndarray, is_gap: np.ndarray) -> Excess:
    """Treat going missing as a lottery among the units of one arm."""
    lottery = AssignedUnits(
        is_gap[is_own].astype(np.intp), np.zeros(is_own.sum(), dtype=np.intp), 2
    )
    return strongest_imbalance((Partition(s.level[is_own], s.describe) for s in splits), lottery)
