"""The parameters of `BoundedNullTest` that others leave without effect."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from skri.estimators._bounded.options import RANK_SUMS
from skri.estimators._common.setting import Setting


def idle_options(
    params: Any, setting: Setting, per_stratum: bool
) -> Iterator[tuple[list[str], str]]:
    """Yield lists of idle parameters, each with words that complete "... has no effect"."""
    statistic = params.statistic
    has_pilot = params.adjuster is not None and not isinstance(params.adjuster, FrozenEstimator)
    if not has_pilot:
        yield ["pilot_size"], "without an adjuster to train"
    if not callable(statistic) and not np.ndim(params.delta) and params.impute == "treated":
        yield ["impute"], "with a constant delta, which makes 'treated' the same test as 'control'"

    if statistic != "stephenson":
        names = ["s", "arm", "combine"]
        if statistic != "wilcoxon":
            names += ["ranks", "stratum_weights"] + ["ties"] * (statistic != "signed-rank")
        yield names, "with a callable" if callable(statistic) else f"with statistic={statistic!r}"
    elif np.size(params.s) == 1 and not isinstance(params.s, str) and not setting.joint_s:
        yield ["combine"], "with a single s"  # A search over s has its own warning.

    # A pilot is analysed in strata of its own.
    if statistic in RANK_SUMS and setting.experiment.strata is None and not has_pilot:
        yield ["ranks", "stratum_weights"], "without strata"
    elif statistic in RANK_SUMS and params.ranks == "pooled":
        yield ["stratum_weights"], "with ranks='pooled'"
    elif per_stratum:
        yield ["stratum_weights"], "with combine='per-stratum'"
