"""The choice of null for a boundary on the order of the two arms."""

from dataclasses import replace

from skri._core.makarov.boundary import AUTO_EXACT_UNITS, Boundary, SampledBoundary, exact_boundary
from skri.design._mechanism import Resampling


def resolve_boundary(resampling: Resampling, n: int) -> Resampling:
    """Settle the null method. Both are valid in finite samples, so none is asymptotic."""
    if resampling.method in ("exact", "monte-carlo"):
        return resampling
    return replace(resampling, method="exact" if n <= AUTO_EXACT_UNITS else "monte-carlo")


def make_boundary(m: int, k: int, resampling: Resampling) -> Boundary:
    if resampling.method == "exact":
        return exact_boundary(m, k)
    return SampledBoundary(m, k, resampling.n_resamples, resampling.seed, resampling.workers)
