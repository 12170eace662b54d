"""The warnings that several estimators raise."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from skri._data.experiment import Experiment
from skri._warn import warn
from skri._words.phrases import counted, joined
from skri.design._mechanism import Resampling
from skri.exceptions import IgnoredInputWarning, SlowFitWarning, UnattainableLevelWarning


def warn_of_idle(estimator: Any, names: Iterable[str], reason: str) -> None:
    """Warn of those parameters among `names`, all without effect here, that the user changed.

    `reason` completes "s has no effect ...", as in "with statistic='makarov'". Call this during
    `fit`, whether or not any was changed. In a comparison an option may serve other candidates,
    so it is only noted, for `warn_of_idle_in_all`.
    """
    if estimator._is_compared:
        estimator._candidacy.idle.update(dict.fromkeys(names, reason))
    else:
        _warn_of_changed([name for name in names if _is_changed(estimator, name)], reason)


def warn_of_each_idle(estimator: Any, idle: dict[str, str]) -> None:
    """Do the same for parameters that each have their own reason, with one warning a reason."""
    for reason in dict.fromkeys(idle.values()):
        warn_of_idle(estimator, [name for name in idle if idle[name] == reason], reason)


def warn_of_idle_in_all(candidates: list[Any], idle: list[dict[str, str]]) -> None:
    """Warn of changed parameters that no candidate used. `idle` holds what each fit noted."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in idle[0].items():
        if all(name in own for own in idle) and any(_is_changed(c, name) for c in candidates):
            by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        _warn_of_changed(names, reason)


def _is_changed(estimator: Any, name: str) -> bool:
    value, default = getattr(estimator, name), estimator._defaults()[name]
    return not (value is default or (np.isscalar(value) and value == default))


def _warn_of_changed(names: list[str], reason: str) -> None:
    if not names:
        return
    verb, cure = ("has", "Leave it out.") if len(names) == 1 else ("have", "Leave them out.")
    warn(f"{joined(names)} {verb} no effect {reason.rstrip('.')}. {cure}", IgnoredInputWarning)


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
        advice = f"The {counted(n_missing, 'missing outcome')} may be the cause. If not: {advice}"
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
