"""Puts the tests of a quantile band together for one experiment and design."""

import math
from dataclasses import replace
from functools import cached_property, reduce
from operator import or_

import numpy as np

from skri._core.pooling import Band, pooled
from skri.design._setting import Setting
from skri.estimators._common.cautions import warn_if_slow
from skri.estimators._common.sides import combine_sides
from skri.estimators._inference import sensitivity
from skri.estimators._quantile.at_level import BandAtLevel, DirectBand, SampledBand, WithinRange
from skri.estimators._quantile.ceiling import share_ceiling
from skri.estimators._quantile.missing_band import allowing_for_missing
from skri.estimators._quantile.options import BandOptions, target_size
from skri.estimators._quantile.quantile_grid import Quantiles
from skri.estimators._quantile.sample_to_population import TailSample

_BY_STRENGTH = ("asymptotic", "monte-carlo", "exact")


class BandAnalysis:
    """`sides` maps a sign to the band for the effects times that sign.

    Each fold of the experiment is analysed on its own, at its share of the level. Without an
    adjuster there is one.
    """

    def __init__(
        self, options: BandOptions, setting: Setting, null_method: str | None = None
    ) -> None:
        """`null_method` overrules the setting's, but not for other values of gamma."""
        self.options, self.setting = options, setting
        self._n_in_target = target_size(setting.experiment, options.target)
        self._from_arms = options.method == "berger-boos" and options.target == "all"
        population = setting.design._population_size
        self.is_sampled = self._from_arms or population is not None
        self.size = population or self._n_in_target
        self._tested = {sign: self._quantiles_for(sign) for sign in options.signs}
        self.quantiles = reduce(or_, self._tested.values())
        if null_method is not None and setting.folds is None:
            setting = replace(setting, resampling=replace(setting.resampling, method=null_method))
        self._folds = [
            (options.engine.arms(fold, options.arms), share) for fold, share in setting.by_fold()
        ]
        self.resampling = min(
            (arms.resampling for arms, _ in self._folds),
            key=lambda resampling: _BY_STRENGTH.index(resampling.method),
        )

    @cached_property
    def sides(self) -> dict[int, BandAtLevel]:
        sides = {sign: self._side(sign) for sign in self.options.signs}
        if (widest := self.options.engine.widest_effect) is None:
            return sides
        last_tail = self.size - 1 if self.size < math.inf else 1.0
        return {sign: WithinRange(side, widest, last_tail) for sign, side in sides.items()}

    @property
    def solver(self) -> str:
        return "exact" if all(arms.solver == "exact" for arms, _ in self._folds) else "greedy"

    def warn_if_slow(self) -> None:
        draws, limits = np.sum([arms.seconds for arms, _ in self._folds], axis=0)
        limits *= len(self.options.signs)
        cure = "use statistic='makarov'" + (
            ", or solver='greedy'" if self.solver == "exact" else ""
        )
        if draws > limits:
            cure = "use null='monte-carlo' with n_resamples=999, which is as valid"
        warn_if_slow(draws + limits, cure)

    @property
    def simultaneous(self) -> bool:
        return self.options.simultaneous or not self.is_sampled

    def pvalues(self, c: float, quantiles: Quantiles | None) -> np.ndarray:
        """Return the p-values of `quantiles`; None is the most extreme effect on each side."""
        by_side = [
            side.pvalues(sign * c, np.zeros(1, int) if quantiles is None else quantiles.tails(sign))
            for sign, side in self.sides.items()
        ]
        return combine_sides(by_side)

    def share(self, sign: int, c: float) -> float:
        """Return the share of effects certified above c, or below it if `sign` is -1."""
        if sign not in self.sides:
            beyond, needed = ("above", "greater") if sign > 0 else ("below", "less")
            raise ValueError(
                f"This band says nothing about effects {beyond} a threshold. Fit with "
                f"alternative={needed!r} or 'two-sided'."
            )
        tail = self.sides[sign].largest_rejected(sign * c)
        return 0.0 if tail is None else float(self.quantiles.share(tail))

    def ceiling(self, sign: int, c: float) -> float:
        return share_ceiling(self.setting.experiment, sign, c, self.options.target)

    def largest_share(self, sign: int) -> float:
        """Return the share that rejecting at the least extreme of the tested levels certifies."""
        return float(self.quantiles.share(self._tested[sign].tails(sign).max()))

    @property
    def smallest_pvalue(self) -> float:
        by_side = [side.pvalues(-np.inf, np.zeros(1, int)) for side in self.sides.values()]
        return float(combine_sides(by_side)[0])

    @property
    def curve_quantiles(self) -> Quantiles:
        """About twenty quantiles for which to show p-values."""
        if len(self.quantiles.levels) <= 20:
            return self.quantiles
        if self.size < math.inf and self.options.quantiles is None:
            return Quantiles.evenly(self.size, 20)
        picks = np.linspace(0, len(self.quantiles.levels) - 1, 20).round().astype(int)
        return Quantiles.at_levels(self.size, self.quantiles.levels[picks])

    def with_gamma(self, gamma: float) -> "BandAnalysis":
        """Return the same analysis, with the same random numbers, under another hidden bias."""
        return BandAnalysis(self.options, sensitivity.with_gamma(self.setting, gamma))

    def _quantiles_for(self, sign: int) -> Quantiles:
        if self.options.quantiles is not None:
            return Quantiles.requested(self.size, self.options.quantiles)
        own_units = self.setting.design._population_size is None
        if not self.is_sampled or (own_units and not self.options.simultaneous):
            return Quantiles.dense(self.size)
        return Quantiles.deciles(self.size, sign)

    def _band(self, arms: tuple[str, ...], sign: int) -> Band:
        parts = [
            (fold.band(arm, sign), share / len(arms)) for fold, share in self._folds for arm in arms
        ]
        return allowing_for_missing(pooled(parts), self.setting.experiment.y)

    def _side(self, sign: int) -> BandAtLevel:
        options, level = self.options, self.setting.alpha / len(self.options.signs)
        if not self.is_sampled:
            return DirectBand(self._band(options.arms, sign), level)
        if self._from_arms:
            bands = [self._band((arm,), sign) for arm in options.arms]
            parts = [(band, TailSample(band.size, self.size)) for band in bands]
        else:
            parts = [(self._band(options.arms, sign), TailSample(self._n_in_target, self.size))]
        # The most extreme effect needs no step from the sample, so testing it too costs nothing.
        tails = np.union1d(self._tested[sign].tails(sign), [0])
        return SampledBand(parts, tails, level, options.nuisance_share, options.simultaneous)
