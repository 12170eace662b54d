"""Training a user's regressor on some of the units, and asking it about others."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from skri._data.columns import as_numbers
from skri._data.frames import select_rows
from skri._warn import warn
from skri._words.phrases import counted
from skri.estimators._learning.seeds import GlobalSeed, is_frozen, seeded
from skri.exceptions import ModelWarning


def check_regressor(name: str, model: Any, covariates: Any) -> None:
    if isinstance(model, type) or not all(
        hasattr(model, method) for method in ("fit", "predict", "get_params")
    ):
        raise TypeError(
            f"{name} must be an instance of a scikit-learn regressor or pipeline, such as "
            f"LinearRegression(); got {model!r}."
        )
    if hasattr(model, "__sklearn_tags__") and is_classifier(model):
        raise TypeError(f"{name} must be a regressor, even for 0/1 outcomes; got a classifier.")
    if covariates is None:
        raise ValueError(f"{name} needs covariates: call fit(Y, Z, covariates=X).")
    if not is_frozen(model) and is_fitted(model) and not is_fitted(clone(model)):
        warn(
            f"{name} is already fitted, but skri trains a fresh copy on part of this experiment. "
            "If it was trained on other data, wrap it in sklearn.frozen.FrozenEstimator to use it "
            "as it is. Otherwise pass it unfitted.",
            ModelWarning,
        )


def holds_model(params: dict[str, Any]) -> bool:
    """Return whether any of these parameters is a user's model."""
    return any(hasattr(value, "predict") for value in params.values())


def is_fitted(model: Any) -> bool:
    try:
        check_is_fitted(model)
    except (NotFittedError, AttributeError):
        return False
    return True


class Trainer:
    """Fits copies of `model` to rows of `covariates`. `name` is the parameter that gave it."""

    def __init__(self, name: str, model: Any, covariates: Any, seed: int) -> None:
        self._name, self._covariates = name, covariates
        self._model = model if is_frozen(model) else seeded(clone(model), seed)
        self._global_seed = GlobalSeed(self._model, seed)

    def fit(self, rows: np.ndarray, target: np.ndarray) -> Any:
        """Return a copy that is fitted to those of `rows` whose target is not missing."""
        rows = rows & ~np.isnan(target)
        if not rows.any():
            raise ValueError(
                f"No observed outcome is left to train the {self._name} on. Use one that was "
                "trained on other data, wrapped in sklearn.frozen.FrozenEstimator."
            )
        return self._call(lambda x: clone(self._model).fit(x, target[rows]), rows, "be trained on")

    def predict(self, model: Any, rows: np.ndarray) -> np.ndarray:
        def method(x: Any) -> Any:
            return model.predict(_as_column(x) if getattr(model, "n_features_in_", 0) == 1 else x)

        # A forest adds up its trees as threads finish, which would change the last digits.
        with parallel_config(backend="sequential"):
            returned = self._call(method, rows, "predict for")
        predictions = as_numbers(f"The {self._name}'s prediction", returned)
        if len(predictions) != rows.sum():
            raise ValueError(
                f"The {self._name} made {counted(len(predictions), 'prediction')} for "
                f"{counted(int(rows.sum()), 'row')}."
            )
        return predictions

    def predict_as_given(self, rows: np.ndarray) -> np.ndarray:
        """Ask the user's own model, which is frozen."""
        return self.predict(self._model, rows)

    def _call(self, method: Callable[[Any], Any], rows: np.ndarray, verb: str) -> Any:
        x = self._covariates if rows.all() else select_rows(self._covariates, rows)
        try:
            return self._global_seed.call(verb, lambda: _as_given_or_as_column(method, x))
        except ValueError as error:
            if is_frozen(self._model):
                raise
            raise ValueError(
                f"The {self._name} could not {verb} {rows.sum():,} of the units: {error}\n"
                "Covariates reach it as they are, so encode text and fill in gaps in a pipeline. "
                "It is trained on part of the experiment, a pilot or some folds, which may lack a "
                "category: use OneHotEncoder(handle_unknown='ignore')."
            ) from error


def _as_given_or_as_column(method: Callable[[Any], Any], x: Any) -> Any:
    """Most models refuse one-dimensional input, but those that read text need it."""
    try:
        return method(x)
    except ValueError:
        if (column := _as_column(x)) is x:
            raise
    return method(column)


def _as_column(x: Any) -> Any:
    if isinstance(x, list) and x and np.isscalar(x[0]):
        return pd.DataFrame(x)
    if len(getattr(x, "shape", ())) != 1:
        return x
    return x.to_frame() if hasattr(x, "to_frame") else x[:, None]
