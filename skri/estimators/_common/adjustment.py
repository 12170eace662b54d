"""Covariate adjustment by any scikit-learn regressor, without loss of validity.

Taking f(x) off both potential outcomes changes no effect. The test stays exact as long as f has
not seen the assignments that it is tested on: it is frozen, or trained on a pilot.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from skri._core.parallel import Stream, generator
from skri._core.runs import positions_within
from skri._core.ties import carried_rounding, origin
from skri._data.experiment import Experiment
from skri._data.params import check_number
from skri._data.scale import Scale
from skri._data.warn import warn
from skri.estimators._common.models import Trainer, check_regressor, r_squared, without_mean_effect
from skri.estimators._common.same_adjustment import made_once
from skri.estimators._common.setting import Setting
from skri.exceptions import ModelWarning

_USELESS = 0.005
# Predictions below this share of the outcomes would keep fewer than six digits.
_SMALL_BESIDE_OFFSET = 1e-10


@dataclass(frozen=True)
class Adjustment:
    """The `setting` to analyse, the fitted `model`, and which units were its `pilot`."""

    setting: Setting
    model: Any = None
    pilot: np.ndarray | None = None
    #: Plain values for the summary: how many units trained the model, and how well it predicts.
    report: dict[str, Any] | None = None


@made_once
def adjust(
    setting: Setting, adjuster: Any, pilot_size: Any, *, pilot_counts: bool = True
) -> Adjustment:
    """Replace outcomes by residuals. The pilot stays unadjusted, in strata of its own.

    Its evidence may be added to the rest's (`pilot_counts`) only if the rest's null distribution
    does not depend on the residuals, and so on the pilot's assignment. Otherwise its arms become
    separate strata, which holds that assignment fixed.
    """
    share = check_number("pilot_size", pilot_size, 0, 1)
    experiment = setting.experiment
    check_adjuster(adjuster, experiment.covariates)
    if adjuster is None:
        return Adjustment(setting)
    seed, y, z = setting.resampling.seed, experiment.y, experiment.z
    trainer = Trainer("adjuster", adjuster, experiment.covariates, seed)
    if isinstance(adjuster, FrozenEstimator):
        predictions = trainer.predict(adjuster, np.ones(experiment.n, dtype=bool))
        adjusted = replace(setting, experiment=less(experiment, predictions))
        return Adjustment(adjusted, adjuster, report={"r_squared": r_squared(y, predictions, z)})

    pilot = choose_pilot(experiment, share, generator(seed, Stream.PILOT))
    part = np.where(pilot, 1 if pilot_counts else 1 + z, 0)
    split = setting.within(np.unique(3 * experiment.stratum + part, return_inverse=True)[1])
    model = trainer.fit(pilot, without_mean_effect(y, z, pilot & ~np.isnan(y)))
    predictions = np.zeros(experiment.n)
    predictions[~pilot] = trainer.predict(model, ~pilot)
    fit = r_squared(y[~pilot], predictions[~pilot], z[~pilot])
    report = {"n_trained": int(pilot.sum()), "r_squared": fit}
    adjusted = replace(split, experiment=less(split.experiment, predictions))
    return Adjustment(adjusted, model, pilot, report)


def less(experiment: Experiment, predictions: np.ndarray) -> Experiment:
    """Return the experiment with the predictions taken off its outcomes."""
    y, seen = experiment.y, ~np.isnan(experiment.y)
    offset, largest = origin(y), np.abs(predictions).max()
    if 0 < largest < _SMALL_BESIDE_OFFSET * abs(offset):
        # The model does not know the offset, which would round its predictions away. A constant
        # changes no effect.
        y = y - offset
    carried = carried_rounding(y[seen], predictions[seen])
    return replace(experiment, y=y - predictions, carried=carried, scale=Scale.NUMBERS)


def check_adjuster(adjuster: Any, covariates: Any) -> None:
    if adjuster is not None:
        check_regressor("adjuster", adjuster, covariates)
    elif covariates is not None:
        raise ValueError(
            "covariates were given, but adjuster is None, so they would be ignored. Set "
            "adjuster to a regressor, such as LinearRegression(), or leave covariates out."
        )


def was_applied(report: dict[str, Any] | None) -> bool:
    """Return whether any outcome was adjusted: cross-fitting skips a model that is of no use."""
    return report is not None and report.get("n_adjusted") != 0


def adjuster_in_words(report: dict[str, Any]) -> str:
    """Return the summary's row on how the adjuster was trained, and how well it predicts."""
    fit = f"R^2 {report['r_squared']:.2f} out of sample"
    if "n_trained" not in report:
        return f"frozen; {fit}"
    if "n_folds" not in report:
        return f"trained on a pilot of {report['n_trained']:,}; {fit}"
    trained = f"{report['n_folds']} folds, each trained on {report['n_trained']:,}"
    if not report["n_adjusted"]:
        return f"{trained}; of no use, so not applied"
    applied = (
        "" if report["n_adjusted"] == report["n_folds"] else f"applied to {report['n_adjusted']}, "
    )
    return f"{trained}; {applied}{fit}"


def warn_if_useless(report: dict[str, Any] | None) -> None:
    """Warn of a model that was applied blindly, and removes no noise."""
    if report is not None and "n_folds" not in report and report["r_squared"] < _USELESS:
        warn(
            f"The adjuster does not help ({adjuster_in_words(report)}). The result is valid, but "
            "may be weaker than without it. Dropping it now, having seen the outcomes, would "
            "overstate the confidence: compare the two with SimultaneousSearch. In future, where "
            "units are randomized one by one, QuantileEffectCI(adjuster=..., cv=2) trains on more "
            "of them, and skips a useless model.",
            ModelWarning,
        )


def choose_pilot(experiment: Experiment, share: float, rng: np.random.Generator) -> np.ndarray:
    """Pick a share of each arm of each stratum, or of the strata that are too small to split."""
    clusters = experiment.clusters
    member = np.arange(experiment.n) if clusters is None else clusters.codes
    cell = (2 * experiment.stratum + experiment.z)[np.unique(member, return_index=True)[1]]
    sizes = np.bincount(cell, minlength=2 * len(experiment.stratum_sizes)).reshape(-1, 2)
    wanted = np.rint(share * sizes).astype(np.intp)
    split = ((wanted > 0) & (wanted < sizes)).all(axis=1)
    wanted[~split] = 0
    small = rng.permutation(np.flatnonzero(~split & experiment.has_both_arms))
    whole = small[: round(share * len(small))]
    wanted[whole] = sizes[whole]
    if not split.any() and len(whole) in (0, len(small)):
        raise ValueError(
            f"pilot_size={share:g} leaves no units of both arms for "
            f"{'the test' if len(whole) else 'the pilot'}. Change pilot_size, or use an adjuster "
            "trained on other data, wrapped in sklearn.frozen.FrozenEstimator."
        )
    order = np.lexsort((rng.permutation(len(cell)), cell))
    chosen = np.empty(len(cell), dtype=bool)
    chosen[order] = positions_within(sizes.ravel()) < wanted.ravel()[cell[order]]
    return chosen[member]
