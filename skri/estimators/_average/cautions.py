"""When the t interval of an average is not to be trusted."""

import numpy as np

from skri._core.variance import Cells
from skri._data.experiment import Experiment
from skri.estimators._average.means import Difference
from skri.estimators._inference.large_sample import cluster_codes, too_few

_PER_SLOPE = 10
#: To first order, an estimate this skewed moves a tail of 2.5% by a half.
_MOST_SKEWNESS = 0.15


def check_slopes(experiment: Experiment, cells: Cells, difference: Difference) -> None:
    seen = np.isin(cluster_codes(experiment), cells.order) & ~np.isnan(experiment.y)
    fewest = min((seen & experiment.z).sum(), (seen & ~experiment.z).sum())
    if difference.n_slopes + 2 > fewest:
        raise ValueError(
            f"The covariates need {difference.n_slopes} slopes or more, and one arm has only "
            f"{fewest} outcomes, which leaves no residual. Use fewer, and no identifiers."
        )


def doubts(experiment: Experiment, cells: Cells, difference: Difference) -> dict[str, str]:
    """Return the first reason, by its cause, why the confidence may be overstated."""
    if difference.stderr == 0:
        doubt = "The outcomes show no spread, so there is no standard error, and no interval."
        return {"no-spread": doubt}
    if few := too_few(experiment, cells, difference.degrees):
        return few
    fewest = min(cells.z.sum(), (~cells.z).sum())
    if experiment.clusters is None and difference.n_slopes * _PER_SLOPE > fewest:
        doubt = (
            f"The covariates need {difference.n_slopes} slopes in an arm of {fewest:,} units, so "
            "the confidence may be overstated. Name fewer covariates beforehand."
        )
        return {"many-slopes": doubt}
    if abs(difference.skewness) > _MOST_SKEWNESS:
        doubt = (
            "A few extreme outcomes carry this average, so its confidence may be overstated. "
            "EffectCountCI is not swayed by them."
        )
        return {"extreme-outcomes": doubt}
    return {}
