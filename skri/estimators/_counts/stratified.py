"""Counts for strata and matched sets: those of the Makarov band, on each comparison's keys."""

from dataclasses import replace
from functools import partial

import numpy as np

from skri._core.pooling import Band, combined, share_of
from skri._data.scale import Scale
from skri.estimators._common.makarov import makarov_band
from skri.estimators._common.setting import Setting
from skri.estimators._counts.comparison import Comparison, Finding, Kind, Part, Tested
from skri.estimators._counts.sample import Sample

_NO_SPARE = np.zeros(1, dtype=np.intp)


def in_strata(setting: Setting, parts: list[Part], population: int, level: float) -> Tested:
    """Test each part, a fold, at an equal share of the level, and add up their counts."""
    sample = Sample(sum(int(part.rows.sum()) for part in parts), population)
    folds = [(setting.subset(part.rows), part) for part in parts]
    folds = [(fold, part) for fold, part in folds if fold.experiment.has_both_arms.any()]
    if not folds:
        raise ValueError(
            "No stratum has an observed outcome in both arms, so strata allow no comparison. "
            "Check how Y was read."
        )
    bands = {
        question: [
            _band(fold, part.comparisons[question].subset(part.rows)) for fold, part in folds
        ]
        for question in parts[0].comparisons
    }
    findings = {q: sample.extend(partial(_finding, own), level) for q, own in bands.items()}
    smallest = min(_pvalue(own, -np.inf) for own in bands.values()) / (1 - sample.step_share)
    return Tested(findings, "exact", smallest)


def _band(fold: Setting, comparison: Comparison) -> Band:
    """Return the band of outcomes whose effects are above 0 where the comparison counts a unit."""
    keys, is_yes_no = comparison.keys, comparison.kind == Kind.YES_NO
    if (comparison.upper != fold.experiment.z).any():
        keys = 1 - keys
    scale = Scale.BOOLEAN if is_yes_no else Scale.NUMBERS
    experiment = replace(fold.experiment, y=keys.astype(float), scale=scale, n_levels=None)
    return makarov_band(replace(fold, experiment=experiment), 1)


def _finding(bands: list[Band], level: float) -> Finding:
    count = sum(band.count(0.0, share_of(level, 1 / len(bands))) for band in bands)
    return Finding(count, _pvalue(bands, 0.0))


def _pvalue(bands: list[Band], c: float) -> float:
    smallest = np.min([band.pvalues(c)(_NO_SPARE) for band in bands])
    return float(combined(len(bands) * smallest))
