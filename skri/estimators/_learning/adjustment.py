"""Covariate adjustment by any scikit-learn regressor, without loss of validity.

Taking f(x) off both potential outcomes changes no effect. The test stays exact as long as f has
not seen the assignments that it is tested on: it is frozen, or trained on a pilot.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skri._core.ties import carried_rounding, origin
from skri._data.experiment import Experiment
from skri._data.scale import Scale
from skri._warn import warn
from skri.design._setting import Setting
from skri.estimators._learning.predictions import r_squared, without_mean_effect
from skri.estimators._learning.same_adjustment import made_once
from skri.estimators._learning.trainer import Trainer, check_regressor
from skri.estimators._learning.training import Folds, Frozen, ModelRecord, Pilot, Training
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
    record: ModelRecord | None = None


@made_once
def adjust(
    setting: Setting, adjuster: Any, training: Training | None, *, pilot_counts: bool = True
) -> Adjustment:
    """Replace outcomes by residuals. The pilot stays unadjusted, in strata of its own.

    Its evidence may be added to the rest's (`pilot_counts`) only if the rest's null distribution
    does not depend on the residuals, and so on the pilot's assignment. Otherwise its arms become
    separate strata, which holds that assignment fixed.
    """
    experiment = setting.experiment
    check_adjuster(adjuster, experiment.covariates)
    if training is None:
        return Adjustment(setting)
    seed, y, z = setting.resampling.seed, experiment.y, experiment.z
    trainer = Trainer("adjuster", adjuster, experiment.covariates, seed)
    (only,) = splits = training.splits(experiment, seed)
    if isinstance(training, Frozen):
        predictions = trainer.predict_as_given(only.applied)
        adjusted = replace(setting, experiment=less(experiment, predictions))
        return Adjustment(
            adjusted, adjuster, None, training.record(splits, 1, r_squared(y, predictions, z))
        )

    pilot = only.trained
    part = np.where(pilot, 1 if pilot_counts else 1 + z, 0)
    split = setting.within(np.unique(3 * experiment.stratum + part, return_inverse=True)[1])
    model = trainer.fit(pilot, without_mean_effect(y, z, pilot & ~np.isnan(y)))
    predictions = np.zeros(experiment.n)
    predictions[~pilot] = trainer.predict(model, ~pilot)
    fit = r_squared(y[~pilot], predictions[~pilot], z[~pilot])
    adjusted = replace(split, experiment=less(split.experiment, predictions))
    return Adjustment(adjusted, model, pilot, training.record(splits, 1, fit))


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


def was_applied(record: ModelRecord | None) -> bool:
    """Return whether any outcome was adjusted: cross-fitting skips a model that is of no use."""
    return record is not None and record["n_adjusted"] > 0


def adjuster_in_words(record: ModelRecord) -> str:
    """Return the summary's row on how the adjuster was trained, and how well it predicts."""
    fit = f"R^2 {record['r_squared']:.2f} out of sample"
    if record["training"] == Frozen.name:
        return f"frozen; {fit}"
    if record["training"] == Pilot.name:
        return f"trained on a pilot of {record['n_trained']:,}; {fit}"
    n_folds, n_adjusted = record["n_folds"], record["n_adjusted"]
    trained = f"{n_folds} folds, each trained on {record['n_trained']:,}"
    if not n_adjusted:
        return f"{trained}; of no use, so not applied"
    applied = "" if n_adjusted == n_folds else f"applied to {n_adjusted}, "
    return f"{trained}; {applied}{fit}"


def warn_if_useless(record: ModelRecord | None) -> None:
    """Warn of a model that was applied blindly, and removes no noise."""
    if record is None or record["r_squared"] is None:
        return
    if record["training"] != Folds.name and record["r_squared"] < _USELESS:
        warn(
            f"The adjuster does not help ({adjuster_in_words(record)}). The result is valid, but "
            "may be weaker than without it. Dropping it now, having seen the outcomes, would "
            "overstate the confidence: compare the two with SimultaneousSearch. In future, where "
            "units are randomized one by one, QuantileEffectCI(adjuster=..., cv=2) trains on more "
            "of them, and skips a useless model.",
            ModelWarning,
        )
