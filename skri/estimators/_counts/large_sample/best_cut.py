"""A large-sample lower limit for the upper arm's largest lead, at any of some cuts.

The lead at any cut is at most the share of units that count. The limit is the best cut's lead less
d standard errors. d is the larger of two critical values for the best cut: that of correlated
normals, moved to the t scale, and that of redrawn assignments, exact if nobody is affected.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse, special, stats

from skri._core.nulls import (
    critical_draw,
    drawn_pvalue,
    rejects,
)
from skri._core.parallel import Stream, checkpoint, generator
from skri._core.variance import with_leverage
from skri.design._mechanism import Resampling
from skri.estimators._counts.large_sample.curves import Curves, CurveSource, Survival, Units

#: Up to this many clusters are always redrawn. With more, only lopsided arms need it, as their
#: leads are skewed; they get it as long as the work stays within this many entries.
_ALWAYS_REDRAWN, _LOPSIDED, _MOST_REDRAWN_ENTRIES = 200, 1.5, 4e7
#: Failing that, the smaller arm must expect this many units on either side of a cut.
_FEWEST_EXPECTED = 20
#: Redrawing stops after this many entries, once this many draws lie in the tail.
_USUAL_REDRAWN_ENTRIES, _TAIL_DRAWS = 2 * 10**6, 25
_OBSERVED_BATCH, _REDRAWN_BATCH = 2**22, 2**16
#: Correlations, which only set d, come from this many random sums of the deviations.
_MOST_CORRELATED = 4096
#: Leads that differ by less than this many standard errors are equal.
_EQUAL = 1e-9


@dataclass(frozen=True)
class _Leads:
    """A row for each assignment and a column for each cut. An unusable cut has the lead -inf."""

    leads: np.ndarray
    errors: np.ndarray
    deviations: np.ndarray

    @property
    def best(self) -> np.ndarray:
        return (self.leads / self.errors).max(axis=1)


@dataclass(frozen=True)
class BestCut:
    units: Units
    curves: CurveSource
    cuts: np.ndarray
    level: float
    degrees: float
    is_sample: bool
    #: Whether single units were assigned and seen in full, and the count is of those same units.
    counts_own_units: bool

    def without_skewed_cuts(self) -> tuple[Self, bool]:
        """Drop the cuts that only redrawing could calibrate; if all are such, say so instead."""
        if not len(self.cuts) or not self._is_lopsided or self._is_redrawn:
            return self, False
        keys, fewest = self.units.keys, min(map(np.sum, self._by_arm(self._sizes)))
        below = np.searchsorted(keys, self.cuts, "right") / len(keys)
        is_smooth = np.minimum(below, 1 - below) * fewest >= _FEWEST_EXPECTED
        return (
            (replace(self, cuts=self.cuts[is_smooth]), False) if is_smooth.any() else (self, True)
        )

    def limit(self, resampling: Resampling) -> tuple[float, float]:
        """Return the lower limit for the share, and the p-value of a share of 0."""
        if not len(self.cuts):
            return 0.0, 1.0
        level, rng = self.level, generator(resampling.seed, Stream.DRAWS)
        observed = self._observed(rng)
        best = float(observed.best[0])
        if best <= 0:
            return 0.0, 1.0
        usable = observed.deviations[0, observed.leads[0] > -np.inf]
        normals = _largest_normals(usable, rng, resampling.n_resamples)
        pvalue = drawn_pvalue(normals, stats.norm.isf(stats.t.sf(best, self.degrees)), _EQUAL)
        d = stats.t.isf(stats.norm.sf(critical_draw(normals, level)), self.degrees)
        if self._is_redrawn:
            redrawn = self._redrawn(resampling)
            pvalue = max(pvalue, drawn_pvalue(redrawn, best, _EQUAL))
            d = max(d, critical_draw(redrawn, level))
        if not rejects(pvalue, level):
            return 0.0, pvalue
        return float(np.clip((observed.leads - d * observed.errors).max(), 0, 1)), pvalue

    @property
    def _sizes(self) -> np.ndarray:
        return self.units.sizes[self.units.cells.order]

    def _by_arm(self, by_slot: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return by_slot[..., self.units.in_upper], by_slot[..., ~self.units.in_upper]

    @property
    def _is_lopsided(self) -> bool:
        squares = [np.sum(own**2) for own in self._by_arm(self.units.cells.shares(self._sizes))]
        # Strata that lean opposite ways cancel in those totals, but not in the weights.
        return any(
            np.max(own) > _LOPSIDED * np.min(own) for own in (squares, self.units.cells.weights)
        )

    @property
    def _entries(self) -> int:
        """The work of one redrawn assignment."""
        by_unit = len(self.units.keys) if isinstance(self.curves, Survival) else 0
        return len(self.cuts) * len(self._sizes) + by_unit

    @property
    def _is_redrawn(self) -> bool:
        is_affordable = self._entries * _TAIL_DRAWS / self.level <= _MOST_REDRAWN_ENTRIES
        return len(self._sizes) <= _ALWAYS_REDRAWN or (is_affordable and self._is_lopsided)

    def _observed(self, rng: np.random.Generator) -> _Leads:
        order, found = self.units.cells.order, []
        step, summing = max(_OBSERVED_BATCH // len(order), 1), None
        for start in range(0, len(self.cuts), step):
            checkpoint()
            own = self._leads(self.cuts[start : start + step], order[None])
            deviations = own.deviations[0]
            if deviations.shape[1] > _MOST_CORRELATED:
                summing = _random_sums(deviations.shape[1], rng) if summing is None else summing
                deviations = (summing @ deviations.T).T
            found.append((own.leads, own.errors, deviations[None]))
        return _Leads(*(np.concatenate(each, axis=1) for each in zip(*found, strict=True)))

    def _redrawn(self, resampling: Resampling) -> np.ndarray:
        enough = max(_USUAL_REDRAWN_ENTRIES // self._entries, math.ceil(_TAIL_DRAWS / self.level))
        size, step = min(resampling.n_resamples, enough), max(_REDRAWN_BATCH // self._entries, 1)
        rng, found = generator(resampling.seed, Stream.DRAWS, 1), []
        for start in range(0, size, step):
            checkpoint()
            orders = self.units.cells.shuffled(rng, min(step, size - start), self._sizes > 0)
            found.append(self._leads(self.cuts, orders).best)
        return np.concatenate(found)

    def _leads(self, cuts: np.ndarray, orders: np.ndarray) -> _Leads:
        cells, curves = self.units.cells, self.curves.at(cuts, orders)
        sizes, leads = self.units.sizes[orders], curves.upper - curves.lower
        shares = cells.shares(sizes)
        corrected = with_leverage(curves.influence, shares[:, None])
        deviations = cells.deviations(curves.influence, corrected, is_sample=self.is_sample)
        variances = np.einsum("acs,acs->ac", deviations, deviations)
        if self.counts_own_units:
            variances = np.maximum(variances - self._known_spread(curves), 0)

        by_unit = self._by_arm(shares**2 / np.maximum(sizes, 1))
        inverse_n = [
            own.sum(axis=1, keepdims=True) / f
            for own, f in zip(by_unit, curves.followed, strict=True)
        ]
        variances = _cautious(variances, curves.upper, curves.lower, inverse_n, self.level)
        # However alike the clusters look, each arm may lack one that has no lead.
        one_cluster = sum(own.sum(axis=1, keepdims=True) ** 2 for own in self._by_arm(shares**2))
        errors = np.sqrt(np.maximum(variances, leads**2 * one_cluster) + np.finfo(float).tiny)
        return _Leads(np.where(curves.is_usable, leads, -np.inf), errors, deviations)

    def _known_spread(self, curves: Curves) -> np.ndarray:
        """Return what Neyman's variance is known to overstate.

        It leaves out the variance of the units' effects on being above the cut. These are -1, 0 or
        1, so where they average to a lead L they vary by at least L (1 - L).
        """
        totals, sizes = self.units.cells.by_stratum(curves.influence)
        n = self.units.cells.weights.sum() / 2
        leads = (curves.upper - curves.lower)[..., None] + totals * n / sizes
        return np.maximum(leads * (1 - leads) @ sizes, 0) / n**2


def _cautious(
    variances: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
    inverse_n: list[np.ndarray],
    level: float,
) -> np.ndarray:
    """Raise the variance, lest a share near 0 or 1 seem to be known exactly.

    It rises as a binomial one would with a unit added to each cell. Or, if that is more, as one
    would at the shares that the limit stands for: moved together, the less certain one further.
    """

    def binomial(*shares: np.ndarray) -> np.ndarray:
        return (
            shares[0] * (1 - shares[0]) * inverse_n[0] + shares[1] * (1 - shares[1]) * inverse_n[1]
        )

    rest = variances - binomial(upper, lower)
    padded = [(p + own) / (1 + 2 * own) for p, own in zip((upper, lower), inverse_n, strict=True)]
    raised = np.maximum(rest + binomial(*padded), 0)
    reach, upper_part = max(-special.ndtri(level), 0), inverse_n[0] / sum(inverse_n)
    for _ in range(2):
        gap = np.clip(upper - lower, 0, reach * np.sqrt(raised))
        moved = binomial(upper - upper_part * gap, lower + (1 - upper_part) * gap)
        raised = np.maximum(raised, rest + moved)
    return raised


def _random_sums(n_terms: int, rng: np.random.Generator) -> sparse.csr_array:
    """Return a matrix that adds terms with random signs, which keeps their products on average."""
    terms = np.arange(n_terms)
    return sparse.csr_array((rng.choice([-1.0, 1.0], n_terms), (terms % _MOST_CORRELATED, terms)))


def _largest_normals(deviations: np.ndarray, rng: np.random.Generator, size: int) -> np.ndarray:
    """Draw the largest of standard normals that are correlated as the rows of `deviations` are."""
    norms = np.linalg.norm(deviations, axis=1, keepdims=True)
    varied = (deviations / np.maximum(norms, 1e-12))[norms[:, 0] > 1e-12]
    values, vectors = np.linalg.eigh(varied @ varied.T if len(varied) else np.ones((1, 1)))
    # This root is unique, so the draws do not depend on how the eigenvectors come out.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    batches = np.diff(np.arange(0, size, 2**14), append=size)
    return np.concatenate(
        [(rng.standard_normal((n, len(root))) @ root).max(axis=1) for n in batches]
    )
