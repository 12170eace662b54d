"""A large-sample lower limit for the upper arm's largest lead, at any of some cuts.

The lead at any cut is at most the share of units that count. A share is rejected if some lead
exceeds it by more standard errors than the critical value. The limit is the least share that is
not, and the p-value is that of a share of 0, so the two never disagree.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from skri._core.parallel import Stream, generator
from skri.design._mechanism import Resampling
from skri.estimators._counts.large_sample.critical import LargestT
from skri.estimators._counts.large_sample.variance import Leads

#: A lead this many standard errors below a share is clearly not that large.
_CLEARLY_BELOW = 3


@dataclass(frozen=True)
class BestCut:
    leads: Leads
    #: At each cut, the degrees of freedom of the variance.
    degrees: np.ndarray
    #: At each cut, one cluster's share of the arm that has fewer in effect.
    cluster_step: np.ndarray
    resampling: Resampling

    @property
    def pvalue(self) -> float:
        best = float(self._excesses(0.0).max())
        return self._null.pvalue(best) if best > 0 else 1.0

    def limit(self, level: float) -> float:
        """Return the lower limit for the share.

        A cut whose lead lies clearly below a first limit cannot cause a false one. So the critical
        value need only allow for the other cuts, which gives a second limit, a little higher.
        """
        first = self._least_accepted(self._null.critical(level), level)
        is_close = self._excesses(first) > -_CLEARLY_BELOW
        if is_close.all():
            return first
        return max(first, self._least_accepted(self._null_of(is_close).critical(level), level))

    def _least_accepted(self, critical: float, level: float) -> float:
        ceilings = self._ceilings(level)

        def margin(share: float) -> float:
            """Positive if the share is rejected."""
            excesses = self._excesses(share) - max(critical, 0)
            return float(np.minimum(excesses, ceilings - share).max())

        return float(optimize.brentq(margin, 0, 1, xtol=1e-10)) if margin(0.0) > 0 else 0.0

    @cached_property
    def _null(self) -> LargestT:
        return self._null_of(np.ones(len(self.degrees), dtype=bool))

    def _null_of(self, is_kept: np.ndarray) -> LargestT:
        deviations, degrees = self.leads.deviations[:, is_kept], self.degrees[is_kept].min()
        rng = generator(self.resampling.seed, Stream.DRAWS)
        return LargestT.of(deviations, degrees, rng, self.resampling.n_resamples)

    def _excesses(self, share: float) -> np.ndarray:
        """Return by how many standard errors each lead exceeds the share."""
        return (self.leads.estimates - share) / np.sqrt(self.leads.variances(share))

    def _ceilings(self, level: float) -> np.ndarray:
        """However alike the clusters look, an arm may lack all those that have no lead.

        If those hold the share f, an arm of G clusters lacks them with chance (1 - f)^G. The lead
        that it shows is then 1 / (1 - f) times the true one. If the lead sits in some of the
        strata, G counts the clusters of those alone.

        If one arm is known, the lead is the other's total, which cannot be shown to be within f of
        its end. Nor can it exceed its own ceiling by more than the other such total. The two add up
        to the share that counts if all effects go one way.
        """
        leads, is_estimated = np.maximum(self.leads.estimates, 0), self.leads.steps > 0
        steps = (self.leads.lead_steps * is_estimated).max(axis=0)
        # Where the strata's leads nearly cancel, what is left counts as one cluster's.
        ceilings = leads * level ** (steps / np.maximum(leads, steps + 1e-12))
        of_totals = np.minimum(ceilings + leads.sum() - leads, level**self.cluster_step)
        return np.where(is_estimated.all(axis=0), ceilings, of_totals)
