"""How much of the effects' variance the modifiers explain.

An effect is its fitted value plus e1 - e0, the unit's residuals with and without treatment. The
arms show the distribution of each residual but not how the two are paired, so the variance of
e1 - e0 lies between that of pairing equal ranks and that of pairing opposite ones.
"""

from dataclasses import dataclass

import numpy as np

from skri._core.ties import merge_ties
from skri.estimators._systematic.arms import ArmWeights
from skri.estimators._systematic.coefficients import complier_weights


@dataclass(frozen=True)
class Distribution:
    """Ascending `values`, and the share at or below each."""

    values: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray) -> "Distribution":
        """Weights may be negative. A quantile is then the first value to reach its level."""
        distinct, index = np.unique(values, return_inverse=True)
        reached = np.maximum.accumulate(np.bincount(index, weights).cumsum() / weights.sum())
        shares = np.clip(reached, 0, 1)
        shares[-1] = 1
        return cls(distinct, shares)

    @property
    def mean(self) -> float:
        return float(np.diff(self.shares, prepend=0) @ self.values)

    @property
    def median(self) -> float:
        """Halfway between two values, if the share 1/2 lies between them up to rounding."""
        return float(self.values[np.searchsorted(self.shares, [0.5 - 1e-10, 0.5 + 1e-10])].mean())

    @property
    def variance(self) -> float:
        return float(np.diff(self.shares, prepend=0) @ (self.values - self.mean) ** 2)

    def centred(self) -> "Distribution":
        return Distribution(self.values - self.mean, self.shares)

    def upside_down(self) -> "Distribution":
        """Return the steps of the function that gives quantile 1 - q at level q."""
        return Distribution(self.values[::-1], 1 - np.append(0, self.shares[:-1])[::-1])


def mean_square_gap(first: Distribution, second: Distribution) -> float:
    """Integrate the squared difference of two quantile functions, which are steps, exactly."""
    ends = np.union1d(first.shares, second.shares)
    one, other = (each.values[np.searchsorted(each.shares, ends)] for each in (first, second))
    return float(np.diff(ends, prepend=0) @ (one - other) ** 2)


@dataclass(frozen=True)
class Variances:
    """The parts of the effects' variance. With noncompliance the first two are the compliers'."""

    systematic: float
    #: If the residuals have opposite ranks, are uncorrelated, or have equal ranks.
    idiosyncratic: tuple[float, float, float]
    average_effect: float
    complier_share: float = 1.0

    def r2(self, rho: np.ndarray) -> dict[str, np.ndarray]:
        """Return the shares explained. `rho` is -1, 0 and 1 at the three idiosyncratic variances.

        The effect of assignment is 0 for all but the compliers, whose share is pi. So its variance
        is pi (1 - pi) average^2, which compliance explains, plus pi times the compliers' variance.
        """
        pi = self.complier_share
        among_compliers = self.systematic + np.interp(rho, [-1, 0, 1], self.idiosyncratic)
        by_compliance = pi * (1 - pi) * self.average_effect**2
        total = by_compliance + pi * among_compliers
        return {
            "modifiers": _share(self.systematic, among_compliers),
            "compliance": _share(by_compliance, total),
            "both": _share(by_compliance + pi * self.systematic, total),
        }


def _share(part: float, whole: np.ndarray) -> np.ndarray:
    """Where nothing varies, nothing is explained."""
    return np.divide(part, whole, out=np.zeros_like(whole), where=whole > 0)


def _denoised(variance: float, noise: float) -> float:
    return float(variance) if variance > noise**2 else 0.0


def _idiosyncratic(
    control: Distribution, treated: Distribution, uncorrelated: float, noise: float
) -> tuple[float, float, float]:
    most = _denoised(mean_square_gap(treated, control.upside_down()), noise)
    least = min(_denoised(mean_square_gap(treated, control), noise), most)
    # The three are estimated apart, and small samples can put them out of order.
    return most, float(np.clip(uncorrelated, least, most)), least


def of_assignment(
    effects: np.ndarray, residuals: np.ndarray, arms: ArmWeights, noise: float
) -> Variances:
    """Split the variance, given each unit's fitted effect and its residual."""
    members = ~arms.z, arms.z
    control, treated = (Distribution.of(residuals[arm], arms.weight[arm]) for arm in members)
    uncorrelated = sum(
        each.variance * arm.sum() / (arm.sum() - 1)
        for each, arm in zip((control, treated), members, strict=True)
    )
    return Variances(
        _denoised(effects.var(ddof=1), noise),
        _idiosyncratic(control, treated, uncorrelated, noise),
        float(effects.mean()),
    )


def of_compliers(
    effects: np.ndarray,
    residuals: np.ndarray,
    y: np.ndarray,
    received: np.ndarray,
    arms: ArmWeights,
    noise: float,
) -> Variances:
    weights = complier_weights(received, arms)
    share = min(float(weights[1].sum()), 1.0)
    # Weights of both signs must cancel within a tie before a quantile is read off.
    residuals = merge_ties(residuals, noise)
    control, treated = (Distribution.of(residuals, own).centred() for own in weights)
    # The compliers are all units, less the never-takers, who show among the assigned, and the
    # always-takers, who show among the others.
    membership = (1 / len(y) - arms.weight * (received != arms.z)) / share
    average = float(arms.contrast @ y) / share
    return Variances(
        _denoised(membership @ (effects - membership @ effects) ** 2, noise),
        _idiosyncratic(control, treated, control.variance + treated.variance, noise),
        average if abs(average) > noise else 0.0,
        share,
    )
