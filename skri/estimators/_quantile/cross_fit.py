"""Cross-fitting: each fold is adjusted by a model that was trained on the others.

Given the other folds' assignments, a fold's model is fixed and its test exact. So anything at all
may be decided from the other folds, including whether to adjust.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skri._data.experiment import Experiment
from skri.design._setting import Setting
from skri.estimators._learning.adjustment import Adjustment, check_adjuster, less
from skri.estimators._learning.predictions import (
    predict_out_of_sample,
    r_squared,
    reduces_spread,
    without_mean_effect,
)
from skri.estimators._learning.same_adjustment import made_once
from skri.estimators._learning.trainer import Trainer
from skri.estimators._learning.training import Folds, fold_numbers, inner_splits
from skri.estimators._quantile.ceiling import share_ceiling

_INNER_FOLDS = 3


@made_once
def cross_fit(
    setting: Setting, adjuster: Any, training: Folds, signs: tuple[int, ...], threshold: float
) -> Adjustment:
    experiment, seed = setting.experiment, setting.resampling.seed
    check_adjuster(adjuster, experiment.covariates)
    splits = training.splits(experiment, seed)
    folds, n_folds = fold_numbers(splits), training.n_folds
    trainer = Trainer("adjuster", adjuster, experiment.covariates, seed)
    chooser = _Chooser(experiment, trainer, signs, threshold, seed)
    models = setting.resampling.workers.map(
        chooser.train, [each.trained for each in splits], "Folds"
    )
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
    return Adjustment(adjusted, models, None, training.record(splits, n_adjusted, fit))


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
        splits = inner_splits(rows, z, _INNER_FOLDS, self.seed)
        for trained_on in (rows, rows & ~z):
            residuals = y - predict_out_of_sample(self.trainer, splits, target, [trained_on])[0]
            if reduces_spread(y, residuals, z, trained_on):
                candidates.insert(-1, (trained_on, residuals))
        ceilings = np.array([self._ceiling(residuals, rows) for _, residuals in candidates])
        # A ceiling's standard error is up to 1 / sqrt(n), so a smaller lead overrules nothing.
        near_best = ceilings >= ceilings.max() - 1 / np.sqrt(rows.sum())
        chosen = candidates[int(near_best.argmax())][0]
        return None if chosen is None else self.trainer.fit(chosen, target)

    def _ceiling(self, values: np.ndarray, rows: np.ndarray) -> float:
        part = Experiment(values[rows], self.experiment.z[rows])
        return sum(share_ceiling(part, sign, self.threshold) for sign in self.signs)
