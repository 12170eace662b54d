"""One random_state fixes every result, whatever the user's model holds."""

import pickle
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LassoCV, LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.pipeline import Pipeline
from sklearn.tree import ExtraTreeRegressor

from skri import BoundedNullTest, QuantileEffectCI, SubgroupEffectCI
from skri.datasets import make_experiment
from skri.estimators._learning.seeds import seeded
from skri.model_selection import SimultaneousSearch

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.ModelWarning")
DATA = make_experiment(80, r_squared=0.8, n_strata=2, random_state=0)
NOISE = {
    "numpy": lambda seed: np.random.normal(),  # noqa: NPY002
    "python": lambda seed: random.gauss(),
    "seed": lambda seed: np.random.default_rng(seed).normal(),
    "entropy": lambda seed: np.random.default_rng().normal(),
}


class Noisy(RegressorMixin, BaseEstimator):
    """A line whose slope is disturbed in training, and again in each prediction."""

    def __init__(self, source="numpy", seed=None):
        self.source, self.seed = source, seed

    def fit(self, x, y):
        self.line_, self.noise_ = LinearRegression().fit(x, y), NOISE[self.source](self.seed)
        return self

    def predict(self, x):
        return self.line_.predict(x) * (1 + 0.1 * (self.noise_ + NOISE[self.source](self.seed)))


MODELS = {
    "shuffled folds": LassoCV(cv=KFold(2, shuffle=True), alphas=np.geomspace(0.001, 0.3, 12)),
    "a tree in a grid": GridSearchCV(
        Pipeline([("model", LinearRegression())]),
        {"model": [ExtraTreeRegressor(max_depth=3)]},
        cv=ShuffleSplit(1),
    ),
    **{source: Noisy(source) for source in ("numpy", "python", "seed")},
}


def global_states():
    return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002


def fitted(estimator):
    return clone(estimator).fit(DATA.Y, DATA.Z, DATA.strata, covariates=DATA.covariates)


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=2)
@given(st.integers(0, 2**32))
def test_one_seed_fixes_the_model_and_spares_the_global_state(name, seed):
    model, shared = MODELS[name], {"n_resamples": 99, "random_state": seed}
    as_given = pickle.dumps(model)

    def results(n_jobs):
        np.random.random(), random.random()  # noqa: NPY002
        before = global_states()
        test = fitted(BoundedNullTest(adjuster=model, pilot_size=0.4, n_jobs=n_jobs, **shared))
        band = QuantileEffectCI(statistic="makarov")
        who = fitted(SubgroupEffectCI(band, learner=model, random_state=seed, n_jobs=n_jobs))
        assert global_states() == before
        return [*test._stored_setting().experiment.y, *who.predicted_effects_]

    assert results(1) == results(2)
    assert pickle.dumps(model) == as_given


def test_only_missing_seeds_are_filled_in_and_a_frozen_step_is_left_alone():
    frozen = FrozenEstimator(LassoCV(cv=KFold(2, shuffle=True)).fit(DATA.covariates, DATA.Y))
    splitters = [KFold(2, shuffle=True, random_state=state) for state in (7, None)]
    model = seeded(clone(GridSearchCV(frozen, {"cv": splitters})), 0)
    assert [each.random_state == 7 for each in model.param_grid["cv"]] == [True, False]
    assert model.param_grid["cv"][1].random_state is not None
    assert splitters[1].random_state is None and frozen.estimator.cv.random_state is None


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (BoundedNullTest, {"pilot_size": 0.4}),
        (QuantileEffectCI, {"pilot_size": 0.4}),
        (QuantileEffectCI, {"cv": 2}),
        (QuantileEffectCI, {"adjuster": FrozenEstimator(Noisy("entropy").fit([[0], [1]], [0, 1]))}),
    ],
)
def test_jointly_calibrated_candidates_analyse_the_same_residuals(kind, options):
    analysed = []

    class Watched(kind):
        def fit(self, Y, Z, strata=None, *, covariates=None):
            super().fit(Y, Z, strata, covariates=covariates[:, :1])
            analysed.append(self._stored_setting().experiment.y)
            return self

    watched = Watched(**{"adjuster": Noisy("entropy"), "alpha": 0.3, "n_resamples": 99} | options)
    fitted(SimultaneousSearch(watched, {"s": [2, 3, 6]}))
    assert_array_equal(analysed, [analysed[0]] * 3)
    assert (analysed[0] != DATA.Y).any()
