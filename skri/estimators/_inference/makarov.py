"""Chooses and builds the Makarov bounds of each arm of one experiment."""

from dataclasses import replace

import numpy as np

from skri._core.makarov.across import AcrossBound, BiasedImbalance, Imbalance, cutoff_tails
from skri._core.makarov.boundary import AUTO_EXACT_UNITS, Boundary, SampledBoundary, exact_boundary
from skri._core.makarov.cutoffs import Cutoffs, TopBound
from skri._core.makarov.cuts import Bound, MakarovArm, OneBiasedSet, ScanBound, SortedOutcomes
from skri._core.makarov.lattice_paths import SMALLEST_CHANCE, Paths
from skri._core.makarov.within import Luck, WithinBound
from skri._core.ties import merge_ties, origin, round_probability, slack
from skri._data.experiment import Experiment
from skri._data.scale import Scale
from skri.design._mechanism import Resampling
from skri.design._setting import Setting
from skri.estimators._inference.stand_ins import place_missing

# A draw takes a step for each place of the boundary.
_MOST_STEPS, _SECONDS_PER_STEP = 1300, 1.2e-7
_WITHIN_SHARE_BESIDE_CUTOFFS = 0.1


def cutoffs_in_use(experiment: Experiment, named: np.ndarray | None) -> np.ndarray | None:
    """Return the cutoffs, of which boolean outcomes imply one."""
    return np.array([0.5]) if named is None and experiment.scale == Scale.BOOLEAN else named


class MakarovArms:
    """The bounds of one experiment, or of one fold."""

    solver = "exact"

    def __init__(self, setting: Setting, cutoffs: np.ndarray | None) -> None:
        self._missing = setting.experiment.missing
        experiment, self._gamma = setting.experiment, setting.mechanism.gamma
        cutoffs = cutoffs_in_use(experiment, cutoffs)
        offset = origin(experiment.y)
        self._gaps = None if cutoffs is None else cutoff_gaps(cutoffs - offset, experiment.scale)
        self._used = experiment.has_both_arms[experiment.stratum]
        self._stratum = (np.cumsum(experiment.has_both_arms) - 1)[experiment.stratum[self._used]]
        self._y, self._z = experiment.y[self._used] - offset, experiment.z[self._used]
        self._carried, self._top = experiment.carried, experiment.top_of_scale
        self._is_single = not self._stratum.any()
        self.resampling = replace(setting.resampling, method="exact")
        if self._is_single and self._gaps is None:
            self.resampling = resolve_boundary(setting.resampling, len(self._z))
        self._boundaries: dict[tuple[int, int], Boundary] = {}
        self._lucks: dict[bool, Luck] = {}

    @property
    def seconds(self) -> tuple[float, float]:
        """Roughly how long the draws take, and the limits of one side, which are quick."""
        drawn = self.resampling.method == "monte-carlo"
        n_draws = self.resampling.n_resamples if drawn else 0
        return 2 * n_draws * min(len(self._z) / 2, _MOST_STEPS) * _SECONDS_PER_STEP, 0.0

    def band(self, arm: str, sign: int) -> MakarovArm:
        """Return the band for `sign` times the effects of one arm."""
        # Swapping the arms and negating the outcomes leaves every effect as it is.
        # One cut must serve all strata, so "larger" is the larger arm overall.
        flipped = arm == "control" or (arm == "larger" and 2 * int(self._z.sum()) < len(self._z))
        z, direction = self._z ^ flipped, -sign if flipped else sign
        y = place_missing(direction * self._y, z, flipped, self._missing, None)
        values = merge_ties(y, self._carried)
        outcomes = SortedOutcomes(values, slack(values, self._carried))
        cutoffs = None if self._gaps is None else Cutoffs.of(self._gaps, direction)

        bounds: list[tuple[Bound, float]]
        if self._is_single:
            single = self._single(outcomes, z, cutoffs)
            bounds = [(single if self._gamma == 1 else OneBiasedSet(single, self._gamma), 1.0)]
        else:
            share = _within_share(len(z) / (self._stratum.max() + 1), cutoffs is not None)
            descending = np.argsort(-values)
            bounds = [
                (self._within(outcomes, descending, z, flipped), share),
                (self._across(outcomes, descending, z, cutoffs), 1 - share),
            ]
        if self._top is not None:
            seen = np.flatnonzero(z & ~np.isnan(self._y))
            treated = outcomes[seen[np.argsort(-values[seen])]]
            bounds.append((TopBound(treated, max(direction * self._top, 0.0)), 1.0))
        return MakarovArm(int(z.sum()), bounds)

    def _single(self, outcomes: SortedOutcomes, z: np.ndarray, cutoffs: Cutoffs | None) -> Bound:
        treated, controls = _arms(outcomes, z, np.argsort(-outcomes.values))
        m, k = len(treated), len(controls)
        if cutoffs is None:
            if (m, k) not in self._boundaries:
                self._boundaries[m, k] = make_boundary(m, k, self.resampling)
            return ScanBound(treated, controls, self._boundaries[m, k])
        # With j controls above the cutoff, Fisher's exact test is the upper tail of A[j].
        paths = Paths(m, k, np.arange(0))
        above = cutoffs.n_above(controls)
        tails = np.array([paths.tail(j) if j < k else np.ones(m + 1) for j in above])
        return cutoffs.bound(treated, np.maximum(round_probability(tails), SMALLEST_CHANCE))

    def _within(
        self, outcomes: SortedOutcomes, descending: np.ndarray, z: np.ndarray, flipped: bool
    ) -> Bound:
        if flipped not in self._lucks:
            self._lucks[flipped] = Luck(*self._sizes(z), self._gamma)
        # NumPy sorts the smallest integers by radix, which is far quicker than lexsort.
        stratum = self._stratum.astype(np.min_scalar_type(self._stratum.max()))
        order = descending[np.argsort(stratum[descending], kind="stable")]
        return WithinBound(*_arms(outcomes, z, order), self._lucks[flipped])

    def _across(
        self,
        outcomes: SortedOutcomes,
        descending: np.ndarray,
        z: np.ndarray,
        cutoffs: Cutoffs | None,
    ) -> Bound:
        m, k = self._sizes(z)
        odds = (m / k)[self._stratum]
        imbalance = Imbalance(m, k) if self._gamma == 1 else BiasedImbalance(m, k, self._gamma)
        # Any fixed order of ties is valid, and the lightest controls first certifies most.
        values, by_weight = outcomes.values[descending], np.unique(m / k, return_inverse=True)[1]
        tie = np.cumsum(np.append(0, values[1:] != values[:-1]))
        order = descending[np.argsort(tie * len(m) + by_weight[self._stratum[descending]])]
        treated, controls = _arms(outcomes, z, order)
        weights = np.append(0.0, np.cumsum(odds[order[~z[order]]]))
        if cutoffs is None:
            return AcrossBound.of(treated, controls, weights, imbalance)
        above = cutoffs.n_above(controls)
        tails = [cutoff_tails(imbalance, j, weights[j], len(treated)) for j in above]
        return cutoffs.bound(treated, np.array(tails))

    def _sizes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.bincount(self._stratum[z]), np.bincount(self._stratum[~z])


def _within_share(mean_size: float, has_cutoffs: bool = False) -> float:
    """Return the within bound's share of the level. It wins more often the larger the strata."""
    if has_cutoffs:
        return _WITHIN_SHARE_BESIDE_CUTOFFS
    if mean_size <= 5:
        return 0.5
    return 0.75 if mean_size <= 20 else 0.9


def _arms(
    outcomes: SortedOutcomes, z: np.ndarray, order: np.ndarray
) -> tuple[SortedOutcomes, SortedOutcomes]:
    return outcomes[order[z[order]]], outcomes[order[~z[order]]]


def cutoff_gaps(cutoffs: np.ndarray, scale: str) -> np.ndarray:
    """Return the ends of a stretch around each cutoff in which no potential outcome lies.

    If all outcomes are whole numbers, the unseen ones are taken to be so too.
    """
    if scale == Scale.NUMBERS:
        return np.column_stack([cutoffs, cutoffs])
    below = np.unique(np.floor(cutoffs))
    return np.column_stack([below, below + 1])


def resolve_boundary(resampling: Resampling, n: int) -> Resampling:
    """Settle the null method. Both are valid in finite samples, so none is asymptotic."""
    if resampling.method in ("exact", "monte-carlo"):
        return resampling
    return replace(resampling, method="exact" if n <= AUTO_EXACT_UNITS else "monte-carlo")


def make_boundary(m: int, k: int, resampling: Resampling) -> Boundary:
    if resampling.method == "exact":
        return exact_boundary(m, k)
    return SampledBoundary(m, k, resampling.n_resamples, resampling.seed, resampling.workers)
