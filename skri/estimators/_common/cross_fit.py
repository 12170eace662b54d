"""Cross-fitting: each fold is adjusted by a model that was trained on the others.

Given the other folds' assignments, a fold's model is fixed and its test exact. So anything at all
may be decided from the other folds, including whether to adjust.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skri._core.parallel import Stream, generator
from skri._data.experiment import Experiment
from skri.estimators._common.adjustment import Adjustment, less
from skri.estimators._common.ceiling import share_ceiling
from skri.estimators._common.models import (
    Trainer,
    check_folds,
    r_squared,
    without_mean_effect,
)
from skri.estimators._common.same_adjustment import made_once
from skri.estimators._common.setting import Setting

_INNER_FOLDS = 3
#: A model is of use if it takes at least this share off the outcomes' mean absolute deviation.
_LEAST_GAIN = 0.02


@made_once
def cross_fit(
    setting: Setting, adjuster: Any, n_folds: int, signs: tuple[int, ...], threshold: float
) -> Adjustment:
    experiment, seed = setting.experiment, setting.resampling.seed
    folds = check_folds(experiment, n_folds, seed)
    trainer = Trainer("adjuster", adjuster, experiment.covariates, seed)
    chooser = _Chooser(experiment, trainer, signs, threshold, seed)
    work = partial(_model_for, chooser, folds)
    models = setting.resampling.workers.map(work, range(n_folds), "Folds")
    predictions = np.zeros(experiment.n)
    for fold, model in enumerate(models):
        if model is not None:
            predictions[folds == fold] = trainer.predict(model, folds == fold)

    split = setting.within(np.unique(n_folds * experiment.stratum + folds, return_inverse=True)[1])
    n_adjusted = sum(model is not None for model in models)
    adjusted = replace(
        split,
        experiment=less(split.experiment, predictions),
        folds=folds,
        fold_shares=(1 / n_folds,) * n_folds,
        fold_scales=tuple(experiment.scale if model is None else "numbers" for model in models),
    )
    # Each fold's model has its own intercept, which is no part of the fit.
    means = (np.bincount(folds, predictions) / np.bincount(folds))[folds]
    fit = r_squared(experiment.y, predictions - means, experiment.z)
    n_trained = round(experiment.n * (1 - 1 / n_folds))
    report = {
        "n_trained": n_trained,
        "r_squared": fit,
        "n_folds": n_folds,
        "n_adjusted": n_adjusted,
    }
    return Adjustment(adjusted, models, report=report)


@dataclass(frozen=True)
class _Chooser:
    """Decides from the training rows alone what to train on: both arms, the controls, or nothing.

    Both arms give the most data. But where effects vary with the covariates, a model of both arms
    takes half of each effect off either arm, and so hides it. A model of the controls does not.
    """

    experiment: Experiment
    trainer: Trainer
    signs: tuple[int, ...]
    threshold: float
    seed: int

    def train(self, rows: np.ndarray) -> Any:
        """Return the fitted model, or None if the outcomes are best left as they are."""
        y, z = self.experiment.y, self.experiment.z
        rows = rows & ~np.isnan(y)
        if min((rows & z).sum(), (rows & ~z).sum()) < 2 * _INNER_FOLDS:
            return None
        target = without_mean_effect(y, z, rows)
        # In order of preference: the rows to train on, and the residuals out of sample.
        candidates: list[tuple[np.ndarray | None, np.ndarray]] = [(None, y)]
        for trained_on in (rows, rows & ~z):
            residuals = y - self._out_of_sample(rows, trained_on, target)
            if self._spread(residuals, trained_on) < (1 - _LEAST_GAIN) * self._spread(
                y, trained_on
            ):
                candidates.insert(-1, (trained_on, residuals))
        ceilings = np.array([self._ceiling(residuals, rows) for _, residuals in candidates])
        # A ceiling's standard error is up to 1 / sqrt(n), so a smaller lead overrules nothing.
        near_best = ceilings >= ceilings.max() - 1 / np.sqrt(rows.sum())
        chosen = candidates[int(near_best.argmax())][0]
        return None if chosen is None else self.trainer.fit(chosen, target)

    def _out_of_sample(
        self, rows: np.ndarray, trained_on: np.ndarray, target: np.ndarray
    ) -> np.ndarray:
        luck = generator(self.seed, Stream.PILOT, 1).permutation(len(rows))
        place = np.lexsort((luck, self.experiment.z, ~rows)).argsort()
        predictions = np.zeros(len(rows))
        for inner in range(_INNER_FOLDS):
            held_out = rows & (place % _INNER_FOLDS == inner)
            model = self.trainer.fit(trained_on & ~held_out, target)
            predictions[held_out] = self.trainer.predict(model, held_out)
        return predictions

    def _spread(self, values: np.ndarray, rows: np.ndarray) -> float:
        """Return the total absolute deviation from each arm's median, which outliers sway less."""
        arms = [values[rows & arm] for arm in (self.experiment.z, ~self.experiment.z)]
        return sum(float(np.abs(arm - np.median(arm)).sum()) for arm in arms if len(arm))

    def _ceiling(self, values: np.ndarray, rows: np.ndarray) -> float:
        part = Experiment(values[rows], self.experiment.z[rows])
        return sum(share_ceiling(part, sign, self.threshold) for sign in self.signs)


def _model_for(chooser: _Chooser, folds: np.ndarray, fold: int) -> Any:
    return chooser.train(folds != fold)
