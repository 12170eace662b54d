"""Matched observational studies."""

import numpy as np

from skri._data.columns import listing
from skri._data.experiment import Experiment
from skri._data.params import check_number
from skri.design._base import Design
from skri.design._mechanism import Mechanism
from skri.design._stratified_mechanisms import Randomized


class MatchedSets(Design):
    """Matched sets, given as ``strata``, with hidden bias of at most `gamma`.

    Each set has exactly one treated unit or exactly one control; sizes may differ.

    Parameters
    ----------
    gamma : float, default=1.0
        Within a set, no unit's odds of treatment exceed `gamma` times another's (Rosenbaum 2002).
        With 1 the study is analysed as :class:`SCRE`.

    Notes
    -----
    For rank sums, ``null="exact"`` and ``"monte-carlo"`` add per-set distributions that dominate
    every possible one, which is valid in finite samples. That is the exact worst case where a set's
    scores take two values: in pairs, and with a Stephenson `s` that is at least the size of every
    set. Elsewhere it is cautious, so with more than 100 sets, unless a few of them carry the
    statistic, ``"auto"`` takes the large-sample Gaussian bound of Gastwirth, Krieger and Rosenbaum
    (2000). The Makarov band is always finite-sample.

    Examples
    --------
    >>> from skri import MatchedSets, QuantileEffectCI
    >>> Y, Z, pair = [3, 1] * 10, [1, 0] * 10, sorted(list(range(10)) * 2)
    >>> band = QuantileEffectCI(design=MatchedSets(gamma=2), target="treated")
    >>> round(band.fit(Y, Z, strata=pair).pvalue(0), 4)  # (2 / 3) ** 10
    0.0173
    """

    _has_exchangeable_units = True

    def __init__(self, gamma: float = 1.0) -> None:
        self.gamma = gamma

    @property
    def _is_matched(self) -> bool:
        return True

    def bind(self, experiment: Experiment) -> Mechanism:
        gamma = check_number("gamma", self.gamma, 1, ends="[)")
        self._refuse_clusters(experiment)
        self._require_strata(experiment)
        assert experiment.strata is not None
        treated = experiment.stratum_treated
        controls = experiment.stratum_sizes - treated
        if len(misfits := np.flatnonzero(np.minimum(treated, controls) > 1)):
            raise ValueError(
                "MatchedSets needs exactly one treated unit or exactly one control in each set, "
                f"which fails for set {listing(experiment.strata.labels[misfits])} (the first has "
                f"{treated[misfits[0]]} treated and {controls[misfits[0]]} controls). Split such "
                "sets, or use SCRE() if treatment was randomized within them."
            )
        return Randomized(experiment.z, experiment.stratum).with_gamma(gamma)
