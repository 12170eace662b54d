"""The chi-square statistic of the slopes under other assignments.

If the effect is the same for all, the outcomes less that effect are the same under every
assignment, and adding it back to the treated would change no slope. So the statistic's law is found
by redrawing the assignment, with an estimate in place of the effect. If effects vary, but not with
the modifiers, that law is still right or cautious in large samples, whatever number is taken off,
because each draw is divided by its own standard errors. But the sample is large only if many units
carry each slope: no draw can show the effect of an extreme unit that was not treated.
`cautions` says when that is to be feared.

With long tails the difference in means misses a constant effect widely, and the test would reject
too often. So the difference in medians is tried too, and the larger p-value counts.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from skri._core.draws import Draws
from skri.estimators._systematic import coefficients
from skri.estimators._systematic.arms import ArmWeights
from skri.estimators._systematic.explained import Distribution
from skri.estimators._systematic.regression_data import RegressionData

# A draw that is below the observed statistic by this share of it is equal to it.
_ROUNDING = 1e-9
#: Measured seconds for a draw, and for each of its units and terms.
_SECONDS_A_DRAW, _SECONDS_AN_ENTRY = 7e-4, 15e-8


@dataclass(frozen=True)
class Redrawn:
    """The `observed` statistic, and its value under each draw that has one."""

    observed: float
    null: np.ndarray

    @property
    def n_extreme(self) -> int:
        return int((self.null >= self.observed * (1 - _ROUNDING)).sum())


def redraw(sample: RegressionData, draws: Draws) -> Redrawn:
    """Return the statistics under the estimate of the effect that gives the larger p-value."""
    y, arms = sample.y, sample.arms
    treated, control = (Distribution.of(y[arm], arms.weight[arm]) for arm in (arms.z, ~arms.z))
    effects = treated.mean - control.mean, treated.median - control.median
    tests = (_given_untreated(sample, y - effect * arms.z, draws) for effect in effects)
    return max(tests, key=lambda test: test.n_extreme)


def _given_untreated(sample: RegressionData, y: np.ndarray, draws: Draws) -> Redrawn:
    values = draws.map(partial(_of_batch, sample, y))
    # The observed assignment has a statistic, so leaving out draws without one conditions on that.
    return Redrawn(_wald(sample, y, sample.arms), values[~np.isnan(values)])


def _wald(sample: RegressionData, y: np.ndarray, arms: ArmWeights) -> float:
    fit = coefficients.of_assignment(y, sample.x, sample.covariates, arms, "ols")
    return fit.wald(sample.noise)


def _of_batch(sample: RegressionData, y: np.ndarray, assignments: np.ndarray) -> np.ndarray:
    values = np.empty(len(assignments))
    for draw, z in enumerate(assignments[:, sample.rows]):
        try:
            values[draw] = _wald(sample, y, ArmWeights(z, sample.arms.stratum))
        except coefficients.InestimableError:
            values[draw] = np.nan
    return values


def seconds(sample: RegressionData, n_draws: int) -> float:
    """Return about how long `redraw` takes."""
    entries = sample.x.size + sample.covariates.size
    return n_draws * (_SECONDS_A_DRAW + _SECONDS_AN_ENTRY * entries)
