"""Experiments on a random sample of a population."""

import math

from skri._data.experiment import Experiment
from skri._data.params import check_integer
from skri.design._base import Design
from skri.design._matched import MatchedSets
from skri.design._mechanism import Mechanism
from skri.design._randomized import CRE, SCRE, check_design


class Sampling(Design):
    """The units are a simple random sample of a population, whose effects are the question.

    Parameters
    ----------
    design : CRE, SCRE, MatchedSets or None, default=None
        How the sampled units were assigned. None is ``CRE()``, or ``SCRE()`` with ``strata``.
    population_size : int or None, default=None
        The size of the population; None for an infinite one.

    Notes
    -----
    Quantile bands follow Chen and Li, section 5. A bounded null or a constant effect that holds in
    the population holds in the sample, so the tests of those need no correction.

    With ``target="treated"`` (or ``"control"``) that arm alone is the sample. Under :class:`CRE`
    it stands for the whole population. Under :class:`MatchedSets` it must itself have been sampled
    at random, and the population is the one that it came from. Under :class:`SCRE` an arm is no
    simple random sample, so this is refused.

    Examples
    --------
    >>> from skri import QuantileEffectCI, Sampling
    >>> Y, Z = list(range(100, 140)) + list(range(40)), [1] * 40 + [0] * 40
    >>> band = QuantileEffectCI(design=Sampling(population_size=1000), random_state=0).fit(Y, Z)
    >>> band.ranks_.tolist()
    [500, 600, 700, 800, 900]
    """

    _has_exchangeable_units = True

    def __init__(self, design: Design | None = None, population_size: int | None = None) -> None:
        self.design = design
        self.population_size = population_size

    @property
    def _population_size(self) -> float:
        if self.population_size is None:
            return math.inf
        return check_integer("population_size", self.population_size, 1)

    @property
    def _is_matched(self) -> bool:
        return self.design is not None and self.design._is_matched

    def bind(self, experiment: Experiment) -> Mechanism:
        design = check_design(self.design, experiment)
        if not isinstance(design, CRE | SCRE | MatchedSets):
            raise ValueError(
                f"Sampling wraps CRE(), SCRE() or MatchedSets(), whose units are sampled one by "
                f"one; got {design!r}. Use that design on its own."
            )
        return design.bind(experiment)
