"""Runs every check. The tests' rates of false alarms add up to 0.7%."""

from typing import Any

from skri.report._checks.arm_labels import check_arm_labels
from skri.report._checks.balance import check_balance
from skri.report._checks.cluster_sizes import check_cluster_sizes
from skri.report._checks.clusters import check_clusters
from skri.report._checks.event_flags import check_event_flags
from skri.report._checks.missing import check_missing
from skri.report._checks.shares import check_shares
from skri.report._checks.stepped_wedge import check_stepped_wedge
from skri.report._checks.stock_codes import check_stock_codes
from skri.report._checks.subject import Subject
from skri.report._checks.timing import check_timing
from skri.report._checks.totals import check_totals
from skri.report._checks.verdicts import Verdict, doubts_of
from skri.report._table import Table


def run_checks(table: Table, shares: Any) -> list[Verdict]:
    """Return the verdicts of the checks that had something to look at, the gravest first."""
    subject = Subject(table)
    units = [check_totals(subject), *_design(subject), check_cluster_sizes(subject)]
    tests = [check_shares(subject, shares), check_balance(subject), check_missing(subject)]
    if doubts_of(*(own for own in units if own is not None and own["check"] != "timing")):
        for doubt in doubts_of(*tests):
            doubt["cure"] += " Settle the doubt above first, since it could explain this one."
    rules = [check_event_flags(subject), check_stock_codes(subject), check_arm_labels(subject)]
    return [verdict for verdict in units + tests + rules if verdict is not None]


def _design(subject: Subject) -> list[Verdict | None]:
    """Run the checks that one misdescribed design can all set off, and keep the best account."""
    if doubts_of(wedge := check_stepped_wedge(subject)):
        return [wedge]
    clusters, timing = check_clusters(subject), check_timing(subject)
    if not (of_clusters := doubts_of(clusters)) or not doubts_of(timing):
        return [wedge, clusters, timing]
    # Periods that were assigned whole show in both, and the doubt on timing says more. Other
    # clusters void the test of timing, which takes each row to have been assigned on its own.
    times = {column.name for column in subject.entry_times}
    return [wedge, timing if times >= set(of_clusters[0]["columns"]) else clusters]
