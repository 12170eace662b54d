"""Fitting a band to each group of each fold, at levels that add up to alpha."""

from dataclasses import replace
from typing import Any

import numpy as np

from skri._core.pooling import share_of
from skri._data.columns import listing
from skri._data.groups import Grouping
from skri._data.scale import Scale
from skri._warn import warn
from skri.design._setting import Setting
from skri.estimators._common.contracts import GroupBand
from skri.estimators._learning.adjustment import less
from skri.exceptions import OneArmStratumWarning, UnattainableLevelWarning

#: A group without a share still gets a band, at a level that nothing reaches.
_NO_LEVEL = 1e-13


def for_bands(setting: Setting, template: GroupBand, midpoints: np.ndarray | None) -> Setting:
    """Take the midpoints off, unless the outcomes' own values matter."""
    experiment = setting.experiment
    if (
        midpoints is not None
        and template.cutoffs is None
        and experiment.scale not in (Scale.BOOLEAN, Scale.LEVELS)
    ):
        experiment = less(experiment, midpoints)
    if template.adjuster is None:
        experiment = replace(experiment, covariates=None)
    return replace(setting, experiment=experiment)


def level_weights(template: GroupBand, bins: Any, n_groups: int) -> np.ndarray:
    """Weigh groups equally, unless one is predicted on the side that is not tested."""
    if bins is None and template.alternative in ("greater", "less"):
        return np.array([1.0, 9.0] if template.alternative == "greater" else [9.0, 1.0])
    return np.ones(n_groups)


def fit_bands(
    template: GroupBand,
    setting: Setting,
    folds: np.ndarray,
    grouping: Grouping,
    weights: np.ndarray,
) -> tuple[dict[Any, list[GroupBand]], list[int]]:
    """Fit a band to each group of each fold, given its numbers treated.

    Folds share the level equally, and the groups that can be tested in a fold share its part by
    `weights`. Which those are depends on the other folds and on the numbers treated, both held
    fixed, and on no outcome of this fold. Also return the groups that are too small in every fold.
    """
    labels, n_folds = grouping.labels.tolist(), folds.max() + 1
    cells: list[tuple[int, Setting]] = []
    testable, idle = np.zeros(len(labels), dtype=bool), []
    for fold in range(n_folds):
        present = np.unique(grouping.codes[folds == fold]).tolist()
        parts = [setting.subset((folds == fold) & (grouping.codes == code)) for code in present]
        least = np.array([template._least_pvalue(part) for part in parts])
        levels = share_level(setting.alpha / n_folds, weights[present], least)
        for code, part, level, needed in zip(present, parts, levels, least, strict=True):
            testable[code] |= needed <= share_of(level, 1)
            if part.experiment.has_both_arms.any() and len(part.experiment.observed):
                cells.append((code, replace(part, alpha=max(float(level), _NO_LEVEL))))
            else:
                idle.append(labels[code])
    if not cells:
        raise ValueError(
            "No group holds both arms of any stratum, so nothing can be compared. Groups must be "
            "formed from what was known before treatment, and may not split every matched set."
        )
    if idle and n_folds == 1:
        groups, hold = ("group", "holds") if len(idle) == 1 else ("groups", "hold")
        warn(
            f"The {groups} {listing(idle)} {hold} no stratum with both arms, or no observed "
            "outcome, so no unit there can be certified.",
            OneArmStratumWarning,
        )
    bands: dict[Any, list[GroupBand]] = {label: [] for label in labels}
    fitted = setting.resampling.workers.map(template._fit_part, [c for _, c in cells], "Groups")
    for (code, _), band in zip(cells, fitted, strict=True):
        bands[labels[code]].append(band)
    if not any(band._can_reject for band in fitted):
        warn(
            "The groups are too small for any outcomes to certify a unit. Use fewer groups or "
            "folds, a larger alpha, or more units.",
            UnattainableLevelWarning,
        )
    return bands, np.setdiff1d(grouping.codes, np.flatnonzero(testable)).tolist()


def share_level(level: float, weights: np.ndarray, least_pvalues: np.ndarray) -> np.ndarray:
    """Share `level` by `weights`, with none for a group whose least p-value exceeds its share.

    The most hopeless go first, since their shares may bring the next within reach. Groups that are
    alike go or stay together, and the last stay.
    """
    need, kept = least_pvalues / weights, np.ones(len(weights), dtype=bool)
    while need[kept].max() > share_of(level, 1 / weights[kept].sum()):
        less_needy = kept & (need < need[kept].max())
        if not less_needy.any():
            break
        kept = less_needy
    return level * (weights * kept) / weights[kept].sum()


def idle_in_all(bands: list[GroupBand]) -> dict[str, str]:
    """Return the parameters that no band used, each with a reason."""
    first, *others = (band._idle_options for band in bands)
    return {name: why for name, why in first.items() if all(name in own for own in others)}
