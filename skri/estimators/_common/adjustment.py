"""Covariate adjustment by any scikit-learn regressor, without loss of validity.

Taking f(x) off both potential outcomes changes no effect. The test stays exact as long as f has
not seen the assignments that it is tested on: it is frozen, or trained on a pilot.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator

from skri._core.parallel import Stream, generator
from skri._core.runs import positions_within
from skri._core.ties import carried_rounding
from skri._data.columns import as_numbers
from skri._data.experiment import Experiment
from skri._data.params import check_number
from skri.estimators._common.setting import Setting


@dataclass(frozen=True)
class Adjustment:
    """The `setting` to analyse, the fitted `model`, and which units were its `pilot`."""

    setting: Setting
    model: Any = None
    pilot: np.ndarray | None = None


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
    _check_adjuster(adjuster, experiment.covariates)
    if adjuster is None:
        return Adjustment(setting)
    if isinstance(adjuster, FrozenEstimator):
        adjusted = _less(experiment, _predict(adjuster, experiment.covariates, experiment.n))
        return Adjustment(replace(setting, experiment=adjusted), adjuster)

    seed = setting.resampling.seed
    pilot = _choose_pilot(experiment, share, generator(seed, Stream.PILOT))
    part = np.where(pilot, 1 if pilot_counts else 1 + experiment.z, 0)
    split = setting.within(np.unique(3 * experiment.stratum + part, return_inverse=True)[1])

    model = _seeded(clone(adjuster), generator(seed, Stream.MODEL))
    y, z = experiment.y[pilot], experiment.z[pilot]
    # The model should learn the outcome, not the arm, so the mean effect is taken off first.
    effect = y[z].mean() - y[~z].mean()
    model.fit(_rows(experiment.covariates, pilot), y - effect * z)
    predictions = np.zeros(experiment.n)
    predictions[~pilot] = _predict(model, _rows(experiment.covariates, ~pilot), int((~pilot).sum()))
    return Adjustment(replace(split, experiment=_less(split.experiment, predictions)), model, pilot)


def _less(experiment: Experiment, predictions: np.ndarray) -> Experiment:
    carried = carried_rounding(experiment.y, predictions)
    return replace(experiment, y=experiment.y - predictions, carried=carried, scale="numbers")


def _check_adjuster(adjuster: Any, covariates: Any) -> None:
    if adjuster is None:
        if covariates is not None:
            raise ValueError(
                "covariates were given, but adjuster is None, so they would be ignored. Set "
                "adjuster to a regressor, such as LinearRegression(), or leave covariates out."
            )
    elif isinstance(adjuster, type) or not all(
        hasattr(adjuster, method) for method in ("fit", "predict", "get_params")
    ):
        raise TypeError(
            "adjuster must be an instance of a scikit-learn regressor or pipeline, such as "
            f"LinearRegression(); got {adjuster!r}."
        )
    elif hasattr(adjuster, "__sklearn_tags__") and is_classifier(adjuster):
        raise TypeError("adjuster must be a regressor, even for 0/1 outcomes; got a classifier.")
    elif covariates is None:
        raise ValueError("adjuster needs covariates: call fit(Y, Z, covariates=X).")


def _choose_pilot(experiment: Experiment, share: float, rng: np.random.Generator) -> np.ndarray:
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


def _seeded(model: Any, rng: np.random.Generator) -> Any:
    unseeded = [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return model.set_params(**{name: int(rng.integers(2**31 - 1)) for name in sorted(unseeded)})


def _rows(covariates: Any, mask: np.ndarray) -> Any:
    """Select rows, keeping the container and its column types."""
    rows = np.flatnonzero(mask)
    if hasattr(covariates, "iloc"):
        return covariates.iloc[rows]
    if hasattr(covariates, "tocsr"):
        return covariates.tocsr()[rows]
    return covariates[rows] if hasattr(covariates, "shape") else [covariates[i] for i in rows]


def _predict(model: Any, covariates: Any, n_rows: int) -> np.ndarray:
    predictions = as_numbers("The adjuster's prediction", model.predict(covariates))
    if len(predictions) != n_rows:
        raise ValueError(f"The adjuster made {len(predictions)} predictions for {n_rows} rows.")
    return predictions
