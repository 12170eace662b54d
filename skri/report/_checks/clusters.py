"""Groups that seem to have been assigned whole, though they were not named as clusters.

Any column may be an outcome, whose values go with the arm. So it is not enough that a group's rows
agree more than by chance: they must nearly all agree, in several groups of each arm.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from skri._data.columns import describe_rows
from skri.report._checks.agreement import Agreement
from skri.report._checks.columns import Column
from skri.report._checks.names import names_a_group, names_a_result
from skri.report._checks.subject import Subject
from skri.report._checks.verdicts import Doubt, Verdict, argument, verdict_of
from skri.report._units import AssignedUnits, crossed, first_rows

FALSE_ALARMS = 0.001
#: The most mixing that clusters may show. With even arms, it means that one row in 14 strays.
_NEARLY_WHOLE = 0.27
#: The same for a column that could well be an outcome.
_WHOLE = 0.02
#: Fewer groups in an arm, or fewer units in all, are weaker evidence.
_SEVERAL_GROUPS, _FEW_UNITS = 5, 100
#: Of a label and the site that reuses it, one says little about the arm, and is at least so mixed.
_UNRELATED = 0.7
#: So many columns are tried in pairs, at first on about so many units.
_MOST_PAIRED, _SAMPLE = 16, 4000
#: Among so many labels, the commonest may stand for all the rows that have none, as "guest" does.
_MANY_LABELS = 20


@dataclass(frozen=True, eq=False)
class _Candidate:
    columns: list[Column]
    agreement: Agreement


def check_clusters(subject: Subject) -> Verdict | None:
    """Try each column, and then pairs of columns, for labels that are reused between sites."""
    repeating = {
        column: codes
        for column in subject.columns
        if (codes := _repeating_codes(column, subject.units)) is not None
    }
    mixing, found = {}, []
    for column, codes in repeating.items():
        agreement = Agreement(_groups(column, codes), subject.units)
        mixing[column] = agreement.mixing
        if _looks_assigned(column, agreement):
            found.append(_Candidate([column], agreement))
    labels = label_columns(subject, list(repeating))
    found += _assigned_pairs({column: repeating[column] for column in labels}, mixing, subject)
    # Single columns and pairs each have half of the rate.
    n_tests = {1: 2 * len(repeating), 2: len(labels) * (len(labels) - 1)}
    pvalues = {each: each.agreement.pvalue(n_tests[len(each.columns)]) for each in found}
    doubts: list[Doubt | None] = []
    if found := [each for each in found if pvalues[each] <= FALSE_ALARMS]:
        # A measurement that a cluster's rows share passes too, so those come last. Otherwise the
        # groups that explain the arms best win: schools, and not their classes.
        best = min(found, key=lambda c: (c.columns[0].is_fractional, c.agreement.log_pvalue))
        doubts.append(_doubt(subject, best, pvalues[best]))
    return verdict_of("unnamed-clusters", [column.name for column in repeating], doubts)


def _repeating_codes(column: Column, units: AssignedUnits) -> np.ndarray | None:
    """Return each unit's code, if the column has several labels and some units share one."""
    codes = units.shared(column.codes)
    if codes is None or not 1 < len(column.labels) < np.count_nonzero(codes >= 0):
        return None
    return codes


def _groups(column: Column, codes: np.ndarray) -> np.ndarray:
    is_alone, sizes = codes < 0, np.bincount(codes + 1)[1:]
    is_named = column.numbers is None or names_a_group(column.name)
    if is_named and len(sizes) >= _MANY_LABELS and sizes.max() > 10 * np.sort(sizes)[-2]:
        is_alone = is_alone | (codes == sizes.argmax())
    if not is_alone.any():
        return codes
    return pd.factorize(np.where(is_alone, -1 - np.arange(len(codes)), codes))[0]


def _looks_assigned(column: Column, agreement: Agreement) -> bool:
    # A recoding of the treatment, or a dose, has a single value in some arm.
    if agreement.mixing > _NEARLY_WHOLE or agreement.fewest_groups < 2:
        return False
    if names_a_group(column.name) and not names_a_result(column.name):
        return True
    is_whole = agreement.mixing <= _WHOLE
    if column.numbers is None or not _rises_with_arm(
        column.numbers[agreement.units.first_row], agreement
    ):
        # The few answers of a rating can split nearly by arm, if the effect is large.
        is_many = agreement.fewest_groups >= _SEVERAL_GROUPS
        return (is_whole or is_many) and not names_a_result(column.name)
    if column.is_fractional or column.is_date:
        return False
    if len(agreement.units) < _FEW_UNITS and agreement.fewest_groups < _SEVERAL_GROUPS:
        return False  # So few counts can lie wholly apart by arm.
    # Identifiers may be given out arm by arm. Unlike an outcome, they have no thin tails.
    is_even = agreement.sizes.min() > 1 or bool(np.median(agreement.sizes) <= 3)
    return is_whole and (is_even or not agreement.is_stray.any())


def _rises_with_arm(numbers: np.ndarray, agreement: Agreement) -> bool:
    """Return whether groups with neighbouring values mostly belong to the same arm."""
    is_shared = agreement.sizes > 1
    order = np.argsort(numbers[first_rows(agreement.group)][is_shared])
    arms = agreement.usual_arm[is_shared][order]
    by_chance = len(arms) * float(1 - ((np.bincount(arms) / len(arms)) ** 2).sum())
    return int(np.count_nonzero(np.diff(arms))) <= max(by_chance / 2, agreement.units.n_arms - 1)


def label_columns(subject: Subject, columns: list[Column]) -> list[Column]:
    """Return the columns most likely to label places or periods, and not to measure anything."""
    known = [*subject.named("strata", "clusters"), *subject.entry_times]

    def is_known(column: Column) -> bool:
        return column in known or names_a_group(column.name)

    def may_label(column: Column) -> bool:
        if names_a_result(column.name) or column.is_fractional:
            return False
        if column.numbers is None:
            return True
        # A numbering runs from 0 or 1, with no holes.
        return (
            column.is_numeric
            and np.nanmin(column.numbers) >= 0
            and np.nanmax(column.numbers) <= len(column.labels)
        )

    labels = [column for column in columns if is_known(column) or may_label(column)]
    return sorted(labels, key=lambda column: not is_known(column))[:_MOST_PAIRED]


def _assigned_pairs(
    codes: dict[Column, np.ndarray], mixing: dict[Column, float], subject: Subject
) -> Iterator[_Candidate]:
    units = subject.units
    # A column that nearly gives the arm away does so beside any other.
    columns = [column for column in codes if mixing[column] > _NEARLY_WHOLE]
    columns.sort(key=lambda column: -len(column.labels))
    samples = {column: _sample(codes[column], units) for column in columns}
    for finer, coarser in combinations(columns, 2):
        if max(mixing[finer], mixing[coarser]) < _UNRELATED:
            continue  # Two outcomes together may give the arm away.
        rows, sample = samples[finer]
        most = min(mixing[finer], mixing[coarser], 1) / 5
        if Agreement(crossed(codes[finer][rows], codes[coarser][rows]), sample).mixing > 2 * most:
            continue
        agreement = Agreement(crossed(codes[finer], codes[coarser]), units)
        # A few cells may just spell out the plan, as sequence and period do in a crossover.
        if agreement.mixing <= most and agreement.fewest_groups >= _SEVERAL_GROUPS:
            yield _Candidate([c for c in codes if c in (finer, coarser)], agreement)


def _sample(codes: np.ndarray, units: AssignedUnits) -> tuple[np.ndarray, AssignedUnits]:
    """Return some of the units, in whole groups unless those are very large."""
    n_labels = int(codes.max()) + 1
    every = max(min(len(codes) // _SAMPLE, n_labels // _MANY_LABELS), 1)
    rows = np.flatnonzero(codes % every == 0)
    rows = rows[:: max(len(rows) // (10 * _SAMPLE), 1)]
    return rows, AssignedUnits(units.arm[rows], pd.factorize(units.stratum[rows])[0], units.n_arms)


def _doubt(subject: Subject, found: _Candidate, pvalue: float) -> Doubt:
    units, columns = subject.units, found.columns
    is_stray = units.by_row(found.agreement.is_stray)
    titles = " and ".join(column.title for column in columns)
    saw = f"{units.noun.capitalize()} that share a value of {titles} are "
    saw += "always in the same arm."
    if is_stray.any():
        saw = f"{saw[:-1]}, but for {describe_rows(is_stray)}."
    return Doubt(
        columns=[column.name for column in columns],
        outcome=None,
        pvalue=pvalue,
        saw=saw,
        risk=(
            "If they were assigned together, the experiment holds less evidence than it seems to, "
            "and these findings may be false."
        ),
        cure=(
            f"In that case, {_as_clusters(subject, found)}. If {titles} only "
            f"{'describes' if len(columns) == 1 else 'describe'} what each row was given, as a "
            "version of the treatment or a cell of a factorial does, the findings stand: leave "
            f"{'it' if len(columns) == 1 else 'one of them'} out of data."
        ),
    )


def _as_clusters(subject: Subject, found: _Candidate) -> str:
    """List the steps to a call that takes these groups as clusters."""
    steps, agreement, columns = [], found.agreement, found.columns
    if agreement.is_stray.any():
        steps.append("give every row the arm that its group was assigned, from the records")
    n_labels = len(columns[0].labels) if len(columns) == 1 else len(agreement.sizes)
    if n_labels != len(agreement.sizes) or any(column.codes.min() < 0 for column in columns):
        steps.append("give each row whose group is not known a label of its own")
    if crossed(agreement.group, subject.units.stratum).max() >= len(agreement.sizes):
        steps.append("keep in strata only what the groups themselves were randomized within")
    first_step = max(column.first_step for column in columns)
    steps.append(f"{first_step}pass {argument('clusters', [column.name for column in columns])}")
    return ", then ".join(steps)
