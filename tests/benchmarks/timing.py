"""Timing a fit, and the yardstick that times are stated in."""

import time
import tracemalloc
import warnings

import numpy as np

from skri._core.makarov.boundary import exact_boundary
from skri._core.makarov.within import kind_of
from skri.datasets import make_experiment
from skri.estimators._counts.lottery.scan import scan_for
from skri.exceptions import SkriWarning


def seconds(function, repeats=21):
    """The median time, from fewer repeats if they are slow."""
    times = []
    while len(times) < repeats and sum(times) < 4:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def yardstick():
    doubles = np.random.default_rng(0).random(10**6)
    return seconds(lambda: np.sort(doubles, kind="stable"))


def measure(estimator, data, repeats=21):
    """Seconds and peak megabytes; memory is traced in a run of its own, as tracing slows it."""
    wanted = {"alpha": 0.1, "random_state": 0}
    estimator.set_params(**{name: wanted[name] for name in wanted.keys() & estimator.get_params()})

    def fit():
        # No fit may gain from the nulls of the one before.
        exact_boundary.cache_clear()
        kind_of.cache_clear()
        scan_for.cache_clear()
        with warnings.catch_warnings(action="ignore", category=SkriWarning):
            estimator.fit(**data)

    elapsed = seconds(fit, repeats)
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return elapsed, peak


def simulated(n, **options):
    data = make_experiment(n, random_state=0, **options)
    covariates = {} if data.covariates is None else {"covariates": data.covariates}
    return {"Y": data.Y - data.Y.min(), "Z": data.Z, "strata": data.strata, **covariates}
