"""An event column that seems to mark the censored times instead.

This is a rule and no test. It errs if a true event column has a censoring flag's name, or if a
crowd of true events, and nothing else, falls on the last time.
"""

from typing import Any

import numpy as np

from skri.report._checks.names import names_censoring
from skri.report._checks.subject import Subject
from skri.report._checks.verdicts import Doubt, Verdict, verdict_of

_FEWEST_PILED = 8


def check_event_flags(subject: Subject) -> Verdict | None:
    table, columns, doubts = subject.table, [], []
    for outcome, own in zip(table.outcomes, table.values, strict=True):
        if own.event is not None:
            event = own.event[~np.isnan(own.y)]
            columns.append(outcome["event"])
            doubts.append(_doubt(outcome["column"], outcome["event"], own.observed, event))
    return verdict_of("event-flags", columns, doubts)


def _doubt(outcome: Any, flag: Any, times: np.ndarray, event: np.ndarray) -> Doubt | None:
    if _piles_at_the_end(times, event):
        n_last = np.count_nonzero(event & (times == times.max()))
        saw = (
            f"Of the {event.sum():,} events in {flag!r}, {n_last:,} fall on the last time, "
            f"{times.max():.10g}, where a study leaves those who had no event."
        )
    elif names_censoring(flag) and not _piles_at_the_end(times, ~event):
        saw = (
            f"The name {flag!r} suggests a column that is true where the time did not end, but as "
            f"event it says that {event.sum():,} of the {len(event):,} times did end."
        )
    else:
        return None
    name = "ended" if flag != "ended" else "seen_to_end"
    as_event = f"event={name!r} (or that name in the dict by outcome)"
    return Doubt(
        columns=[flag],
        outcome=outcome,
        pvalue=None,
        saw=saw,
        risk=(
            "If the flag is reversed, dropping out was taken for the event, and the findings on "
            f"{outcome!r} may be false."
        ),
        cure=(
            f"If {flag!r} marks the censored times, set data[{name!r}] = data[{flag!r}] == 0, and "
            f"pass {as_event}."
        ),
    )


def _piles_at_the_end(times: np.ndarray, is_marked: np.ndarray) -> bool:
    """Return whether the marked rows crowd the last time, as the censored do when a study ends."""
    is_last = times == times.max()
    n_piled = np.count_nonzero(is_marked & is_last)
    if is_marked.all() or n_piled < max(_FEWEST_PILED, 0.8 * is_last.sum()):
        return False
    earlier = np.unique(times[is_marked & ~is_last], return_counts=True)[1]
    return bool(n_piled >= 3 * earlier.max(initial=0))
