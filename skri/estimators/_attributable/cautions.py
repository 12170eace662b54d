"""What a fit warns of: too little data for a large-sample method, a long wait, a contradiction."""

import math

import numpy as np

from skri._warn import warn
from skri._words.phrases import counted, share_about
from skri.design._mechanism import Resampling
from skri.estimators._attributable.totals import Totals
from skri.estimators._common.cautions import warn_if_slow
from skri.exceptions import MonotonicityWarning, SmallSampleWarning

# In simulations at treated shares of 0.15 to 0.85, every table of outcomes whose 95% intervals
# missed over 10% of the time had fewer comparison units. The second limit catches milder failures.
_FEWEST_COMPARED = 8
_LARGEST_SHARE = 0.5


def small_sample_reasons(totals: Totals) -> dict[str, str]:
    """Say, by cause, why a large-sample method may cover too rarely on these data, if it may."""
    if (n_compared := int(totals.controls.sum())) < _FEWEST_COMPARED:
        return {"few-units": f"the comparison arm has only {counted(n_compared, 'unit')}"}
    n, m = totals.sizes, totals.treated
    variances = (m * (n - m) / (n * (n - 1)))[totals.stratum] * totals.weights(totals.y) ** 2
    # In a pair each outcome holds at most half, which rounding must not tip over the limit.
    if variances.max() > (_LARGEST_SHARE + 1e-9) * variances.sum():
        share = share_about(variances.max() / variances.sum())
        return {"extreme-outcomes": f"one outcome holds {share} of the variance"}
    return {}


def as_doubts(reasons: dict[str, str]) -> dict[str, str]:
    return {
        cause: f"The interval may cover less often than stated, because {reason}."
        for cause, reason in reasons.items()
    }


def warn_of_small_sample(method: str, reason: str, stratified: bool, null: str) -> None:
    if stratified:
        cure = "With strata, QuantileEffectCI holds in finite samples, for individual effects."
    else:
        with_null = " with null='auto'" if null == "asymptotic" else ""
        cure = f"Use method='band'{with_null}, which holds in finite samples."
    warn(
        f"method={method!r} is a large-sample method, but {reason}, so the interval may cover "
        f"less often than stated. {cure}",
        SmallSampleWarning,
    )


def warn_of_contradiction(direction: str, alpha: float) -> None:
    warn(
        f"Every amount is rejected, so at alpha={alpha:g} the data contradict "
        f"monotonicity={direction!r}, and the interval is NaN. A treatment with no effect does "
        "this in up to that share of experiments. Use QuantileEffectCI, which assumes no "
        "direction; one chosen after seeing this result would void the confidence level.",
        MonotonicityWarning,
    )


def warn_of_wait(method: str, resampling: Resampling, totals: Totals, n_assignments: float) -> None:
    """Warn if the fit will be slow. The costs are in seconds, as measured on one core."""
    n, exact = len(totals.y), resampling.method == "exact"
    if method == "band" and not exact:
        per_draw = 6e-6 * min(math.sqrt(totals.controls[0]), 45)
        warn_if_slow(resampling.n_resamples * per_draw, "lower n_resamples")
    elif method == "variance-max" and resampling.method == "asymptotic":
        other = (
            "'band', which is wider" if len(totals.sizes) == 1 else "'survey' unless Y is skewed"
        )
        warn_if_slow(6e-6 * n, f"use method={other}")
    elif method == "variance-max":
        n_draws = n_assignments if exact else resampling.n_resamples
        # The more draws, the fewer amounts share a pass over them.
        per_unit = 2e-9 + 4e-10 * np.clip(n_draws / 20_000, 2, 100)
        cure = "use null='monte-carlo'" if exact else "lower n_resamples"
        warn_if_slow(float(n_draws * (n * per_unit + 1.2e-5)), cure)
