"""Fitting a band to each group of each fold, at levels that add up to alpha."""

from dataclasses import replace
from typing import Any

import numpy as np

from skri._data.columns import listing
from skri._data.groups import Grouping
from skri._data.warn import warn
from skri.estimators import QuantileEffectCI
from skri.estimators._common.adjustment import less
from skri.estimators._common.setting import Setting
from skri.exceptions import OneArmStratumWarning, UnattainableLevelWarning


def for_bands(
    setting: Setting, template: QuantileEffectCI, midpoints: np.ndarray | None
) -> Setting:
    """Take the midpoints off, unless the outcomes' own values matter."""
    experiment = setting.experiment
    if (
        midpoints is not None
        and template.cutoffs is None
        and experiment.scale in ("numbers", "whole")
    ):
        experiment = less(experiment, midpoints)
    if template.adjuster is None:
        experiment = replace(experiment, covariates=None)
    return replace(setting, experiment=experiment)


def level_weights(template: QuantileEffectCI, bins: Any, n_groups: int) -> np.ndarray:
    """Weigh groups equally, unless one is predicted on the side that is not tested."""
    if bins is None and template.alternative in ("greater", "less"):
        return np.array([1.0, 9.0] if template.alternative == "greater" else [9.0, 1.0])
    return np.ones(n_groups)


def fit_bands(
    template: QuantileEffectCI,
    setting: Setting,
    folds: np.ndarray,
    grouping: Grouping,
    weights: np.ndarray,
) -> dict[Any, list[QuantileEffectCI]]:
    """Fit a band to each group of each fold, given its numbers treated.

    Folds share the level equally, and the groups that occur in a fold share its part by `weights`.
    Those groups are fixed by the other folds, so one that the model leaves empty costs nothing.
    """
    labels, n_folds = grouping.labels.tolist(), folds.max() + 1
    cells, idle = [], []
    for fold in range(n_folds):
        present = np.unique(grouping.codes[folds == fold]).tolist()
        for code in present:
            cell = setting.subset((folds == fold) & (grouping.codes == code))
            if cell.experiment.has_both_arms.any() and len(cell.experiment.observed):
                share = weights[code] / weights[present].sum() / n_folds
                cells.append((code, replace(cell, alpha=float(setting.alpha * share))))
            else:
                idle.append(labels[code])
    if not cells:
        raise ValueError(
            "No group holds both arms of any stratum, so nothing can be compared. Groups must be "
            "formed from what was known before treatment, and may not split every matched set."
        )
    if idle and n_folds == 1:
        warn(
            f"The groups {listing(idle)} hold no stratum with both arms, or no observed outcome, "
            "so none of their units can be certified.",
            OneArmStratumWarning,
        )
    bands: dict[Any, list[QuantileEffectCI]] = {label: [] for label in labels}
    fitted = setting.resampling.workers.map(template._fit_part, [c for _, c in cells], "Groups")
    for (code, _), band in zip(cells, fitted, strict=True):
        bands[labels[code]].append(band)
    if not any(band._can_reject for band in fitted):
        warn(
            "The groups are too small for any outcomes to certify a unit. Use fewer groups or "
            "folds, a larger alpha, or more units.",
            UnattainableLevelWarning,
        )
    return bands
