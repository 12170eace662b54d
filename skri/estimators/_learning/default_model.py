"""A model of the outcome where the user may give a regressor, a classifier, or none at all."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone, is_classifier
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import RidgeCV

from skri._data.features import features
from skri.estimators._learning.seeds import is_frozen
from skri.estimators._learning.trainer import Trainer, check_regressor, is_fitted

#: With fewer units to train on, boosting loses more on a linear truth than it gains on others.
_BOOSTED_FROM = 2000


def make_trainer(
    adjuster: Any, covariates: Any, is_0_or_1: bool, n_trained: int, seed: int
) -> Trainer:
    if adjuster is None:
        return Trainer("default model", _default_model(n_trained), features(covariates), seed)
    return Trainer("adjuster", _as_regressor(adjuster, is_0_or_1), covariates, seed)


def check_model(adjuster: Any, covariates: Any, is_0_or_1: bool) -> None:
    if adjuster is not None:
        check_regressor("adjuster", _as_regressor(adjuster, is_0_or_1), covariates)


def model_name(adjuster: Any, n_trained: int) -> str:
    """Return "own" for a user's model, and else which default it is: "linear" or "boosted"."""
    if adjuster is not None:
        return "own"
    return "linear" if n_trained < _BOOSTED_FROM else "boosted"


def _as_regressor(model: Any, is_0_or_1: bool) -> Any:
    if (
        isinstance(model, type)
        or not hasattr(model, "__sklearn_tags__")
        or not is_classifier(model)
    ):
        return model
    if not is_0_or_1:
        raise TypeError(
            "adjuster is a classifier, but Y is not yes or no. Use a regressor, or leave adjuster "
            "out for the default model."
        )
    chance = _ChanceOfYes(model)
    return FrozenEstimator(chance) if is_frozen(model) else chance


def _default_model(n_trained: int) -> Any:
    if model_name(None, n_trained) == "linear":
        return RidgeCV(alphas=np.logspace(-2, 4, 13))
    return HistGradientBoostingRegressor(
        max_iter=60, max_depth=4, min_samples_leaf=30, early_stopping=False
    )


class _ChanceOfYes(RegressorMixin, BaseEstimator):
    """A classifier as a regressor of 0s and 1s."""

    def __init__(self, classifier: Any) -> None:
        self.classifier = classifier

    def fit(self, X: Any, y: np.ndarray) -> Self:
        # Most classifiers refuse a single class, which is common in a pilot of a rare outcome.
        self.only_answer_ = float(y[0]) if (y == y[0]).all() else None
        if self.only_answer_ is None:
            self.classifier = clone(self.classifier).fit(X, y.astype(int))
        return self

    def predict(self, X: Any) -> np.ndarray:
        if (answer := getattr(self, "only_answer_", None)) is not None:
            return np.full(X.shape[0] if hasattr(X, "shape") else len(X), answer)
        if hasattr(self.classifier, "predict_proba"):
            return np.asarray(self.classifier.predict_proba(X))[:, -1]
        return 1.0 * (np.asarray(self.classifier.predict(X)) == self.classifier.classes_[-1])

    @property
    def n_features_in_(self) -> int:
        return int(getattr(self.classifier, "n_features_in_", 0))

    def __sklearn_is_fitted__(self) -> bool:
        return is_fitted(self.classifier)
