"""Planning by simulation."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from skri._core.parallel import Stream, generator
from skri._data.params import (
    RandomState,
    as_seed,
    check_choice,
    check_integer,
    check_number,
    check_sequence,
)
from skri.datasets import make_experiment
from skri.design._null_cache import reuse_nulls
from skri.estimators._common.base import RandomizationEstimator
from skri.estimators._common.setting import make_workers
from skri.plotting import PowerDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The runs of a task share their null distributions.
_RUNS_PER_TASK = 25
_MEASURES = {
    "power": "Power",
    "median_limit": "Median confidence limit",
    "mean_count": "Mean number of units certified",
}


@dataclass(frozen=True, repr=False)
class PowerAnalysis:
    """What :func:`simulate_power` found.

    Attributes
    ----------
    frame : DataFrame
        A row for each sample size ``n``, parameter setting and ``quantile``, with ``power``, its
        standard error ``power_se``, ``median_limit`` and ``mean_count``.

    Examples
    --------
    >>> from skri import BoundedNullTest
    >>> from skri.model_selection import simulate_power
    >>> found = simulate_power(BoundedNullTest(), n=[20, 40], n_simulations=5, random_state=0)
    >>> found.plot().ax_.get_xlabel()
    'Sample size n'
    """

    frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of the table."""
        return self.frame.copy()

    def plot(
        self, y: str = "power", *, x: str | None = None, ax: "Axes | None" = None
    ) -> PowerDisplay:
        """Draw "power", "median_limit" or "mean_count" against `x`: by default, what varies."""
        check_choice("y", y, _MEASURES)
        frame = self.frame
        settings = list(frame.columns[: frame.columns.get_loc("quantile")])
        varying = [name for name in settings if frame[name].map(repr).nunique() > 1]
        x = check_choice("x", x or (varying or settings)[0], settings)
        by = [name for name in varying if name != x]
        if y == "mean_count":
            frame = frame[frame["quantile"] == frame["quantile"].max()]
        elif frame["quantile"].nunique() > 1:
            by.append("quantile")
        names = frame.astype(object).apply(
            lambda row: ", ".join(f"{name}={row[name]}" for name in by), axis=1
        )
        position = frame[x] if pd.api.types.is_numeric_dtype(frame[x]) else frame[x].map(str)
        curves = {
            name: (position[names == name].to_numpy(), frame[y][names == name].to_numpy())
            for name in names.unique()
        }
        return PowerDisplay(
            curves=curves, xlabel="Sample size n" if x == "n" else x, ylabel=_MEASURES[y]
        ).plot(ax)

    def __repr__(self) -> str:
        return repr(self.frame)

    def _repr_html_(self) -> str:
        return str(self.frame.to_html())


def simulate_power(
    estimator: RandomizationEstimator,
    param_grid: Any = None,
    *,
    n: Any = 200,
    experiment: dict[str, Any] | None = None,
    quantiles: Any = (0.5, 0.75, 0.9),
    n_simulations: int = 200,
    random_state: RandomState = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> PowerAnalysis:
    """Compare parameters or sample sizes on simulated experiments, before seeing any outcomes.

    All settings analyse the same experiments, and runs share null distributions in batches.

    Parameters
    ----------
    estimator : QuantileEffectCI or BoundedNullTest
        Its `alpha`, `alternative` and `threshold` (or `delta`) define success.
    param_grid : dict or list of dict, default=None
        As for GridSearchCV.
    n : int or list of int, default=200
        The sample sizes.
    experiment : dict, default=None
        Further arguments of :func:`~skri.datasets.make_experiment`.
    quantiles : array-like of float in (0, 1], default=(0.5, 0.75, 0.9)
        For a band, the levels whose power and median limit (the upper one for "less") to report.
        A bounded null test reports the most extreme effect only.
    n_simulations : int, default=200
    random_state : int, Generator, RandomState or None, default=None
        Seeds the experiments and the estimators.
    n_jobs : int, default=None
        The number of joblib workers. Results do not depend on it.
    verbose : bool, default=False

    Returns
    -------
    PowerAnalysis

    Examples
    --------
    >>> from skri import QuantileEffectCI
    >>> from skri.model_selection import simulate_power
    >>> found = simulate_power(QuantileEffectCI(), {"s": [2, 6]}, n=60, n_simulations=5)
    >>> list(found.frame)
    ['n', 's', 'quantile', 'power', 'power_se', 'median_limit', 'mean_count']
    """
    if isinstance(estimator, type) or not hasattr(estimator, "_power_measures"):
        raise TypeError(
            f"estimator must be a QuantileEffectCI or a BoundedNullTest; got {estimator!r}."
        )
    sizes = [check_integer("n", size, 2) for size in check_sequence("n", n)]
    levels = [
        check_number("quantiles", q, 0, 1, ends="(]")
        for q in check_sequence("quantiles", quantiles)
    ]
    runs = range(check_integer("n_simulations", n_simulations, 1))
    grid = list(ParameterGrid(param_grid or {}))
    estimators = [clone(estimator).set_params(**params) for params in grid]
    tasks = [(size, runs[i : i + _RUNS_PER_TASK]) for size in sizes for i in runs[::_RUNS_PER_TASK]]
    simulate = partial(_simulate, estimators, experiment or {}, levels, as_seed(random_state))
    batches = make_workers(n_jobs, verbose).map(simulate, tasks, "Simulations", prefer="processes")

    found = pd.DataFrame(
        [row for batch in batches for row in batch],
        columns=["n", "setting", "quantile", "rejected", "limit", "count"],
    )
    rows = [
        {
            "n": size,
            **{name: grid[setting].get(name) for params in grid for name in params},
            "quantile": level,
            "power": own["rejected"].mean(),
            "power_se": own["rejected"].std(ddof=0) / np.sqrt(len(own)),
            # No averaging of the middle two, which may be infinite.
            "median_limit": np.sort(own["limit"])[(len(own) - 1) // 2],
            "mean_count": own["count"].mean(),
        }
        for (size, setting, level), own in found.groupby(["n", "setting", "quantile"])
    ]
    return PowerAnalysis(pd.DataFrame(rows))


def _simulate(
    estimators: list[Any],
    experiment: dict[str, Any],
    levels: list[float],
    seed: int,
    task: tuple[int, range],
) -> list[tuple[Any, ...]]:
    size, runs = task
    shared_seed = as_seed(generator(seed, Stream.DRAWS, runs[0]))
    estimators = [clone(each).set_params(random_state=shared_seed) for each in estimators]
    rows = []
    with reuse_nulls():
        for run in runs:
            data = make_experiment(
                size, **experiment, random_state=generator(seed, Stream.SIMULATION, run)
            )
            for setting, estimator in enumerate(estimators):
                measures = estimator.fit(data.Y, data.Z, data.strata)._power_measures(levels)
                rows += [(size, setting, *each) for each in measures]
    return rows
