"""Designs that randomize completely: all units, within strata, or whole clusters."""

import numpy as np

from skri._data.columns import listing
from skri._data.experiment import Experiment
from skri.design._base import Design
from skri.design._mechanism import Mechanism
from skri.design._stratified_mechanisms import Randomized


class CRE(Design):
    """Completely randomized experiment: every set of treated units of this size was equally likely.

    It also covers a coin toss for each unit, by conditioning on the number treated. This is the
    default design when no ``strata`` are given.

    Examples
    --------
    >>> from skri import CRE, QuantileEffectCI
    >>> Y, Z = [5, 6, 7, 8, 1, 2, 3, 4], [1, 1, 1, 1, 0, 0, 0, 0]
    >>> QuantileEffectCI(s=2, design=CRE()).fit(Y, Z).null_method_
    'exact'
    """

    _has_exchangeable_units = True

    def bind(self, experiment: Experiment) -> Mechanism:
        self._refuse_clusters(experiment)
        if experiment.strata is not None:
            raise ValueError(
                "strata were given, but design=CRE() would ignore them. Use design=SCRE() (the "
                "default with strata), or leave strata out."
            )
        return Randomized(experiment.z, experiment.stratum)


class SCRE(Design):
    """Stratified experiment: complete randomization within each of the ``strata``.

    Strata may have any sizes and treated shares; pairs are strata of two. This is the default
    design when ``strata`` are given.

    Examples
    --------
    >>> from skri import SCRE, QuantileEffectCI
    >>> Y, Z, pair = [3, 1] * 8, [1, 0] * 8, sorted(list(range(8)) * 2)
    >>> QuantileEffectCI(design=SCRE()).fit(Y, Z, strata=pair).pvalue(0)
    0.0078125
    """

    _has_exchangeable_units = True

    def bind(self, experiment: Experiment) -> Mechanism:
        self._refuse_clusters(experiment)
        self._require_strata(experiment)
        return Randomized(experiment.z, experiment.stratum)


class Clustered(Design):
    """Whole ``clusters`` were randomized, within ``strata`` if those are given.

    This is the default design when ``clusters`` are given. It serves :class:`EffectCountCI`,
    :class:`BoundedNullTest` and :class:`HeterogeneityFRT`. Quantile bands need exchangeable units
    and refuse it.

    Examples
    --------
    >>> from skri import BoundedNullTest, Clustered
    >>> Y, Z, school = [7, 8, 6, 9, 1, 2, 3, 2], [1, 1, 1, 1, 0, 0, 0, 0], list("aabbccdd")
    >>> test = BoundedNullTest(statistic="mean", design=Clustered(), alpha=0.2)
    >>> round(test.fit(Y, Z, clusters=school).pvalue_, 3)
    0.167
    """

    _has_exchangeable_units = False

    def bind(self, experiment: Experiment) -> Mechanism:
        clusters = experiment.clusters
        if clusters is None:
            raise ValueError(
                "design=Clustered() needs clusters: call fit(Y, Z, clusters=...) with each unit's "
                "cluster. EffectCountCI, BoundedNullTest and HeterogeneityFRT take them."
            )
        first = np.unique(clusters.codes, return_index=True)[1][clusters.codes]
        reused = "If sites reuse the same labels, pass both columns as clusters"
        both_arms = (
            f"holds both treated and control units. {reused}. If the treatment was randomized "
            "within these groups, pass them as strata instead. If a few units strayed, give each "
            "the Z that its cluster was assigned"
        )
        several_strata = (
            f"lies in several strata. {reused}. Otherwise, keep in strata only what the clusters "
            "themselves were randomized within"
        )
        for values, fault in [(experiment.z, both_arms), (experiment.stratum, several_strata)]:
            if len(mixed := np.unique(clusters.codes[values != values[first]])):
                raise ValueError(
                    f"Clustered() assigns whole clusters, but cluster "
                    f"{listing(clusters.labels[mixed])} {fault}."
                )
        return Randomized(experiment.z, experiment.stratum, clusters.codes)


def check_design(design: object, experiment: Experiment) -> Design:
    """Return `design`, or the default for this experiment."""
    if design is None and experiment.clusters is not None:
        return Clustered()
    if design is None:
        return CRE() if experiment.strata is None else SCRE()
    if not isinstance(design, Design):
        raise TypeError(
            f"design must be None or an instance of a design, such as CRE(), SCRE() or "
            f"MatchedSets(gamma=2); got {design!r}."
        )
    return design
