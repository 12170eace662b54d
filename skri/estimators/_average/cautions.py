"""When the interval of an average is not to be trusted.

Each doubt follows from the design, the covariates and the outcomes of both arms together, so that
another assignment would get the same verdict.
"""

import numpy as np

from skri._core.information import Information
from skri._data.experiment import Experiment
from skri._words.phrases import counted, share_about
from skri.estimators._average.means import Difference
from skri.estimators._inference.large_sample import too_few, what_holds

#: An arm needs this many rows for each slope, and this many clusters for each that is a cluster's.
_ROWS_PER_SLOPE, _CLUSTERS_PER_SLOPE = 10, 4
#: The most of all squared deviations that one cluster may hold.
_MOST_OF_ONE = 0.8


def check_slopes(experiment: Experiment, slot: np.ndarray, difference: Difference) -> None:
    seen = (slot >= 0) & ~np.isnan(experiment.y)
    fewest = min((seen & experiment.z).sum(), (seen & ~experiment.z).sum())
    if difference.n_slopes + 2 > fewest:
        raise ValueError(
            f"The covariates need {counted(difference.n_slopes, 'slope')} or more, and one arm has "
            f"only {counted(fewest, 'outcome')}, which leaves no residual. Use fewer, and no "
            "identifiers."
        )


def rare_levels(share: float) -> dict[str, str]:
    """Return why there is no interval, if this share of the rows is in rare levels."""
    doubt = (
        f"There is no adjusted interval: {share_about(share)} of the rows are in levels of a "
        "covariate that are too rare to leave a residual in both arms. Leave that covariate out, "
        "or merge its rare levels."
    )
    return {"rare-levels": doubt}


def no_spread() -> dict[str, str]:
    doubt = "The outcomes show no spread, so there is no standard error, and no interval."
    return {"no-spread": doubt}


def doubts(
    experiment: Experiment, y: np.ndarray, x: np.ndarray, slot: np.ndarray, information: Information
) -> dict[str, str]:
    """Return the first reason, by its cause, why the confidence may be overstated."""
    seen = (slot >= 0) & ~np.isnan(y)
    return (
        too_few(experiment, information)
        or _many_slopes(x[seen], slot[seen], information)
        or _one_extreme(experiment, y[seen], slot[seen])
    )


def _many_slopes(x: np.ndarray, slot: np.ndarray, information: Information) -> dict[str, str]:
    if not x.shape[1]:
        return {}
    n_slopes, room, pieces = _rank(x), 1 / information.row_step.max(), "units"
    if n_slopes * _ROWS_PER_SLOPE <= round(room):
        if information.sizes.max() == 1:
            return {}
        # Slopes that do not show within clusters must be learnt between them.
        example = np.empty(len(information.sizes), dtype=np.intp)
        example[slot] = np.arange(len(slot))
        n_slopes -= _rank(x - x[example[slot]])
        room, pieces = information.clusters, "clusters"
        if n_slopes * _CLUSTERS_PER_SLOPE <= round(room):
            return {}
    doubt = (
        f"The covariates need {counted(n_slopes, 'slope')} in an arm of "
        f"{counted(round(room), pieces.removesuffix('s'))} in effect, so the confidence may be "
        "overstated. Name fewer covariates beforehand, or none."
    )
    return {"many-slopes": doubt}


def _rank(x: np.ndarray) -> int:
    """The number of directions in which standardized columns vary."""
    centred = x - x.mean(axis=0)
    return int(np.sum(np.linalg.eigvalsh(centred.T @ centred / len(x)) > 1e-10))


def _one_extreme(experiment: Experiment, y: np.ndarray, slot: np.ndarray) -> dict[str, str]:
    """Outcomes of two values have no longer tail to hide, so the interval holds for them."""
    if ((y == y.min()) | (y == y.max())).all():
        return {}
    scaled = y / np.abs(y).max()
    squares = np.bincount(slot, scaled - scaled.mean()) ** 2
    if squares.max() <= _MOST_OF_ONE * squares.sum() + 1e-20:
        return {}
    which = "unit" if experiment.clusters is None else "cluster"
    doubt = (
        f"The extreme outcomes of one {which} carry this average, so its confidence may be "
        f"overstated. {what_holds(experiment)}"
    )
    return {"extreme-outcomes": doubt}
