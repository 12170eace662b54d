"""The statistics of `HeterogeneityFRT`, for many assignments and hypothesised effects at once."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skri._core.draws import Draws
from skri._core.imputed import impute
from skri._core.ties import carried_rounding, merge_ties, slack
from skri.estimators._common.user_statistic import call_user_statistic
from skri.estimators._heterogeneity import distances
from skri.estimators._heterogeneity.effect_model import EffectModel

BY_SUBGROUP = {
    "ks-weighted": distances.weighted_ks,
    "ks-poststratified": distances.poststratified_ks,
}
DISTANCES: dict[str, Callable[..., np.ndarray]] = {
    "ks": distances.kolmogorov_smirnov,
    "ks-control": distances.kolmogorov_smirnov,
    **BY_SUBGROUP,
    "variance-ratio": distances.variance_ratio,
    "quantile": distances.quantile_gap,
}
SYMMETRIC = tuple(name for name in DISTANCES if name != "ks-control")
_BATCH_ENTRIES = 2**17


class Statistic:
    """The statistic of each assignment (rows) under each coefficient vector (columns)."""

    def __init__(self, model: EffectModel, statistic: Any, groups: np.ndarray | None) -> None:
        self.model, self._statistic = model, statistic
        self._noise = 100 * float(slack(model.y).mean()) + 1e-150
        self._groups = (groups,) if not callable(statistic) and statistic in BY_SUBGROUP else ()
        self.observed = float(self(np.zeros((1, model.modifiers.shape[1])), model.z[None])[0, 0])

    def residuals(self, assignments: np.ndarray) -> np.ndarray:
        return self.model.residuals(assignments, self._statistic == "ks-control")

    def __call__(self, betas: np.ndarray, assignments: np.ndarray) -> np.ndarray:
        if callable(self._statistic):
            revealed = (np.where(assignments, *self._potential(beta)) for beta in betas)
            return np.column_stack(
                [call_user_statistic(self._statistic, assignments, y) for y in revealed]
            )
        residuals, distance = self.residuals(assignments), DISTANCES[self._statistic]
        mixes, step = np.insert(-betas, 0, 1, axis=1), max(1, _BATCH_ENTRIES // assignments.size)
        return np.hstack(
            [
                distance(mixes[i : i + step] @ residuals, assignments, self._noise, *self._groups)
                for i in range(0, len(mixes), step)
            ]
        )

    def _potential(self, beta: np.ndarray) -> np.ndarray:
        """Return the outcomes with and without treatment, tied where only rounding differs."""
        y, effects = self.model.y, self.model.modifiers @ beta
        both = np.ravel(impute(y, self.model.z, effects, "both"))
        return merge_ties(both, carried_rounding(y, effects)).reshape(2, -1)

    def pvalues(self, draws: Draws, betas: np.ndarray) -> np.ndarray:
        width = max(len(betas), 4 * betas.shape[1])
        values = draws.map(
            partial(self, betas), max(1, _BATCH_ENTRIES // (width * len(self.model.y)))
        )
        return draws.pvalue(
            (values >= self.observed - 1e-9 * np.abs(values).mean(axis=0)).sum(axis=0)
        )
