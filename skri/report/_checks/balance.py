"""The named covariates and subgroups, against the arms."""

from skri.report._checks.columns import Column
from skri.report._checks.imbalance import strongest_imbalance
from skri.report._checks.splits import splits_of
from skri.report._checks.subject import Subject
from skri.report._checks.timing import BANDIT
from skri.report._checks.verdicts import Doubt, Verdict, verdict_of

FALSE_ALARMS = 0.002


def check_balance(subject: Subject) -> Verdict | None:
    """Doubt a column that differs by arm. All the columns share the rate of false alarms."""
    columns = subject.named("covariates", "subgroups")
    doubts = [_doubt(subject, column, len(columns)) for column in columns]
    return verdict_of("balance", [column.name for column in columns], doubts)


def _doubt(subject: Subject, column: Column, n_columns: int) -> Doubt | None:
    found = strongest_imbalance(splits_of(column, subject.units), subject.units)
    if (pvalue := n_columns * found.pvalue) > FALSE_ALARMS:
        return None
    roles = " and ".join(r for r in ("covariates", "subgroups") if column in subject.named(r))
    is_time = column in subject.entry_times
    return Doubt(
        columns=[column.name],
        outcome=None,
        pvalue=pvalue,
        saw=subject.seen(found),
        risk=(
            f"Either the chances of the arms depended on {column.title}, or the treatment changed "
            f"it. Naming it in {roles} allows for neither, so these findings may be false."
        ),
        cure=(
            "If the chances depended on it by plan, "
            f"{subject.as_strata(column, 'periods' if is_time else 'groups')}. "
            + (f"{BANDIT} " if is_time else "")
            + f"If it was measured after the treatment began, take it out of {roles}."
        ),
    )
