"""The arms' shares over time: ramp-ups, bandits and switchbacks."""

import numpy as np
import pandas as pd

from skri.report._checks.agreement import Agreement
from skri.report._checks.columns import Column
from skri.report._checks.imbalance import strongest_imbalance
from skri.report._checks.splits import by_order, splits_of
from skri.report._checks.subject import Subject
from skri.report._checks.verdicts import Doubt, Verdict, argument, verdict_of
from skri.report._units import AssignedUnits

FALSE_ALARMS = 0.001
BANDIT = (
    "If the chances followed earlier outcomes, as in a bandit, strata do not help: use "
    "skri.SequentialCountCI().fit(Y, Z, chances=...), with the rows in the order of assignment and "
    "the chances that were logged."
)
#: Spells of one arm are sought in runs of so many units.
_RUN = 4
#: Runs that are mixed less than this, against 1 by chance, lie in spells of one arm.
_SPELLS = 0.4


def check_timing(subject: Subject) -> Verdict | None:
    """Doubt shares that vary with the time of entry. Covariates are left to the balance check."""
    named = subject.named("strata", "covariates", "subgroups")
    columns = [column for column in subject.entry_times if column not in named]
    # Each column has two tests.
    doubts = [_doubt(subject, column, 2 * len(columns)) for column in columns]
    # A day and its week tell the same story.
    found = sorted(filter(None, doubts), key=lambda doubt: doubt["pvalue"] or 0)
    return verdict_of("timing", [column.name for column in columns], [*found[:1]])


def _doubt(subject: Subject, column: Column, n_tests: int) -> Doubt | None:
    units, times = subject.units, _entry_times(column, subject.units)
    runs = _runs(column, times, units)
    if runs is not None and runs.mixing < _SPELLS and runs.pvalue(n_tests) <= FALSE_ALARMS:
        return _spells(subject, column, runs, runs.pvalue(n_tests))
    is_shared = units.shared(column.codes) is not None
    splits = splits_of(column, units) if is_shared or times is None else by_order(column, times)
    found = strongest_imbalance(splits, units)
    if n_tests * found.pvalue > FALSE_ALARMS:
        return None
    return Doubt(
        columns=[column.name],
        outcome=None,
        pvalue=n_tests * found.pvalue,
        saw=f"The arms' shares change over time. {subject.seen(found)}",
        risk="Any drift in the outcomes then passes for an effect, so these findings may be false.",
        cure=(
            "If the chances changed by plan, as in a ramp-up, "
            f"{subject.as_strata(column, 'periods')}. {BANDIT} {_if_afterwards(column)}"
        ),
    )


def _entry_times(column: Column, units: AssignedUnits) -> np.ndarray | None:
    """A cluster entered with its first row. The treatment may have changed the later ones."""
    if column.numbers is None or units.of_row is None:
        return column.numbers
    return pd.Series(column.numbers).groupby(units.of_row).min().to_numpy()


def _runs(column: Column, times: np.ndarray | None, units: AssignedUnits) -> Agreement | None:
    """Group the units that entered one after another. Those that tie stay together."""
    if times is None:
        codes = units.shared(column.codes)
        return None if codes is None else Agreement(pd.factorize(codes)[0], units)
    _, moment, sizes = np.unique(times, return_inverse=True, return_counts=True)
    return Agreement(pd.factorize(((sizes.cumsum() - sizes) // _RUN)[moment])[0], units)


def _spells(subject: Subject, column: Column, runs: Agreement, pvalue: float) -> Doubt:
    codes, strata = subject.units.shared(column.codes), subject.table.roles["strata"]
    is_one_each = codes is not None and codes.min() >= 0 and codes.max() + 1 == len(runs.sizes)
    if is_one_each and not runs.is_stray.any() and not strata and runs.fewest_groups > 1:
        as_clusters = f"{column.first_step}pass {argument('clusters', [column.name])}"
    else:
        as_clusters = (
            "make a column that numbers the spells as they were drawn, and name it in clusters"
        )
    return Doubt(
        columns=[column.name],
        outcome=None,
        pvalue=pvalue,
        saw=(
            f"The arms come in spells: {subject.units.noun} that are close in {column.title} "
            "nearly always share an arm."
        ),
        risk="Any swing in the outcomes then passes for an effect, so these findings may be false.",
        cure=(
            f"If each spell drew its arm by lottery, as in a switchback, {as_clusters}. If the "
            f"chances changed by plan, as in a ramp-up, {subject.as_strata(column, 'periods')}. "
            f"{BANDIT} If one arm simply came after the other, no analysis can tell the treatment "
            f"from the time. {_if_afterwards(column)}"
        ),
    )


def _if_afterwards(column: Column) -> str:
    return (
        f"If {column.title} records something that happened after the assignment, it may rightly "
        "differ by arm: leave it out of data."
    )
