"""Work spread over a Dask cluster gives the results of one process."""

import os
import signal
import threading
import time

import joblib
import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor

from skri import (
    AttributableEffect,
    BoundedNullTest,
    EffectCountCI,
    HeterogeneityFRT,
    QuantileEffectCI,
    SubgroupEffectCI,
)
from skri.datasets import make_experiment
from skri.model_selection import SimultaneousSearch, simulate_power

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
DATA = make_experiment(900, control="exponential", random_state=0)
TREES = RandomForestRegressor(3, min_samples_leaf=5)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "estimator",
    [
        EffectCountCI(),
        QuantileEffectCI(),
        BoundedNullTest(),
        AttributableEffect(),
        HeterogeneityFRT(n_grid=3),
    ],
    ids=str,
)
def test_estimators(client, estimator):
    estimator = clone(estimator).set_params(n_resamples=5000, random_state=0)
    alone = estimator.fit(DATA.Y, DATA.Z).to_frame()
    with joblib.parallel_config(backend="dask"), distributed.get_task_stream(client) as stream:
        spread = estimator.fit(DATA.Y, DATA.Z).to_frame()
    assert stream.data
    assert_frame_equal(spread, alone, check_exact=True)


@pytest.mark.parametrize(
    "estimator",
    [
        QuantileEffectCI(statistic="makarov", adjuster=TREES, cv=3, random_state=0),
        SubgroupEffectCI(learner=TREES, random_state=0),
        EffectCountCI(adjuster=TREES, guarantee="large-sample", random_state=0),
        SimultaneousSearch(
            QuantileEffectCI(cv=2, n_resamples=999, random_state=0),
            {"s": [2, 6], "adjuster": [None, TREES]},
        ),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_folds_subgroups_and_searches(client, estimator):
    data = make_experiment(300, r_squared=0.8, n_strata=2, random_state=0)

    def results():
        fit = clone(estimator).fit(data.Y, data.Z, data.strata, covariates=data.covariates)
        return fit.to_frame().select_dtypes("number"), str(fit.summary())

    alone = results()
    with joblib.parallel_config(backend="dask"), distributed.get_task_stream(client) as stream:
        spread = results()
    assert stream.data and spread[1] == alone[1]
    assert_frame_equal(spread[0], alone[0], check_exact=True)


def test_a_simulation_survives_a_killed_worker(client, tmp_path):
    started, killed = tmp_path / "started", tmp_path / "killed"

    def control(rng, n):
        # The first worker to get here waits to be killed, so that it surely dies mid-task.
        if not killed.exists():
            with started.open("a") as file:
                file.write(f"{os.getpid()}\n")
            for _ in range(600):
                time.sleep(0 if killed.exists() else 0.05)
        return rng.normal(size=n)

    def kill():
        for _ in range(600):
            time.sleep(0.05)
            if (
                started.exists()
                and (text := started.read_text())
                and int(text.split()[0]) in workers
            ):
                os.kill(int(text.split()[0]), getattr(signal, "SIGKILL", signal.SIGTERM))
                killed.touch()
                return

    def run():
        options = {"n": 40, "experiment": {"control": control}, "n_simulations": 100}
        return simulate_power(QuantileEffectCI(n_resamples=199), random_state=0, **options).frame

    workers = set(client.run(os.getpid).values())
    killer = threading.Thread(target=kill)
    killer.start()
    with joblib.parallel_config(backend="dask"):
        spread = run()
    killer.join()
    assert killed.exists() and np.isfinite(spread.mean_count).all()
    assert_frame_equal(spread, run())
