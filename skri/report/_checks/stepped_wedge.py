"""Groups that cross from the control to the treatment, each at its own time, and never back.

Neither strata nor clusters describe that, since one draw fixes a group's arm in every period. The
p-value is the design's chance of one assignment, times the number of assignments that are wedges.
Among T periods, each group has T + 1 places to cross.
"""

import math

import numpy as np
from scipy.special import gammaln

from skri.report._checks.clusters import label_columns
from skri.report._checks.columns import Column
from skri.report._checks.subject import Subject
from skri.report._checks.verdicts import Doubt, Verdict, argument, verdict_of
from skri.report._units import AssignedUnits, crossed

FALSE_ALARMS = 0.0005


def check_stepped_wedge(subject: Subject) -> Verdict | None:
    times = [column for column in subject.entry_times if column.numbers is not None]
    if not times or subject.units.n_arms > 2:
        return None
    others = [c for c in subject.columns if c not in subject.entry_times and len(c.labels) > 2]
    pairs = [(group, time) for group in label_columns(subject, others) for time in times]
    doubts = filter(None, (_doubt(subject, group, time, len(pairs)) for group, time in pairs))
    found = sorted(doubts, key=lambda doubt: doubt["pvalue"] or 0)
    looked_at = dict.fromkeys(column.name for pair in pairs for column in pair)
    return verdict_of("stepped-wedge", list(looked_at), [*found[:1]])


def _doubt(subject: Subject, group: Column, time: Column, n_tests: int) -> Doubt | None:
    units, n_groups = subject.units, len(group.labels)
    assert time.numbers is not None
    if group.codes.min() < 0 or np.isnan(time.numbers).any():
        return None
    is_treated = units.by_row(units.arm) == 1
    last_control, first_treated = np.full(n_groups, -np.inf), np.full(n_groups, np.inf)
    np.maximum.at(last_control, group.codes[~is_treated], time.numbers[~is_treated])
    np.minimum.at(first_treated, group.codes[is_treated], time.numbers[is_treated])
    crosses = np.isfinite(last_control) & np.isfinite(first_treated)
    if (last_control >= first_treated).any() or crosses.mean() < 0.5:
        return None
    if last_control.max() < first_treated.min():
        return None  # All crossed at once, which the check of timing reports.
    log_wedges = n_groups * math.log(len(time.labels) + 1)
    if time in subject.named("strata") and _are_cells(units, group, time):
        # The strata fix how many groups cross at each time, which leaves only who they are.
        n_crossing = np.unique(first_treated, return_counts=True)[1]
        log_wedges = gammaln(n_groups + 1) - gammaln(n_crossing + 1).sum()
    log_pvalue = units.log_chance + log_wedges + math.log(n_tests)
    if log_pvalue > math.log(FALSE_ALARMS):
        return None
    return Doubt(
        columns=[group.name, time.name],
        outcome=None,
        pvalue=math.exp(log_pvalue),
        saw=(
            f"Over {time.title}, the groups of {group.title} cross from the control to the "
            "treatment and never back, as in a stepped wedge."
        ),
        risk=(
            "Treated rows are then later ones, and a group's periods were not assigned apart, so "
            "these findings may be false."
        ),
        cure=(
            "If the order of crossing was drawn by lottery, each period that holds both arms is a "
            "cluster-randomized trial. Choose one without looking at the outcomes, keep only its "
            f"rows, and {group.first_step}pass {argument('clusters', [group.name])}."
        ),
    )


def _are_cells(units: AssignedUnits, group: Column, time: Column) -> bool:
    """Return whether each group has just one unit in each period."""
    cell = units.shared(crossed(group.codes, time.codes))
    return cell is not None and cell.max() + 1 == len(units) == len(group.labels) * len(time.labels)
