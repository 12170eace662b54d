"""Large-sample counts, for clusters, censored times, or any lottery within strata."""

import math

import numpy as np

from skri._core.makarov.lattice_paths import spread_places
from skri.design._setting import Setting
from skri.estimators._counts.comparison import BOTTOM, Comparison, Finding, Part, Tested
from skri.estimators._counts.large_sample.best_cut import BestCut
from skri.estimators._counts.large_sample.curves import CurveSource, Shares, Survival, Units
from skri.estimators._inference.large_sample import cells_of, cluster_codes, too_few

_N_CUTS, _FEWEST_BEYOND = 40, 5
_SKEWED = (
    "This large-sample count rests on few outcomes that differ from the rest, in an arm that is "
    "much the smaller. Its confidence may be overstated."
)


def by_large_sample(
    setting: Setting, part: Part, pilot: np.ndarray | None, population: int, level: float
) -> Tested:
    experiment, resampling = setting.experiment, setting.resampling
    cells, cluster = cells_of(experiment, pilot), cluster_codes(experiment)
    compared = experiment.has_both_arms[experiment.stratum]
    rows = np.flatnonzero(part.rows & compared)
    sizes = np.bincount(cluster[rows], minlength=cluster.max() + 1)
    degrees = cells.degrees_of_freedom(cells.weights**2 * sizes[cells.order])
    is_sample = population > experiment.n

    def finding(comparison: Comparison) -> tuple[Finding, bool]:
        """Also return whether the normal curve had to serve where it is poor."""
        own = rows[np.argsort(comparison.keys[rows], kind="stable")]
        upper_is_z = bool(comparison.upper[0] == experiment.z[0])
        units = Units(comparison.keys[own], cluster[own], sizes, cells, upper_is_z)
        if experiment.event is None:
            curves: CurveSource = Shares(units)
            cuts = _cuts(units.keys, units.keys)
        else:
            event = experiment.event[own] | (units.keys == BOTTOM)
            curves, cuts = Survival(units, event), _cuts(units.keys[event], units.keys)
        is_plain = experiment.clusters is None and experiment.event is None and not is_sample
        test = BestCut(units, curves, cuts, level, degrees, is_sample, counts_own_units=is_plain)
        test, is_skewed = test.without_skewed_cuts()
        share, pvalue = test.limit(resampling)
        # A stratum with one arm proves nothing about its units.
        count = math.ceil(share * compared.mean() * population)
        return Finding.of(pvalue, level, lambda: count), is_skewed

    found = resampling.workers.map(finding, list(part.comparisons.values()), "Limits")
    findings = {question: own for question, (own, _) in zip(part.comparisons, found, strict=True)}
    smallest = max(1 / setting.mechanism.n_assignments, 1 / (resampling.n_resamples + 1))
    skewed = {"rare-outcomes": _SKEWED} if any(is_skewed for _, is_skewed in found) else {}
    return Tested(findings, "asymptotic", smallest, too_few(experiment, cells, degrees) or skewed)


def _cuts(steps: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return cuts among the ascending `steps`, the keys at which a curve falls.

    They ignore the arms, so that a redrawn assignment has the same ones.
    """
    steps = steps[steps > BOTTOM]
    # An odd key is an upper outcome that wins its tie, so the best cut lies just below it.
    steps = steps - steps % 2
    if len(np.unique(steps)) > _N_CUTS:
        n, fewest = len(steps), _FEWEST_BEYOND
        middle = fewest + spread_places(n - 2 * fewest, _N_CUTS)
        tail = fewest * 2 ** np.arange(math.ceil(math.log2(middle[1] / fewest)))
        steps = steps[np.concatenate([middle, tail, n - 1 - tail])]
    return np.unique(steps[steps < keys[-1]])
