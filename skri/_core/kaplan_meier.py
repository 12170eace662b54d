"""The weighted Kaplan-Meier curve, the area under it, and each unit's influence on both.

With Y at risk and D events at a time, the curve S(t) is the product of 1 - D / Y up to t. Let H(t)
be the total of D / (Y (Y - D)) up to t. The derivative of S(t) by the weight of a unit with time T
is

    -S(t) [ (its event, if T <= t) / (Y - D) - H(min(T, t)) ].

Times its weight, that is the unit's influence. With equal weights the squares of the influences add
up to Greenwood's variance, S(t)^2 H(t).
"""

import math
from dataclasses import dataclass

import numpy as np

#: A curve is used only while this many of the arm's units are at risk, and this share of them.
FEWEST_AT_RISK, LEAST_SHARE_AT_RISK = 10, 0.1


def fewest_at_risk(n_units: int) -> int:
    """Return how many of an arm's units must still be at risk where its curve is used."""
    # The rounding keeps a tenth of 110 from becoming 12.
    return max(FEWEST_AT_RISK, math.ceil(round(LEAST_SHARE_AT_RISK * n_units, 6)))


@dataclass(frozen=True)
class KaplanMeier:
    """A curve that steps at the distinct `times`.

    Entry k of `survival` and of `greenwood` holds S and H once k of those times have passed.
    """

    times: np.ndarray
    survival: np.ndarray
    greenwood: np.ndarray
    #: The weight that is at risk at each time.
    at_risk: np.ndarray
    #: For each unit, the place of its time among the `times`.
    place: np.ndarray
    #: For each unit, the bracket of the formula at any t from its own time on.
    brackets: np.ndarray

    @classmethod
    def of(cls, times: np.ndarray, event: np.ndarray, weights: np.ndarray) -> "KaplanMeier":
        """A unit that is censored at the time of an event was at risk of it. Weights may be 0."""
        distinct, place = np.unique(times, return_inverse=True)
        at_risk = np.cumsum(np.bincount(place, weights)[::-1])[::-1]
        events = np.bincount(place, weights * event)
        # Y - D as a sum, so that it is exactly 0 where nobody is left.
        left = np.append(at_risk[1:], 0) + np.bincount(place, weights * ~event)
        inverse_at_risk, inverse_left = (1 / np.where(w > 0, w, np.inf) for w in (at_risk, left))
        survival = np.cumprod(np.append(1.0, np.where(events > 0, left * inverse_at_risk, 1)))
        greenwood = np.cumsum(np.append(0.0, events * inverse_at_risk * inverse_left))
        brackets = event * inverse_left[place] - greenwood[place + 1]
        return cls(distinct, survival, greenwood, at_risk, place, brackets)

    def followed(self, until: np.ndarray | float) -> np.ndarray:
        """Return the share that censoring has spared before `until`, at most the last time."""
        # At risk at a time are those who lasted until then, and whom censoring had spared.
        place = np.searchsorted(self.times, until)
        lasted = np.maximum(self.at_risk[0] * self.survival[place], np.finfo(float).tiny)
        return np.asarray(self.at_risk[place] / lasted)

    def area(self, horizon: float) -> tuple[float, np.ndarray]:
        """Return the area under the curve from 0 to `horizon`, and its derivative by each weight.

        The derivative is the integral of the formula above. Before the unit's time its bracket is
        -H(t), and from then on it is constant.
        """
        edges = np.concatenate([[0.0], np.minimum(self.times, horizon), [horizon]])
        strips = self.survival * np.diff(edges)
        before = np.cumsum(strips * self.greenwood)[self.place]
        after = np.cumsum(strips[::-1])[::-1][self.place + 1]
        return float(strips.sum()), before - self.brackets * after
