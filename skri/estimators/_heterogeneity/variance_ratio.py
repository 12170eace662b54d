"""The large-sample test of equal variances in the two arms."""

import math
from typing import Any

import numpy as np
from scipy import stats
from sklearn.utils import Bunch

from skri._core.nulls import SMALLEST_PVALUE
from skri._data.experiment import check_experiment


def variance_ratio_test(Y: Any, Z: Any, *, treated_label: Any = None) -> Bunch:
    """Test that both arms have the same variance, as they do under a constant effect.

    The test is two-sided and large-sample. Unlike the F test it allows for the outcomes' kurtosis
    (Ding, Feller and Miratrix 2016), but that is slow to estimate: it rejects too often in small
    samples, and with long tails even in large ones.
    ``HeterogeneityFRT(statistic="variance-ratio")`` does not.

    Parameters
    ----------
    Y, Z : array-like of shape (n,)
        The outcomes and the assignment of a completely randomized experiment.
    treated_label : hashable, default=None
        Needed unless Z is 0/1 or boolean.

    Returns
    -------
    Bunch
        The variance ``ratio`` (treated over control), its standardized logarithm ``statistic``,
        and ``pvalue``.

    Examples
    --------
    >>> from skri import variance_ratio_test
    >>> round(variance_ratio_test([0, 2, 4, 6, 0, 1, 2, 3], [1] * 4 + [0] * 4).ratio, 6)
    4.0
    """
    experiment = check_experiment(Y, Z, treated_label=treated_label)
    arms = experiment.y[experiment.z], experiment.y[~experiment.z]
    if min(len(np.unique(arm)) for arm in arms) < 3:
        raise ValueError(
            "Y needs at least three distinct values in each arm to compare variances. For 0/1 "
            "outcomes, use AttributableEffect."
        )
    ratio = float(arms[0].var(ddof=1) / arms[1].var(ddof=1))
    variance = sum((stats.kurtosis(arm, fisher=False) - 1) / len(arm) for arm in arms)
    statistic = math.log(ratio) / math.sqrt(variance)
    pvalue = max(float(2 * stats.norm.sf(abs(statistic))), SMALLEST_PVALUE)
    return Bunch(ratio=ratio, statistic=statistic, pvalue=pvalue)
