"""Counts for a yes-or-no outcome in randomized strata, from each stratum's two-by-two table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from skri._core.makarov.lattice_paths import SMALLEST_CHANCE
from skri._data.experiment import Experiment
from skri.estimators._counts.comparison import Comparison, Finding, KeyKind, Part, Tested
from skri.estimators._counts.sample import Sample
from skri.estimators._counts.strata.arm_total import fewest_unseen_yeses
from skri.estimators._counts.strata.helped import fewest_helped
from skri.estimators._counts.strata.mantel_haenszel import mantel_haenszel
from skri.estimators._counts.strata.seen import SeenAtRandom
from skri.estimators._counts.strata.tables import StratumTables


def by_tables(experiment: Experiment, parts: list[Part], population: int, level: float) -> Tested:
    """Test each part that compares the arms at an equal share of the level, and add up the counts.

    Units in no part are missing at random.
    """
    folds = [part for part in parts if part.compares(experiment)]
    seen = SeenAtRandom.of(experiment, np.any([part.rows for part in parts], axis=0))
    sample = Sample(experiment.n, population)

    def finding(answers: list[_Answers]) -> Finding:
        # An arm's seen units are a sample of all units of their strata, so its total needs no step.
        is_direct = len(parts) == 1 and answers[0].counts_ties
        pvalue = min(len(folds) * min(each.pvalue for each in answers), 1.0)
        if is_direct and answers[0].seen_unharmed:  # Perhaps only in a stratum with one arm.
            pvalue = SMALLEST_CHANCE

        def in_experiment(level: float) -> Finding:
            if is_direct:
                return Finding(answers[0].unharmed(experiment.stratum_sizes, level), pvalue)
            own = level * (1 - seen.step_share) / len(folds)
            among_seen = sum(each.count(own) for each in answers)
            return Finding(seen.fewest(among_seen, level * seen.step_share), pvalue)

        return Finding.of(pvalue, level, lambda: sample.extend(in_experiment, level).count)

    by_question = {
        question: [_Answers.of(experiment, part.rows, part.comparisons[question]) for part in folds]
        for question in parts[0].comparisons
    }
    smallest = len(folds) * min(each.smallest_pvalue for each in next(iter(by_question.values())))
    return Tested({q: finding(own) for q, own in by_question.items()}, "exact", smallest)


@dataclass(frozen=True)
class _Answers:
    """The numbers of tested units, by stratum, by arm (lower, upper) and by answer (no, yes).

    The upper arm plays the treated one. If the question `counts_ties`, it is about the unharmed.
    """

    cells: np.ndarray
    counts_ties: bool

    @classmethod
    def of(cls, experiment: Experiment, rows: np.ndarray, comparison: Comparison) -> "_Answers":
        counts_ties = comparison.kind == KeyKind.YES_NO_OR_LEVEL
        cell = 4 * experiment.stratum + 2 * comparison.upper + (comparison.keys > counts_ties)
        cells = np.bincount(cell[rows], minlength=4 * len(experiment.stratum_sizes))
        return cls(cells.reshape(-1, 2, 2), counts_ties)

    def count(self, level: float) -> int:
        """Return the limit among the tested units of the strata that have both arms."""
        compared = self._compared
        if self.counts_ties:
            return compared.unharmed(compared.cells.sum(axis=(1, 2)), level)
        return Finding.of(self.pvalue, level, lambda: fewest_helped(self._tables, level)).count

    @cached_property
    def pvalue(self) -> float:
        """That of a count of 0."""
        if self.counts_ties:
            return SMALLEST_CHANCE if self._compared.seen_unharmed else 1.0
        return mantel_haenszel(self._tables)

    @property
    def smallest_pvalue(self) -> float:
        """One over the number of assignments."""
        n, m = self._tables.n, self._tables.m
        log_ways = special.gammaln([n + 1, m + 1, n - m + 1]).T @ [1, -1, -1]
        return max(float(np.exp(-self._tables.total(log_ways))), SMALLEST_CHANCE)

    @property
    def seen_unharmed(self) -> int:
        return int(self.cells[:, 1, 1].sum() + self.cells[:, 0, 0].sum())

    def unharmed(self, sizes: np.ndarray, level: float) -> int:
        """Return the limit among strata of these `sizes`, of which the tested units are a sample.

        Those who would say yes if treated are unharmed, and so are those who would say no if not.
        """
        limits = [self.seen_unharmed]
        for cells in (self.cells, self.cells[:, ::-1, ::-1]):
            m, a = cells[:, 1].sum(axis=1), cells[:, 1, 1]
            # Where this arm has nobody, the other arm's answers count instead.
            known = int(a.sum() + cells[m == 0, 0, 0].sum())
            tables = StratumTables.of(sizes, m, a, np.zeros_like(a))
            limits.append(known + fewest_unseen_yeses(tables, level / 2))
        return max(limits)

    @cached_property
    def _compared(self) -> "_Answers":
        return _Answers(self.cells[self.cells.sum(axis=2).min(axis=1) > 0], self.counts_ties)

    @cached_property
    def _tables(self) -> StratumTables:
        cells = self._compared.cells
        n, m = cells.sum(axis=(1, 2)), cells[:, 1].sum(axis=1)
        return StratumTables.of(n, m, cells[:, 1, 1], cells[:, 0, 1])
