"""A computed quantile band, and the ways to show it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from skri._core.pooling import EVERY_RANK_UNITS
from skri._words.phrases import percent
from skri.estimators._common.search_share import searched
from skri.estimators._quantile.analysis import BandAnalysis
from skri.estimators._quantile.quantile_grid import Quantiles
from skri.plotting import PValueDisplay, QuantileBandDisplay, ShareDisplay
from skri.plotting._pvalues import curve_thresholds

_N_THRESHOLDS = 61


@dataclass(frozen=True)
class BandResult:
    """`limits` maps a sign to the lower (1) or upper (-1) limits, and `carriers` to their `s`."""

    analysis: BandAnalysis
    threshold: float
    #: The level of the whole analysis. In a search, `analysis` works at a share of it.
    alpha: float
    adjusted: bool
    quantiles: Quantiles
    limits: dict[int, np.ndarray]
    carriers: dict[int, np.ndarray]

    @classmethod
    def compute(
        cls,
        analysis: BandAnalysis,
        threshold: float,
        alpha: float,
        adjusted: bool,
        quantiles: Quantiles | None = None,
    ) -> "BandResult":
        quantiles = quantiles or analysis.quantiles
        limits, carriers = {}, {}
        s = np.array(analysis.options.engine.carriers)
        for sign, side in analysis.sides.items():
            found = side.limits(quantiles.tails(sign), analysis.resampling.workers)
            limits[sign] = sign * found["value"] + 0.0  # adding 0 turns -0.0 into 0.0
            if len(s):
                carriers[sign] = np.where(found["value"] > -np.inf, s[found["carrier"]], np.nan)
        return cls(analysis, threshold, alpha, adjusted, quantiles, limits, carriers)

    def bound(self, sign: int) -> np.ndarray:
        return self.limits.get(sign, np.full(len(self.quantiles.levels), -sign * np.inf))

    def pvalues(self, c: float, quantiles: Quantiles | None) -> np.ndarray:
        """Return p-values that allow for any search, and so compare with `alpha`."""
        share = self.analysis.setting.alpha / self.alpha
        return searched(self.analysis.pvalues(c, quantiles), share)

    @property
    def counts_limits_at_threshold(self) -> bool:
        """Whether a limit that only equals the threshold is among those certified beyond it."""
        c = self.threshold
        for sign, limits in self.limits.items():
            shares = self.quantiles.share(self.quantiles.tails(sign)[limits == c])
            if (shares <= self.analysis.share(sign, c)).any():
                return True
        return False

    def confidence_in_words(self, alpha: float) -> str:
        gamma = self.analysis.setting.mechanism.gamma
        bias = f", if hidden bias is at most gamma={gamma:g}" if gamma > 1 else ""
        return f"{percent(1 - alpha)} confidence{bias}"

    def limit_at(self, level: float) -> float:
        """Return the lower limit (the upper, if there is no other) that holds for any quantile."""
        sign = next(iter(self.limits))
        tail = Quantiles.at_levels(self.quantiles.size, np.array([level])).tails(sign)
        implied = sign * self.limits[sign][self.quantiles.tails(sign) >= tail]
        return sign * float(implied.max(initial=-np.inf))

    def frame(self) -> pd.DataFrame:
        ranks = {} if self.quantiles.ranks is None else {"rank": self.quantiles.ranks}
        columns = {
            "quantile": self.quantiles.levels,
            "lower": self.bound(1),
            "upper": self.bound(-1),
        }
        frame = pd.DataFrame(ranks | columns)
        for sign, carriers in self.carriers.items():
            frame["lower_s" if sign > 0 else "upper_s"] = pd.array(carriers, dtype="Int64")
        return frame

    @cached_property
    def pvalue_curves(self) -> pd.DataFrame:
        return self._curves_at(self._thresholds)

    @property
    def _thresholds(self) -> np.ndarray:
        experiment = self.analysis.setting.experiment
        limits = np.concatenate(list(self.limits.values()))
        margin = float(np.subtract(*np.quantile(experiment.observed, [0.75, 0.25]))) / 2
        return curve_thresholds(experiment, limits, self.threshold, margin, _N_THRESHOLDS)

    def _curves_at(self, thresholds: np.ndarray) -> pd.DataFrame:
        quantiles = self.analysis.curve_quantiles
        return pd.DataFrame(
            [self.pvalues(c, quantiles) for c in thresholds],
            index=pd.Index(thresholds, name="threshold"),
            columns=pd.Index(quantiles.levels, name="quantile"),
        )

    @property
    def units(self) -> str:
        target, design = self.analysis.options.target, self.analysis.setting.design
        units = "units" if target == "all" else f"{target} units"
        if design._population_size is None:
            return units
        # A randomized arm stands for everyone; the arm of a matched study only for its own kind.
        return f"{units if design._is_matched else 'units'} in the population"

    @property
    def outcome(self) -> str | None:
        return self.analysis.setting.experiment.names.outcome

    @property
    def on_outcome(self) -> str:
        """The words that follow "an effect", if the outcome has a name."""
        return "" if self.outcome is None else f" on {self.outcome}"

    @property
    def label(self) -> str:
        options, gamma = self.analysis.options, self.analysis.setting.mechanism.gamma
        parts = [
            options.method if options.target == "all" else options.target,
            options.engine.label,
        ]
        if self.adjusted:
            parts.append("adjusted")
        if gamma > 1:
            parts.append(f"gamma={gamma:g}")
        return ", ".join(parts)

    @property
    def _widest_effect(self) -> float:
        """Where the shading stops."""
        if (widest := self.analysis.options.engine.widest_effect) is not None:
            return widest
        is_yes_no = self.analysis.setting.experiment.counts_as_yes_or_no(threshold=self.threshold)
        return 1.0 if is_yes_no and not self.adjusted else np.inf

    def _shared_fields(self) -> dict:
        return {
            "effect_range": (-self._widest_effect, self._widest_effect),
            "quantiles": self.quantiles.levels,
            "lower": self.limits.get(1),
            "upper": self.limits.get(-1),
            "confidence": 1 - self.alpha,
            "threshold": self.threshold,
            "units": self.units,
            "simultaneous": self.analysis.simultaneous,
            "certified": {sign: self.analysis.share(sign, self.threshold) for sign in self.limits},
            "size": self.quantiles.size,
            "label": self.label,
            "outcome": self.outcome,
        }

    @cached_property
    def _drawn(self) -> "BandResult":
        """This band, with more limits at an end where the percentiles pass over a finding."""
        size = self.quantiles.size
        is_thinned = self.analysis.options.quantiles is None and EVERY_RANK_UNITS < size < np.inf
        if not is_thinned or len(self.quantiles.levels) <= 20:
            return self
        finer = self.quantiles
        for sign in self.limits:
            count = round(size * self.analysis.share(sign, self.threshold))
            if 0 < count < size / 20:
                tails = np.append(np.geomspace(1, 2 * count, 20).astype(int), [count, count + 1])
                finer |= Quantiles.at_ranks(size, int(size) + 1 - tails if sign > 0 else tails)
        if finer is self.quantiles:
            return self
        return self.compute(self.analysis, self.threshold, self.alpha, self.adjusted, finer)

    def band_display(self) -> QuantileBandDisplay:
        return QuantileBandDisplay(**self._drawn._shared_fields(), carriers=self._drawn.carriers)

    def share_display(self) -> ShareDisplay:
        quantiles = self._drawn.quantiles
        above, below = (quantiles.share(quantiles.tails(sign)) for sign in (1, -1))
        return ShareDisplay(**self._drawn._shared_fields(), tail_above=above, tail_below=below)

    def pvalue_display(self) -> PValueDisplay:
        # With long tails a few far limits would squeeze all that matters onto one line.
        near = np.linspace(*self.band_display()._view(None), _N_THRESHOLDS)
        squeezed = 5 * np.ptp(near) < np.ptp(self._thresholds)
        curves = self._curves_at(near) if squeezed else self.pvalue_curves
        return PValueDisplay(
            values=curves.index.to_numpy(),
            pvalues=curves.to_numpy(),
            alpha=self.alpha,
            xlabel=f"Threshold c for the effect{self.on_outcome}",
            curve_names=curves.columns.to_numpy(),
            reference=self.threshold,
            steps=True,
            limits=self._limits_at(self.analysis.curve_quantiles),
            label=self.label,
        )

    def _limits_at(self, quantiles: Quantiles) -> np.ndarray:
        """Return a row for each side: its limits at these quantiles, NaN where none is reported."""
        rows = self.quantiles.levels.searchsorted(quantiles.levels - 1e-12)
        rows = np.minimum(rows, len(self.quantiles.levels) - 1)
        reported = np.abs(self.quantiles.levels[rows] - quantiles.levels) < 1e-12
        return np.array([np.where(reported, own[rows], np.nan) for own in self.limits.values()])
