"""A computed quantile band, and the ways to show it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from skri._core.ties import slack
from skri.estimators._common.curve_thresholds import curve_thresholds
from skri.estimators._common.sides import other_side_hint
from skri.estimators._common.summary import Summary, percent
from skri.estimators._quantile.analysis import BandAnalysis
from skri.estimators._quantile.quantile_grid import Quantiles
from skri.plotting import PValueDisplay, QuantileBandDisplay, ShareDisplay

_N_THRESHOLDS = 61
_BEYOND = {1: "above", -1: "below"}


@dataclass(frozen=True)
class BandResult:
    """`limits` maps a sign to the lower (1) or upper (-1) limits, and `carriers` to their `s`."""

    analysis: BandAnalysis
    threshold: float
    adjusted: bool
    quantiles: Quantiles
    limits: dict[int, np.ndarray]
    carriers: dict[int, np.ndarray]

    @classmethod
    def compute(cls, analysis: BandAnalysis, threshold: float, adjusted: bool) -> "BandResult":
        limits, carriers = {}, {}
        s = np.array([scores.s for scores in analysis.options.scores])
        for sign, side in analysis.sides.items():
            found = side.limits(analysis.quantiles.tails(sign), analysis.resampling.workers)
            limits[sign] = sign * found["value"] + 0.0  # adding 0 turns -0.0 into 0.0
            if len(s) > 1:
                carriers[sign] = np.where(found["value"] > -np.inf, s[found["carrier"]], np.nan)
        return cls(analysis, threshold, adjusted, analysis.quantiles, limits, carriers)

    def bound(self, sign: int) -> np.ndarray:
        return self.limits.get(sign, np.full(len(self.quantiles.levels), -sign * np.inf))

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
        experiment, quantiles = self.analysis.setting.experiment, self.analysis.curve_quantiles
        limits = np.concatenate(list(self.limits.values()))
        margin = float(np.subtract(*np.quantile(experiment.y, [0.75, 0.25]))) / 2
        grid = curve_thresholds(experiment, limits, self.threshold, margin, _N_THRESHOLDS)
        return pd.DataFrame(
            [self.analysis.pvalues(c, quantiles) for c in grid],
            index=pd.Index(grid, name="threshold"),
            columns=pd.Index(quantiles.levels, name="quantile"),
        )

    @property
    def _units(self) -> str:
        target, design = self.analysis.options.target, self.analysis.setting.design
        units = "units" if target == "all" else f"{target} units"
        if design._population_size is None:
            return units
        # A randomized arm stands for everyone; the arm of a matched study only for its own kind.
        return f"{units if design._is_matched else 'units'} in the population"

    @property
    def _label(self) -> str:
        options, gamma = self.analysis.options, self.analysis.setting.mechanism.gamma
        statistic = options.scores[0].statistic
        if callable(statistic):
            scores = "user scores"
        elif statistic == "wilcoxon":
            scores = "Wilcoxon"
        else:
            scores = "s=" + "/".join(str(each.s) for each in options.scores)
        parts = [options.method if options.target == "all" else options.target, scores]
        if self.adjusted:
            parts.append("adjusted")
        if gamma > 1:
            parts.append(f"gamma={gamma:g}")
        return ", ".join(parts)

    def _shared_fields(self) -> dict:
        return {
            "quantiles": self.quantiles.levels,
            "lower": self.limits.get(1),
            "upper": self.limits.get(-1),
            "confidence": 1 - self.analysis.setting.alpha,
            "threshold": self.threshold,
            "units": self._units,
            "simultaneous": self.analysis.simultaneous,
            "label": self._label,
        }

    def band_display(self) -> QuantileBandDisplay:
        return QuantileBandDisplay(**self._shared_fields(), carriers=self.carriers)

    def share_display(self) -> ShareDisplay:
        above, below = (self.quantiles.share(self.quantiles.tails(sign)) for sign in (1, -1))
        return ShareDisplay(**self._shared_fields(), tail_above=above, tail_below=below)

    def pvalue_display(self) -> PValueDisplay:
        return PValueDisplay(
            values=self.pvalue_curves.index.to_numpy(),
            pvalues=self.pvalue_curves.to_numpy(),
            alpha=self.analysis.setting.alpha,
            xlabel="Threshold c for the effect",
            curve_names=self.pvalue_curves.columns.to_numpy(),
            reference=self.threshold,
            label=self._label,
        )

    def summary(self, rows: dict[str, str]) -> Summary:
        analysis, size, c = self.analysis, self.quantiles.size, self.threshold
        rows["Method"] = self._label
        if analysis.setting.experiment.strata is not None:
            rows["Solver"] = analysis.solver
        findings, nothing = [], []
        for sign, side in analysis.sides.items():
            beyond = f"an effect {_BEYOND[sign]} {c:g}"
            tail = side.largest_rejected(sign * c)
            if tail is None:
                rows[f"Effects {_BEYOND[sign]} {c:g}"] = "none certified"
                nothing.append(beyond)
                continue
            # Rounded down: a lower limit must not be rounded up.
            share = f"{math.floor(1000 * self.quantiles.share(tail) + 1e-9) / 10:g}%"
            least = "more than" if tail == 0 and size == math.inf else "at least"
            amount = share if size == math.inf else f"{tail + 1:,} of {size:,} ({share})"
            rows[f"Effects {_BEYOND[sign]} {c:g}"] = f"{least} {amount}"
            if size == math.inf:
                findings.append(f"{least} {share} of the {self._units} had {beyond}")
            else:
                findings.append(
                    f"at least {tail + 1:,} of the {size:,} {self._units} ({share}) had {beyond}"
                )
        confidence = f"{percent(1 - analysis.setting.alpha)} confidence"
        if (gamma := analysis.setting.mechanism.gamma) > 1:
            confidence += f", if hidden bias is at most gamma={gamma:g}"
        sentence = f"With {confidence}, {' and '.join(findings)}."
        if not findings:
            sentence = (
                f"With {confidence}, none of the {self._units} can be certified as having "
                f"{' or '.join(nothing)}. That does not show that none had."
            )
            sentence += other_side_hint(list(analysis.sides))
        return Summary("Quantiles of individual effects", rows, sentence, tuple(self._notes()))

    def _notes(self) -> list[str]:
        analysis, notes = self.analysis, []
        experiment = analysis.setting.experiment
        nudge = (
            8 * np.quantile(slack(experiment.y, experiment.carried), 0.99) + np.finfo(float).tiny
        )
        if any(
            side.largest_rejected(sign * self.threshold - nudge)
            != side.largest_rejected(sign * self.threshold + nudge)
            for sign, side in analysis.sides.items()
        ):
            rule = (
                "They were broken at random, so another random_state can give another count; "
                "ties='conservative' gives the lowest."
                if analysis.options.ties == "random"
                else "They were all counted against the finding, which gives the lowest count."
            )
            notes.append(
                f"Some limits equal the threshold {self.threshold:g}, so the count and the "
                f"p-values there depend on how ties are broken. {rule}"
            )
        if np.isin(experiment.y, (0, 1)).all():
            notes.append("For 0/1 outcomes, AttributableEffect gives a count that no tie can move.")
        if not analysis.simultaneous:
            notes.append("Limits are pointwise: each holds on its own, not all of them together.")
        if analysis.resampling.method == "asymptotic":
            notes.append("The null distribution is a large-sample approximation.")
        return notes
