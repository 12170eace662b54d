"""Restricted mean survival times: the mean of min(time, horizon), where some times are censored.

An arm's estimate is the area under its Kaplan-Meier curve up to the horizon. Each unit gets a
*pseudo-value*: that area, plus the unit's own pull on it. The pseudo-values average to the area and
vary as it does, so they are analysed like any outcome, with strata, clusters and covariates. If
nobody is censored before the horizon, they are min(time, horizon) itself.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skri._core.kaplan_meier import FEWEST_AT_RISK, KaplanMeier, fewest_at_risk
from skri._words.phrases import rounded_down

_ROUNDING = 1e-12


@dataclass(frozen=True)
class CensoredTimes:
    """A row for each unit. Those that are not analysed have the weight 0."""

    times: np.ndarray
    event: np.ndarray
    z: np.ndarray
    weights: np.ndarray

    def horizon(self, asked: float | None) -> float:
        """Return the horizon that was `asked` for, if both curves reach it, or else the default."""
        if asked is None:
            return self._default_horizon()
        ends = {name: _end_of(curve) for name, curve in self._curves.items()}
        name = min(ends, key=ends.__getitem__)
        if asked > ends[name] * (1 + _ROUNDING):
            raise ValueError(
                f"horizon={asked:g} lies beyond the follow-up of the {name} arm, whose last unit "
                f"was censored at {ends[name]:g}. Nothing shows what happens after that. Set "
                f"horizon to at most {rounded_down(ends[name], 6)}, in the units of Y."
            )
        return asked

    def pseudo_values(self, horizon: float) -> np.ndarray:
        """Return each unit's pseudo-value within its arm, or NaN if it is not analysed."""
        values = np.full(len(self.z), np.nan)
        for name, rows in self._arms.items():
            values[rows] = _pseudo_values(self._curves[name], horizon)
        return values

    def pooled_values(self, asked: float | None) -> np.ndarray:
        """Return pseudo-values that ignore the arms. Doubts that rest on them are free of luck."""
        values = np.full(len(self.z), np.nan)
        values[self.weights > 0] = _pseudo_values(self._pooled, self._pooled_horizon(asked))
        return values

    def doubts(self, asked: float | None, n_rows: float) -> dict[str, str]:
        """Doubt a horizon that few are followed to. The smaller arm has `n_rows` in effect.

        The pooled times decide. They cannot show that one arm is censored much sooner than the
        other, so each arm is looked at too, with a lower bar that luck alone seldom fails.
        """
        if asked is None:  # The default keeps enough at risk.
            return {}
        is_short = _is_short(self._pooled, asked, n_rows, FEWEST_AT_RISK) or any(
            _is_short(curve, asked, len(curve.place), FEWEST_AT_RISK / 2)
            for curve in self._curves.values()
        )
        doubt = (
            f"Censoring lets fewer than {FEWEST_AT_RISK} units of an arm be followed up to "
            f"horizon={asked:g}, so the confidence may be overstated. Choose an earlier horizon, "
            "or leave it out."
        )
        return {"short-follow-up": doubt} if is_short else {}

    def _default_horizon(self) -> float:
        """Return the last time at which both arms have enough units at risk."""
        ends = []
        for name, rows in self._arms.items():
            times = np.sort(self.times[rows])
            needed = fewest_at_risk(len(times))
            if needed > (n_positive := int((times > 0).sum())):
                raise ValueError(
                    f"There is no default horizon. It needs {FEWEST_AT_RISK} units, and a tenth, "
                    f"of each arm at risk, but the {name} arm has {n_positive} of {len(times)} "
                    "with a time above 0. Set horizon to the time up to which to compare the arms."
                )
            ends.append(float(times[-needed]))
        return min(ends)

    def _pooled_horizon(self, asked: float | None) -> float:
        """Return the horizon; for the default, about what it would be if the arms were alike."""
        if asked is not None:
            return asked
        fewest = min(int(rows.sum()) for rows in self._arms.values())
        share_at_risk = fewest_at_risk(fewest) / fewest
        return float(np.quantile(self.times[self.weights > 0], 1 - share_at_risk, method="lower"))

    @cached_property
    def _arms(self) -> dict[str, np.ndarray]:
        return {"treated": self.z & (self.weights > 0), "control": ~self.z & (self.weights > 0)}

    @cached_property
    def _curves(self) -> dict[str, KaplanMeier]:
        return {
            name: KaplanMeier.of(self.times[rows], self.event[rows], self.weights[rows])
            for name, rows in self._arms.items()
        }

    @cached_property
    def _pooled(self) -> KaplanMeier:
        rows = self.weights > 0
        return KaplanMeier.of(self.times[rows], self.event[rows], np.ones(rows.sum()))


def _pseudo_values(curve: KaplanMeier, horizon: float) -> np.ndarray:
    area, derivatives = curve.area(horizon)
    return area + curve.at_risk[0] * derivatives


def _end_of(curve: KaplanMeier) -> float:
    """Return the time up to which a curve is known. One that has fallen to 0 stays there."""
    return float(curve.times[-1]) if curve.survival[-1] > 0 else np.inf


def _is_short(curve: KaplanMeier, horizon: float, n_units: float, needed: float) -> bool:
    """Whether censoring spares fewer than `needed` of `n_units`, and is to blame for that."""
    share = float(curve.followed(min(horizon, curve.times[-1])))
    return share * n_units < needed and share < 0.5
