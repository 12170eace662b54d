"""The limits and p-values of an estimate with a standard error, allowing for skewness.

An arm that happens to lack its share of rare, large outcomes has both a low mean and a low standard
error. So Student's t errs too often on one side. Where the residuals show that risk, the limit on
that side is the one that is exact for a count of rare events: the arm is given one more event, a
*step*, and the normal curve becomes a gamma curve (Fay and Feuer 1997). Elsewhere it is Student's.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from skri._core.information import Information

#: To first order, a skewness s adds 0.085 s to a tail of 0.025. Up to this much is let pass.
_HARMLESS_SKEWNESS = 0.12
#: An arm may borrow a tail from the other at up to this many times its size.
_MOST_STRETCH = 4
#: A step of k standard errors means that about 1 / k^2 clusters carry the estimate. They move it in
#: jumps if they are fewer than this many, and than this share of an arm's clusters.
_FEW_CARRIERS, _RARE_CARRIERS = 17, 0.2


@dataclass(frozen=True)
class Tail:
    """How far the truth may lie beyond the estimate, on one side."""

    stderr: float
    degrees: float
    #: What one more rare outcome would add to the estimate on this side; 0 for Student's t.
    step: float

    def reach(self, level: float) -> float:
        """Return the distance from the estimate to its limit."""
        t = -float(special.stdtrit(self.degrees, level))
        if not self.step:
            return t * self.stderr
        # Wilson and Hilferty: the cube root of a gamma variable is nearly normal.
        spread, c = self._gamma
        return self.step + spread * ((1 + c * (t - c)) ** 3 - 1) / (3 * c)

    def pvalue(self, distance: float) -> float:
        """Return the level whose limit lies at this distance."""
        if not self.step:
            return float(special.stdtr(self.degrees, -distance / self.stderr))
        spread, c = self._gamma
        t = c + (math.cbrt(1 + 3 * c * (distance - self.step) / spread) - 1) / c
        return float(special.stdtr(self.degrees, -t))

    @property
    def _gamma(self) -> tuple[float, float]:
        """The gamma curve's standard deviation, and a sixth of its skewness."""
        spread = math.hypot(self.stderr, self.step)
        return spread, self.step / (3 * spread)


def steps_of(
    information: Information,
    estimate: float,
    tilts: np.ndarray,
    influence: np.ndarray,
    deviations: np.ndarray,
    degrees: float,
) -> dict[int, float]:
    """Return the `Tail.step` above the estimate, under 1, and below it, under -1.

    `estimate` is a treated mean less a control mean. `influence` is each slot's on it, and the
    squares of the `deviations` add up to its variance. The arms' slopes may differ, and `tilts` is
    what that adds to the predicted effects of each slot's rows.
    """
    stderr = float(np.linalg.norm(deviations))
    # Everything below is in standard errors.
    residuals = information.residuals(influence / stderr)
    scaled = deviations / stderr
    skewness = float(scaled**2 @ scaled)
    # By chance alone, normal outcomes show a skewness of about sqrt(6) over the degrees of freedom.
    # A row of high leverage lowers those, but excuses no skewness.
    harmless = _HARMLESS_SKEWNESS + math.sqrt(6) / max(degrees, information.clusters - 1)
    # In the other arm, a cluster may keep its residual, or its outcomes, overall or in its stratum.
    effects = (0, estimate, estimate + information.stratum_gaps(influence))
    moves = [(tilts + effect * information.sizes) / stderr for effect in effects]
    steps = {}
    for side in (1, -1):
        lacking = _lacking_step(information, residuals, moves, side)
        # The estimate's cumulants, had that cluster been seen too.
        third, second = side * skewness + lacking**3, 1 + lacking**2
        for_skewness = third / second if third / second**1.5 > harmless else 0.0
        steps[side] = stderr * max(for_skewness, _step_for_jumps(information, residuals, side))
    return steps


def _step_for_jumps(information: Information, residuals: np.ndarray, side: int) -> float:
    """Return half a jump, the usual correction for continuity, if a few rare clusters carry all.

    In equal arms their skewness cancels, but four events in one arm and none in the other would
    still pass for a finding.
    """
    jump = max(
        information.step(np.maximum(side * sign * residuals, 0))[arm]
        for arm, sign in enumerate((1, -1))
    )
    most_carriers = min(_FEW_CARRIERS, _RARE_CARRIERS * information.clusters)
    return float(jump / 2) if jump**2 * most_carriers > 1 else 0.0


def _lacking_step(
    information: Information, residuals: np.ndarray, moves: list[np.ndarray], side: int
) -> float:
    """Return how far one more cluster, like any that was seen, may move the estimate to `side`.

    Upward, that is a high one among the treated or a low one among the controls. An arm whose
    outcomes spread more than the other's is taken to have a tail that is as much longer.

    Each of the `moves` turns residuals among the treated into residuals among the controls. They
    allow for the slopes, as one arm may fit a level or a range of a covariate that the other lacks.
    """
    z, sizes, steps = information.cells.z, information.sizes, []
    spreads = [np.abs(residuals[arm]).sum() / sizes[arm].sum() + 1e-9 for arm in (z, ~z)]
    for arm, (sign, is_own) in enumerate([(1, z), (-1, ~z)]):
        stretch = np.clip(spreads[arm] / spreads[1 - arm], 1, _MOST_STRETCH)
        for move in moves:
            borrowed = stretch * residuals - sign * move
            beyond_own_fit = side * sign * np.where(is_own, residuals, borrowed)
            steps.append(information.step(np.maximum(beyond_own_fit, 0))[arm])
    return float(max(steps))
