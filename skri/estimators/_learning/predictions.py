"""Predictions for units that the model has not seen, and whether they are of use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from skri._core.parallel import Workers
from skri._data.experiment import Experiment
from skri.estimators._learning.trainer import Trainer
from skri.estimators._learning.training import Frozen, Split, Training, fold_numbers

#: A model is of use if it takes at least this share off the outcomes' spread.
_LEAST_GAIN = 0.02


def predict_out_of_sample(
    trainer: Trainer,
    splits: list[Split],
    target: np.ndarray,
    groups: Sequence[np.ndarray],
    workers: Workers | None = None,
) -> np.ndarray:
    """Return a row of predictions for each of `groups`, such as the two arms.

    In each split a model learns from the group's training rows, and predicts for the applied rows
    of all groups. A unit that no split applies to gets 0.
    """
    cells = list(product(splits, range(len(groups))))
    tasks = [Split(split.trained & groups[row], split.applied) for split, row in cells]
    found = (workers or Workers()).map(partial(_train_and_predict, trainer, target), tasks, "Folds")
    predictions = np.zeros((len(groups), len(target)))
    for (split, row), own in zip(cells, found, strict=True):
        predictions[row, split.applied] = own
    return predictions


def _train_and_predict(trainer: Trainer, target: np.ndarray, split: Split) -> np.ndarray:
    return trainer.predict(trainer.fit(split.trained, target), split.applied)


@dataclass(frozen=True)
class PredictedEffects:
    """Each unit's fold, its predicted effect, and the midpoint of its two predicted outcomes."""

    folds: np.ndarray
    effects: np.ndarray
    midpoints: np.ndarray | None


def predict_effects(
    trainer: Trainer,
    training: Training,
    splits: list[Split],
    experiment: Experiment,
    workers: Workers,
) -> PredictedEffects:
    """Take the difference of a model for each arm. A frozen model predicts the effect itself."""
    folds, arms = fold_numbers(splits), (experiment.z, ~experiment.z)
    if isinstance(training, Frozen):
        return PredictedEffects(folds, trainer.predict_as_given(splits[0].applied), None)
    treated, control = predict_out_of_sample(trainer, splits, experiment.y, arms, workers)
    return PredictedEffects(folds, treated - control, (treated + control) / 2)


def reduces_spread(y: np.ndarray, residuals: np.ndarray, z: np.ndarray, rows: np.ndarray) -> bool:
    """Return whether the residuals of `rows` spread enough less than their outcomes do."""
    return _spread(residuals, z, rows) < (1 - _LEAST_GAIN) * _spread(y, z, rows)


def _spread(values: np.ndarray, z: np.ndarray, rows: np.ndarray) -> float:
    """Return the total absolute deviation from each arm's median, which outliers sway less."""
    arms = values[rows & z], values[rows & ~z]
    return sum(float(np.abs(arm - np.median(arm)).sum()) for arm in arms if len(arm))


def without_mean_effect(y: np.ndarray, z: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Take the mean effect among `rows` off the treated, so that a model learns no arm."""
    treated, controls = y[rows & z], y[rows & ~z]
    return y - z * (treated.mean() - controls.mean()) if len(treated) and len(controls) else y


def r_squared(y: np.ndarray, predictions: np.ndarray, z: np.ndarray) -> float:
    """Return the share of the variance within the arms that taking off the predictions removes."""
    arms = [arm for arm in (z & ~np.isnan(y), ~z & ~np.isnan(y)) if arm.any()]
    before, after = (sum(v[arm].var() * arm.sum() for arm in arms) for v in (y, y - predictions))
    return float(1 - after / before) if before else 0.0
