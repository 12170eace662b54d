"""Large-sample counts, for clusters, censored times, or any lottery within strata."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skri._core.information import Information
from skri._core.parallel import Stream, generator
from skri._core.variance import Cells
from skri.design._setting import Setting
from skri.estimators._counts.comparison import BOTTOM, Comparison, Finding, KeyKind, Part, Tested
from skri.estimators._counts.large_sample import budget
from skri.estimators._counts.large_sample.best_cut import BestCut
from skri.estimators._counts.large_sample.curves import CurveSource, Shares, Survival, Units
from skri.estimators._counts.large_sample.variance import CountedUnits, Leads
from skri.estimators._inference.large_sample import cells_of, slots_of, too_few


def by_large_sample(
    setting: Setting, part: Part, pilot: np.ndarray | None, population: int, level: float
) -> Tested:
    experiment, resampling = setting.experiment, setting.resampling
    cells, compared = cells_of(experiment, pilot), experiment.has_both_arms[experiment.stratum]
    rows = np.flatnonzero(part.rows & compared)
    analysed = _Analysed(setting, cells, rows, slots_of(experiment, cells)[rows], population)
    information = analysed.information
    smallest = max(1 / setting.mechanism.n_assignments, 1 / (resampling.n_resamples + 1))

    def finding(comparison: Comparison) -> Finding:
        if (test := analysed.test(comparison)) is None:
            return Finding(0, 1.0)
        # A stratum with one arm proves nothing about its units.
        size = compared.mean() * population
        pvalue = max(test.pvalue, smallest)
        return Finding.of(pvalue, level, lambda: math.ceil(test.limit(level) * size))

    found = resampling.workers.map(finding, list(part.comparisons.values()), "Limits")
    findings = dict(zip(part.comparisons, found, strict=True))
    return Tested(findings, "asymptotic", smallest, too_few(experiment, information))


@dataclass(frozen=True)
class _Analysed:
    """The `rows` that are compared, and the slot of `cells` that each lies in."""

    setting: Setting
    cells: Cells
    rows: np.ndarray
    slot: np.ndarray
    population: int

    @cached_property
    def information(self) -> Information:
        return Information(self.cells, np.bincount(self.slot, minlength=len(self.cells.order)))

    def test(self, comparison: Comparison) -> BestCut | None:
        """Return None if no cut can be used."""
        estimator, cuts = self._curves_and_cuts(comparison)
        units, resampling = estimator.units, self.setting.resampling
        if not len(cuts):
            return None

        def leads_at(cuts: np.ndarray) -> Leads:
            curves = estimator.at(cuts)
            return Leads.of(curves, units, self._counted).subset(curves.is_usable)

        rng = generator(resampling.seed, Stream.DRAWS, 1)
        leads = budget.in_batches(leads_at, cuts, len(units.sizes), rng)
        if not (leads.estimates > 0).any():
            return None
        if comparison.kind == KeyKind.YES_NO_OR_LEVEL:
            # With ties going to the upper arm, that arm always lies above the cut at 0, and the
            # lower arm never above the cut at 2. Each lead is then one arm's total.
            leads = leads.with_known_arms(np.array([cuts == 0, cuts > 0]))
        is_estimated = leads.steps[:: 1 if units.upper_is_z else -1] > 0  # Treated first.
        arms = list(map(tuple, is_estimated.T))
        degrees = {own: self._degrees(*own) for own in set(arms)}
        return BestCut(
            leads,
            np.array([degrees[own] for own in arms]),
            (self.information.cluster_step[:, None] * is_estimated).max(axis=0),
            resampling,
        )

    def _curves_and_cuts(self, comparison: Comparison) -> tuple[CurveSource, np.ndarray]:
        experiment, keys = self.setting.experiment, comparison.keys[self.rows]
        upper_is_z = bool(comparison.upper[0] == experiment.z[0])
        if experiment.event is not None:
            order = np.argsort(keys, kind="stable")
            keys = keys[order]
            event = experiment.event[self.rows[order]] | (keys == BOTTOM)
            units = Units(keys, self.slot[order], self.cells, upper_is_z)
            return Survival(units, event), budget.choose_cuts(keys[event], keys)
        units, cuts = Units(keys, self.slot, self.cells, upper_is_z), budget.choose_cuts(keys, keys)
        if experiment.clusters is None:
            units = budget.merge_alike(units, cuts)
        return Shares(units), cuts

    @cached_property
    def _counted(self) -> CountedUnits:
        experiment = self.setting.experiment
        is_sample, has_clusters = self.population > experiment.n, experiment.clusters is not None
        is_own_units = not (is_sample or has_clusters) and experiment.event is None
        return CountedUnits(is_sample, is_own_units, has_clusters)

    def _degrees(self, of_treated: bool, of_controls: bool) -> float:
        """Return Bell and McCaffrey's degrees of freedom, for the variance of these arms."""
        expected = self.cells.weights**2 * self.information.sizes
        return self.cells.degrees_of_freedom(
            expected * np.where(self.cells.z, of_treated, of_controls)
        )
