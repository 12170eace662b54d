"""Counts for matched sets, and for strata unless yes or no: those of the Makarov band.

The band is that of each comparison's keys. Each arm is counted at half of the level. If outcomes
are missing at random, its seen units are a random sample of it. Those of both arms together need
not be one of all units.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skri._core.pooling import Band, combined, share_of
from skri._data.scale import Scale
from skri.design._setting import Setting
from skri.estimators._counts.comparison import Comparison, Finding, KeyKind, Part, Question, Tested
from skri.estimators._counts.sample import Sample
from skri.estimators._inference.makarov import MakarovArms

_NO_SPARE = np.zeros(1, dtype=np.intp)


def by_band(setting: Setting, parts: list[Part], population: int, level: float) -> Tested:
    """Test each part, a fold, at an equal share of the level, and add up their counts."""
    folds = [(setting.subset(p.rows), p) for p in parts if p.compares(setting.experiment)]
    z, seen = setting.experiment.z, np.any([part.rows for part in parts], axis=0)

    def arms_of(question: Question) -> list[_ArmBands]:
        bounds = [
            _bounds(fold, part.comparisons[question].subset(part.rows)) for fold, part in folds
        ]
        return [
            _ArmBands(
                [own.band(name, 1) for own in bounds],
                Sample(int(seen[rows].sum()), int(rows.sum())),
            )
            for name, rows in (("treated", z), ("control", ~z))
        ]

    def finding(arms: list[_ArmBands], c: float = 0.0) -> Finding:
        return Sample(len(z), population).extend(partial(_both_arms, arms, c), level)

    by_question = {question: arms_of(question) for question in parts[0].comparisons}
    smallest = min(finding(arms, -np.inf).pvalue for arms in by_question.values())
    return Tested({q: finding(arms) for q, arms in by_question.items()}, "exact", smallest)


def _bounds(fold: Setting, comparison: Comparison) -> MakarovArms:
    """Return those of outcomes whose effects are above 0 where the comparison counts a unit."""
    keys = comparison.keys
    if (comparison.upper != fold.experiment.z).any():
        keys = 1 - keys
    scale = Scale.BOOLEAN if comparison.kind == KeyKind.YES_NO else Scale.NUMBERS
    experiment = replace(fold.experiment, y=keys.astype(float), scale=scale, n_levels=None)
    return MakarovArms(replace(fold, experiment=experiment), None)


@dataclass(frozen=True)
class _ArmBands:
    """One arm's band in each fold, and its seen units as a sample of it."""

    bands: list[Band]
    seen: Sample

    def among_seen(self, c: float, level: float) -> Finding:
        count = sum(band.count(c, share_of(level, 1 / len(self.bands))) for band in self.bands)
        smallest = min(band.pvalues(c)(_NO_SPARE)[0] for band in self.bands)
        return Finding(count, len(self.bands) * smallest)


def _both_arms(arms: list[_ArmBands], c: float, level: float) -> Finding:
    found = [arm.seen.extend(partial(arm.among_seen, c), level / 2) for arm in arms]
    pvalue = combined(2 * np.min([each.pvalue for each in found]))
    return Finding(sum(each.count for each in found), float(pvalue))
