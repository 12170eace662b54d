"""The large-sample test of equal variances in the two arms."""

import math
from typing import Any

import numpy as np
from scipy import stats
from sklearn.utils import Bunch

from skri._core.nulls import SMALLEST_PVALUE
from skri._core.ties import central_outcome
from skri._data.experiment import check_experiment
from skri._warn import warn
from skri.exceptions import SmallSampleWarning

# An arm needs this many units for each unit of kurtosis above 1: its variance is then known to 10%.
_UNITS_PER_KURTOSIS = 100


def variance_ratio_test(Y: Any, Z: Any, *, treated_label: Any = None) -> Bunch:
    """Test that both arms have the same variance, as they do under a constant effect.

    The test is two-sided and large-sample. Unlike the F test it allows for the outcomes' kurtosis
    (Ding, Feller and Miratrix 2016), but that is slow to estimate: it rejects too often in small
    samples, and with long tails even in large ones. It warns unless each arm has 100 times
    (kurtosis - 1) units, which for normal outcomes is about 200.

    Parameters
    ----------
    Y, Z : array-like of shape (n,)
        The outcomes and the assignment of a completely randomized experiment.
    treated_label : hashable, default=None
        The value of Z that means treated. Needed unless Z is 0/1 or boolean.

    Returns
    -------
    Bunch
        The variance ``ratio`` (treated over control), its standardized logarithm ``statistic``,
        and ``pvalue``.

    See Also
    --------
    HeterogeneityFRT : With ``statistic="variance-ratio"``, the same comparison for small samples,
        long tails, strata and clusters.

    Examples
    --------
    >>> from skri import variance_ratio_test
    >>> Y, Z = [0, 2, 4, 6, 0, 1, 2, 3] * 50, [1, 1, 1, 1, 0, 0, 0, 0] * 50
    >>> round(variance_ratio_test(Y, Z).ratio, 6)
    4.0
    """
    experiment = check_experiment(Y, Z, treated_label=treated_label)
    arms = experiment.y[experiment.z], experiment.y[~experiment.z]
    if min(len(np.unique(arm)) for arm in arms) < 3:
        raise ValueError(
            "Y needs at least three distinct values in each arm to compare variances. For 0/1 "
            "outcomes, use AttributableEffect."
        )
    (log_treated, kurtosis_treated), (log_control, kurtosis_control) = map(_moments, arms)
    variance = (kurtosis_treated - 1) / len(arms[0]) + (kurtosis_control - 1) / len(arms[1])
    _warn_if_few(min(map(len, arms)), max(kurtosis_treated, kurtosis_control))
    # Rounding can leave an arm with two values in effect, whose kurtosis is the least possible, 1.
    statistic = (log_treated - log_control) / math.sqrt(max(variance, np.finfo(float).eps))
    pvalue = max(float(2 * stats.norm.sf(abs(statistic))), SMALLEST_PVALUE)
    with np.errstate(over="ignore"):
        ratio = float(np.exp(log_treated - log_control))
    return Bunch(ratio=ratio, statistic=statistic, pvalue=pvalue)


def _moments(y: np.ndarray) -> tuple[float, float]:
    """Return the log of the variance, and the kurtosis. Fourth powers are taken on a unit scale."""
    centred = y - central_outcome(y)
    scale = float(np.abs(centred).max())
    scaled = centred / scale
    log_variance = math.log(scaled.var(ddof=1)) + 2 * math.log(scale)
    return log_variance, float(stats.kurtosis(scaled, fisher=False))


def _warn_if_few(n_smaller: int, kurtosis: float) -> None:
    """A small arm tends to miss the tail, so both are held to the larger `kurtosis`."""
    needed = math.ceil(_UNITS_PER_KURTOSIS * max(kurtosis - 1, 1))
    if n_smaller < needed:
        warn(
            f"The smaller arm has {n_smaller:,} units, and with these tails (kurtosis "
            f"{kurtosis:.1f}) this large-sample test needs at least {needed:,}, so the p-value may "
            "be far too small. Use HeterogeneityFRT(statistic='variance-ratio'), which redraws the "
            "assignment.",
            SmallSampleWarning,
        )
