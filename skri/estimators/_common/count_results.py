"""What the counts at one threshold share: their limits, words, frame and plot."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skri._data.names import Names
from skri._words.phrases import percent, share_down, share_up
from skri.estimators._common.base import ExperimentEstimator
from skri.estimators._common.contracts import PowerMeasures
from skri.estimators._common.sides import SIDES, other_side_hint
from skri.plotting import CountDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BEYOND = {1: "above", -1: "below"}


def count_ends(least: Any, others: Any, size: Any) -> tuple[Any, Any]:
    """Return (at least, at most), from lower limits for a count and for all the other units.

    Limits that cross, by a chance below alpha, are each made more cautious.
    """
    return np.minimum(least, size - others), np.maximum(least, size - others)


@dataclass(frozen=True)
class CountLimits:
    """`shares` maps a sign to (at least, at most) for the effects on that side of the threshold."""

    shares: dict[int, tuple[float, float]]
    signs: tuple[int, ...]
    #: The number of units that are counted, which may be infinite.
    size: float
    units: str
    threshold: float
    alpha: float
    pvalue: float
    names: Names

    def amount(self, share: float, is_lower: bool, of: str = "") -> str:
        """Return a limit as a count and a share, or as a share alone if the units have no end."""
        part = share_down(share) if is_lower else share_up(share)
        words = "at least" if is_lower else "at most"
        if self.size == math.inf:
            return f"{words} {part}{of}"
        return f"{words} {round(share * self.size):,}{of} ({part})"

    def rows(self) -> dict[str, str]:
        """Return the rows of a summary that give the limits and the p-value."""
        rows = {}
        for sign, (least, most) in self.shares.items():
            ends = []
            if sign in self.signs:
                ends.append(self.amount(least, True) if least else "none certified")
            if -sign in self.signs:
                ends.append(self.amount(most, False) if most < 1 else "no upper limit")
            rows[f"Effects {BEYOND[sign]} {self.threshold:g}"] = "; ".join(ends)
        rows["p-value"] = f"{self.pvalue:.3g}, that no effect lies {self._tested}"
        return rows

    def sentence(self, condition: str = "") -> str:
        """Return the finding to quote. Any `condition` follows the word "confidence"."""
        names, c = self.names, self.threshold
        confidence = f"With {percent(1 - self.alpha)} confidence{condition}"
        everyone = f" of the {'' if self.size == math.inf else f'{self.size:,} '}{self.units}"
        of = f" on {names.outcome}" if names.outcome else ""
        of += f" from {names.treated}, compared with {names.control}" if names.treated else ""
        findings = [
            f"{self.amount(least, True, everyone)} had an effect {BEYOND[sign]} {c:g}"
            for sign, (least, _) in self.shares.items()
            if least
        ]
        if not findings:
            return (
                f"{confidence}, none{everyone} can be certified as having an effect "
                f"{self._tested}{of}. "
                f"That does not show that none had.{other_side_hint(list(self.signs))}"
            )
        sentence = f"{confidence}, {' and '.join(findings)}{of}."
        for sign, (least, most) in self.shares.items():
            if not least and most < 1:
                sentence += (
                    f" With the same confidence, {self.amount(most, False)} had one {BEYOND[sign]} "
                    f"{c:g}: that is what the data leave open, and no estimate."
                )
        return sentence

    @property
    def _tested(self) -> str:
        return f"{' or '.join(BEYOND[sign] for sign in self.signs)} {self.threshold:g}"


class CountEstimator(ExperimentEstimator):
    """An analysis whose result is two pairs of limits. Its `fit` calls `_store_counts`."""

    pvalue_: float
    guarantee_: str
    _score_name = "Share certified beyond the threshold"

    def to_frame(self) -> pd.DataFrame:
        """Return a row for the effects above the threshold, and one for those below.

        The columns are ``effects``, ``threshold``, ``at_least``, ``at_most``, ``share_at_least``
        and ``share_at_most``. An infinite population has no counts.
        """
        frame = pd.DataFrame({"effects": ["above", "below"], "threshold": self._counted.threshold})
        if self.above_ is not None:
            frame[["at_least", "at_most"]] = [self.above_, self.below_]
        frame[["share_at_least", "share_at_most"]] = [self.share_above_, self.share_below_]
        return frame

    def plot_counts(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> CountDisplay:
        """Draw how many effects are certified on each side, how many possible, and how many not.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        name : str, default=None
            A label for this fit, to tell it from others on the same axes.
        **style
            Passed to :meth:`skri.plotting.CountDisplay.plot`.

        Returns
        -------
        CountDisplay
        """
        counted = self._counted
        return CountDisplay(
            above=self.share_above_,
            below=self.share_below_,
            size=counted.size,
            confidence=None if self.guarantee_ == "none" else 1 - counted.alpha,
            threshold=counted.threshold,
            units=counted.units,
            outcome=counted.names.outcome,
        ).plot(ax, name=name, **style)

    def _store_counts(
        self, above: tuple[int, int], below: tuple[int, int], size: int, is_endless: bool = False
    ) -> None:
        self.share_above_ = above[0] / size, above[1] / size
        self.share_below_ = below[0] / size, below[1] / size
        self.above_: tuple[int, int] | None = None if is_endless else above
        self.below_: tuple[int, int] | None = None if is_endless else below

    @property
    def _counted(self) -> CountLimits:
        raise NotImplementedError

    def _count_fields(self) -> dict[str, Any]:
        """Return the fields of `CountLimits`, but for those that say which units are counted."""
        params = self._as_fitted
        return {
            "shares": {1: self.share_above_, -1: self.share_below_},
            "signs": SIDES[params.alternative],
            "threshold": float(params.threshold),
            "alpha": self._alpha,
            "pvalue": self.pvalue_,
            "names": self._names,
        }

    def _fitted_score(self) -> float:
        return self.share_above_[0] + self.share_below_[0]

    def _power_measures(self, levels: list[float]) -> list[PowerMeasures]:
        """Return one row, for the most extreme effect. A count has no limit for an effect."""
        size = self._counted.size
        count = round(self._fitted_score() * size) if size < math.inf else math.nan
        return [(1.0, self.pvalue_ <= self._alpha, math.nan, count)]
