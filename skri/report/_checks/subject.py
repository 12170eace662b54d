"""The table as the checks see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skri.report._checks import names
from skri.report._checks.columns import Column, columns_of
from skri.report._checks.imbalance import Excess
from skri.report._checks.verdicts import argument
from skri.report._table import Table
from skri.report._units import AssignedUnits, cross_count, crossed


@dataclass(frozen=True, eq=False)
class Subject:
    table: Table

    @property
    def units(self) -> AssignedUnits:
        return self.table.units

    @cached_property
    def columns(self) -> list[Column]:
        """All but the treatment and the results that are analysed."""
        results = [own[key] for own in self.table.outcomes for key in ("column", "event")]
        return columns_of(self.table.frame, but=[self.table.treatment, *results])

    def named(self, *roles: str) -> list[Column]:
        wanted = [name for role in roles for name in self.table.roles[role]]
        return [column for column in self.columns if column.name in wanted]

    @cached_property
    def entry_times(self) -> list[Column]:
        """The columns that seem to say when a row entered the experiment.

        A date of an outcome rightly differs by arm. It gives itself away by its name, by its gaps,
        or by following an outcome. A date with no telling name counts only if there is no better.
        """
        named: list[Column] = []
        others: list[Column] = []
        for column in self.columns:
            is_period, is_entry = (
                test(column.name) for test in (names.names_a_period, names.names_an_entry)
            )
            if names.names_a_result(column.name) or not (is_period or column.is_date):
                continue
            if len(column.labels) < 2 or self._names_the_arms(column):
                continue
            if is_entry or not (_has_gaps(column) or self._follows_an_outcome(column)):
                (named if is_period or is_entry else others).append(column)
        return named or others

    def _names_the_arms(self, column: Column) -> bool:
        """As a column "cohort" of "test" and "control" does."""
        if column.is_date or column.is_numeric or len(column.labels) != self.units.n_arms:
            return False
        return crossed(column.codes, self.units.by_row(self.units.arm)).max() < self.units.n_arms

    def _follows_an_outcome(self, column: Column) -> bool:
        """As the week of an arrest does, if it is 52 for all who were never arrested."""
        is_filler = column.codes == np.argmax(np.bincount(column.codes + 1)) - 1
        if len(column.labels) <= 2 or not 0.1 < is_filler.mean() < 1:
            return False
        for own in self.table.values:
            is_yes = own.y > own.observed.min() if own.event is None else own.event
            if is_yes[is_filler].mean() < 0.1 and is_yes[~is_filler].mean() > 0.95:
                return True
        return False

    def seen(self, found: Excess) -> str:
        """Say what an imbalance is, in a sentence."""
        design = "within the strata " if self.table.roles["strata"] else ""
        placed = f"{found.observed:,} {'is' if found.observed == 1 else 'are'}"
        return (
            f"Of the {found.size:,} {self.units.noun} where {found.where}, {placed} "
            f"in the arm {self.table.arms[found.arm]!r}, but a lottery {design}would put about "
            f"{found.expected:,.0f} there."
        )

    def as_strata(self, column: Column, what: str) -> str:
        """Advise strata by `column` if its values can serve, or else by coarser `what`."""
        strata: list[Any] = self.table.roles["strata"]
        codes = self.units.shared(column.codes)
        if codes is not None and codes.min() >= 0 and self._share_compared(codes) > 0.5:
            return f"{column.first_step}pass {argument('strata', [*strata, column.name])}"
        whole = "" if self.units.of_row is None else ", with one value for each cluster"
        return (
            f"make a column of the {what} within which the chances were the same{whole}, and "
            f"{'add it to' if strata else 'name it in'} strata"
        )

    def _share_compared(self, codes: np.ndarray) -> float:
        """Return the share of the units that would lie in a stratum with several arms."""
        counts = cross_count(crossed(self.units.stratum, codes), self.units.arm, self.units.n_arms)
        return counts[np.count_nonzero(counts, axis=1) > 1].sum() / len(self.units)


def _has_gaps(column: Column) -> bool:
    """A few gaps are slips, and say nothing of what the column is."""
    is_gap = column.codes < 0 if column.numbers is None else np.isnan(column.numbers)
    if column.is_date and "" in column.labels[:100].tolist():
        is_gap = is_gap | (column.codes == column.labels.get_loc(""))
    return bool(is_gap.mean() > 0.01)
