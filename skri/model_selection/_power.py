"""Planning by simulation."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from skri._core.parallel import Stream, checkpoint, generator
from skri._data.columns import listing
from skri._data.params import (
    RandomState,
    as_seed,
    check_integer,
    check_number,
    check_sequence,
    make_workers,
)
from skri.datasets import make_experiment
from skri.design._null_cache import reuse_nulls
from skri.estimators._common.cautions import warn_of_idle_in_all
from skri.estimators._common.contracts import Simulated
from skri.estimators._common.search_share import Candidacy
from skri.model_selection._power_analysis import PowerAnalysis

# The runs of a task share their null distributions.
_RUNS_PER_TASK = 25


def simulate_power(
    estimator: Any,
    param_grid: Any = None,
    *,
    n: Any = 200,
    experiment: dict[str, Any] | None = None,
    quantiles: Any = (0.5, 0.75, 0.9),
    scenarios: Any = None,
    count_quantiles: Any = None,
    n_simulations: int = 200,
    random_state: RandomState = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> PowerAnalysis:
    """Compare parameters, scenarios or sample sizes by simulation, before seeing any outcomes.

    All settings analyse the same experiments, and runs share null distributions in batches.

    Parameters
    ----------
    estimator : EffectCountCI, SequentialCountCI, \
AverageEffect, QuantileEffectCI, BoundedNullTest or SubgroupEffectCI
        Its `alpha`, `alternative` and `threshold` (or `delta`) define success.
    param_grid : dict or list of dict, default=None
        Parameter names, each with a list of values to try.
    n : int or list of int, default=200
        The sample sizes.
    experiment : dict, default=None
        Further arguments of :func:`~skri.datasets.make_experiment`. An adjuster or a learner
        needs covariates, so give ``r_squared``. ``potential_outcomes`` fixes the table and `n`.
    quantiles : array-like of float in (0, 1], default=(0.5, 0.75, 0.9)
        For a band, the levels whose power and median limit (the upper one for "less") to report.
        A bounded null test reports the most extreme effect only. A band that tests a few levels
        by default tests these instead.
    scenarios : dict or list of dict, default=None
        A grid, like `param_grid`, of further arguments of :func:`~skri.datasets.make_experiment`.
    count_quantiles : array-like of float in [0, 1], default=None
        Also report these quantiles of the certified count. With 0.2, the column ``count_q20`` is a
        count that four experiments in five reach.
    n_simulations : int, default=200
        The number of experiments for each size and scenario.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the experiments and the estimators.
    n_jobs : int, default=None
        The number of joblib workers. Results do not depend on it.
    verbose : bool, default=False
        Whether to show progress.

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
    if isinstance(estimator, type) or not isinstance(estimator, Simulated):
        raise TypeError(
            "estimator must be an EffectCountCI, a SequentialCountCI, an AverageEffect, a "
            f"QuantileEffectCI, a BoundedNullTest or a SubgroupEffectCI; got {estimator!r}."
        )
    sizes = [check_integer("n", size, 2) for size in check_sequence("n", n)]
    levels = _check_levels("quantiles", quantiles, "(]")
    shares = (
        [] if count_quantiles is None else _check_levels("count_quantiles", count_quantiles, "[]")
    )
    runs = range(check_integer("n_simulations", n_simulations, 1))
    grid, cases = list(ParameterGrid(param_grid or {})), list(ParameterGrid(scenarios or {}))
    estimators: list[Simulated] = [clone(estimator).set_params(**params) for params in grid]
    estimators = [each._testing(levels) for each in estimators]
    experiments = [_check_scenario(experiment or {}, case, estimators) for case in cases]

    batches = [runs[start : start + _RUNS_PER_TASK] for start in runs[::_RUNS_PER_TASK]]
    tasks = list(product(sizes, range(len(cases)), batches))
    simulate = partial(_simulate, estimators, experiments, levels, as_seed(random_state))
    results = make_workers(n_jobs, verbose).map(simulate, tasks, "Simulations", prefer=None)
    warn_of_idle_in_all(estimators, [idle for _, own in results for idle in own])
    found = pd.DataFrame(
        [row for rows, _ in results for row in rows],
        columns=["n", "case", "setting", "quantile", "rejected", "limit", "count"],
    )
    keys = ["n", "case", "setting", "quantile"]
    rows = [
        {"n": size}
        | _columns(cases, case)
        | _columns(grid, setting)
        | {"quantile": level}
        | _measures(own, shares)
        for (size, case, setting, level), own in found.groupby(keys)
    ]
    return PowerAnalysis(pd.DataFrame(rows))


def _check_levels(name: str, levels: Any, ends: str) -> list[float]:
    return [check_number(name, level, 0, 1, ends=ends) for level in check_sequence(name, levels)]


def _check_scenario(
    shared: dict[str, Any], case: dict[str, Any], estimators: list[Simulated]
) -> dict[str, Any]:
    arguments = shared | case
    if twice := shared.keys() & case.keys():
        raise ValueError(f"{listing(twice)} is in both experiment and scenarios. Give it once.")
    if own := arguments.keys() & {"n", "random_state"}:
        raise ValueError(f"{listing(own)} is an argument of simulate_power itself. Give it there.")
    has_covariates = arguments.get("r_squared") is not None or arguments.get("effect_slope")
    if not has_covariates and any(each._requirements().needs_covariates for each in estimators):
        raise ValueError(
            "An adjuster or a learner needs simulated covariates. Say how well they predict the "
            "outcome, as in experiment={'r_squared': 0.5}."
        )
    return arguments


def _columns(grid: list[dict[str, Any]], index: int) -> dict[str, Any]:
    return {name: grid[index].get(name) for params in grid for name in params}


def _measures(runs: pd.DataFrame, count_quantiles: list[float]) -> dict[str, float]:
    return {
        "power": runs["rejected"].mean(),
        "power_se": runs["rejected"].std(ddof=0) / np.sqrt(len(runs)),
        # No averaging of the middle two, which may be infinite.
        "median_limit": np.sort(runs["limit"])[(len(runs) - 1) // 2],
        "mean_count": runs["count"].mean(),
        **{f"count_q{100 * q:g}": runs["count"].quantile(q, "lower") for q in count_quantiles},
    }


def _simulate(
    estimators: list[Simulated],
    experiments: list[dict[str, Any]],
    levels: list[float],
    seed: int,
    task: tuple[int, int, range],
) -> tuple[list[tuple[Any, ...]], list[dict[str, str]]]:
    """Return a row for each run, setting and level, and the options that each setting left idle."""
    size, case, runs = task
    shared_seed = as_seed(generator(seed, Stream.DRAWS, runs[0]))
    asked = [each._requirements() for each in estimators]
    estimators = [
        each._copy_with(random_state=shared_seed) if own.is_random else each._copy_with()
        for each, own in zip(estimators, asked, strict=True)
    ]
    candidacies = [Candidacy() for _ in estimators]
    rows = []
    with reuse_nulls():
        for run in runs:
            checkpoint()
            rng = generator(seed, Stream.SIMULATION, run)
            data = make_experiment(size, **experiments[case], random_state=rng)
            for setting, estimator in enumerate(estimators):
                covariates = data.covariates if asked[setting].uses_covariates else None
                estimator._fit_as_candidate(
                    candidacies[setting], data.Y, data.Z, strata=data.strata, covariates=covariates
                )
                rows += [
                    (len(data.Y), case, setting, *m) for m in estimator._power_measures(levels)
                ]
    return rows, [candidacy.idle for candidacy in candidacies]
