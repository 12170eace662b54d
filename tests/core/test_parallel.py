"""joblib's settings are honoured, and no backend changes a result or swallows a warning."""

import threading
import time
import warnings

import joblib
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.ensemble import RandomForestRegressor

from skri import MatchedSets, QuantileEffectCI, SubgroupEffectCI
from skri._core.parallel import Workers, checkpoint
from skri.datasets import make_experiment
from skri.exceptions import UnattainableLevelWarning
from skri.model_selection import simulate_power


def test_the_number_of_jobs_may_come_from_the_configuration():
    both_started = threading.Barrier(2, timeout=60)
    with joblib.parallel_config(n_jobs=2):
        assert sorted(Workers().map(lambda _: both_started.wait(), [0, 1], "")) == [0, 1]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # forking a process that has threads
def test_progress_and_closures_under_multiprocessing():
    data = make_experiment(300, n_strata=100, random_state=0)
    band = QuantileEffectCI(
        design=MatchedSets(1.2), null="monte-carlo", random_state=0, verbose=True
    )
    z = (data.strata.argsort(kind="stable").argsort() % 3 == 0) * 1
    alone = band.fit(data.Y0 + z, z, data.strata).to_frame()
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert_frame_equal(band.fit(data.Y0 + z, z, data.strata).to_frame(), alone)


@pytest.mark.parametrize("config", [{}, {"require": "sharedmem"}], ids=str)
def test_workers_warnings_reach_the_caller(config):
    with (
        joblib.parallel_config(**config),
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        simulate_power(QuantileEffectCI(), n=4, n_simulations=30, n_jobs=2)
    assert UnattainableLevelWarning in [each.category for each in caught]


def test_threads_stop_when_their_caller_gives_up():
    started, stopped = threading.Event(), threading.Event()

    def work(task):
        if task == 0:
            started.wait(60)
            raise RuntimeError
        started.set()
        try:
            for _ in range(6000):
                checkpoint()
                time.sleep(0.01)
        except InterruptedError:
            stopped.set()

    with pytest.raises(RuntimeError):
        Workers(2).map(work, [0, 1], "")
    assert stopped.wait(60)


@pytest.mark.parametrize("forest_jobs", [None, 2])
def test_a_forest_predicts_the_same_to_the_last_bit_on_any_backend(forest_jobs):
    data = make_experiment(4000, r_squared=0.8, random_state=0)

    def predicted_effects(n_jobs):
        forest = RandomForestRegressor(40, max_depth=4, max_samples=100, n_jobs=n_jobs)
        who = SubgroupEffectCI(learner=forest, random_state=0)
        return who.fit(data.Y, data.Z, covariates=data.covariates).predicted_effects_

    alone = predicted_effects(None)
    with joblib.parallel_config(backend="threading", n_jobs=2):
        assert_array_equal(predicted_effects(forest_jobs), alone)
