"""The warnings that several estimators raise."""

from skri._data.experiment import Experiment
from skri._data.warn import warn
from skri.design._mechanism import Resampling
from skri.exceptions import SlowFitWarning, UnattainableLevelWarning


def warn_if_unattainable(
    smallest_pvalue: float,
    alpha: float,
    resampling: Resampling,
    *,
    has_s: bool = False,
    experiment: Experiment | None = None,
) -> None:
    """Warn if not even the most extreme outcomes could be rejected."""
    if smallest_pvalue <= alpha:
        return
    cures = ["a smaller s"] if has_s else []
    if resampling.method == "monte-carlo":
        cures.append("more n_resamples")
    advice = f"Use {', '.join([*cures, 'a larger alpha'])} or more units."
    if experiment is not None and (n_missing := experiment.n - len(experiment.observed)):
        advice = f"The {n_missing:,} missing outcomes may be the cause. If not: {advice}"
    warn(
        f"The smallest attainable p-value is {smallest_pvalue:.4g}, above alpha={alpha:g}, so "
        f"nothing can be rejected and limits are uninformative. {advice}",
        UnattainableLevelWarning,
    )


def warn_if_slow(seconds: float, cure: str) -> None:
    """Warn before work that is expected to take this long on one core of a laptop."""
    if seconds > 60:
        warn(
            f"This fit may take about {seconds / 60:.1f} minutes on one core. To shorten it, "
            f"{cure}. verbose=True shows its progress.",
            SlowFitWarning,
        )
