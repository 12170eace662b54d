"""scikit-learn's searches when the per-unit arguments reach `fit`, but not `score`."""

import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

import skri
from skri import EffectCountCI, QuantileEffectCI
from skri.datasets import make_experiment
from skri.exceptions import IgnoredInputWarning

DATA = make_experiment(
    240,
    effect="rare",
    effect_size=6,
    responder_share=0.2,
    n_strata=2,
    r_squared=0.3,
    random_state=0,
)
Y, Z, STRATA, X = DATA.Y, DATA.Z, DATA.strata, DATA.covariates
ROW = np.arange(240)
CLUSTERS = 1000 * Z + ROW // 4
FEW = {"n_resamples": 199, "random_state": 0}
BAND, GRID = QuantileEffectCI(alpha=0.1, **FEW), [2, 6, 10]


def on_training_folds(estimator, y=Y, **per_unit):
    return [
        estimator.score(y[rows], Z[rows], **{name: own[rows] for name, own in per_unit.items()})
        for rows, _ in StratifiedKFold(2).split(y, Z)
    ]


@pytest.mark.parametrize("in_pipeline", [False, True])
def test_a_search_with_strata_is_a_real_comparison(in_pipeline):
    steps = Pipeline([("same", FunctionTransformer()), ("band", BAND)])
    estimator, prefix = (steps, "band__") if in_pipeline else (BAND, "")
    search = GridSearchCV(estimator, {f"{prefix}s": GRID}, cv=2)
    with pytest.warns(IgnoredInputWarning, match="strata.*training fold.*metadata_routing"):
        search.fit(Y, Z, **{f"{prefix}strata": STRATA})
    expected = [on_training_folds(clone(BAND).set_params(s=s), strata=STRATA) for s in GRID]
    assert search.cv_results_["mean_test_score"] == pytest.approx(np.mean(expected, axis=1))
    assert search.best_index_ > 0


@pytest.mark.filterwarnings("ignore:This estimator was fitted with strata")
def test_a_routed_pipeline_is_compared_also_where_scikit_learn_drops_the_strata():
    """Version 1.6 does not route from a search to a pipeline's `score`."""
    steps = Pipeline([("same", FunctionTransformer()), ("band", BAND)])
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(steps, {"band__s": GRID}, cv=2).fit(Y, Z, strata=STRATA)
    assert search.best_index_ > 0 and search.best_score_ > 0


@pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning", "ignore:The adjuster")
@pytest.mark.parametrize(
    ("estimator", "per_unit"),
    [
        (EffectCountCI(**FEW), {"clusters": CLUSTERS}),
        (EffectCountCI(**FEW), {"event": ROW % 5 > 0}),
        (EffectCountCI(random_state=0), {"covariates": X, "strata": STRATA}),
        (skri.AverageEffect(), {"covariates": X, "clusters": CLUSTERS}),
        (skri.BoundedNullTest(statistic="mean", **FEW), {"clusters": CLUSTERS}),
        (QuantileEffectCI(adjuster=LinearRegression(), **FEW), {"covariates": X}),
        (skri.HeterogeneityFRT(method="plugin", **FEW), {"modifiers": X[:, :1]}),
        (skri.SystematicVariation(), {"modifiers": X, "received": Z * (ROW % 5 > 0)}),
        (skri.SystematicFRT(**FEW), {"modifiers": X[:, :1]}),
        (skri.SubgroupEffectCI(), {"subgroups": ROW % 2}),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else type(value).__name__,
)
def test_every_per_unit_argument_scores_the_training_fold(estimator, per_unit):
    times = Y - Y.min()
    with pytest.warns(IgnoredInputWarning, match="training fold") as caught:
        found = cross_validate(estimator, times, Z, cv=2, params=per_unit, error_score="raise")
    assert all(name in str(caught.pop(IgnoredInputWarning).message) for name in per_unit)
    assert found["test_score"] == pytest.approx(on_training_folds(estimator, times, **per_unit))


def test_a_direct_call_that_forgets_the_strata_is_told_what_was_scored():
    fit = clone(BAND).fit(Y, Z, STRATA)
    with pytest.warns(IgnoredInputWarning, match="data given to score were not used") as caught:
        assert fit.score(-Y, Z) == fit.count_above(0) / 240
    assert caught[0].filename == __file__
    assert fit.score(-Y, Z, STRATA) == 0


def test_a_call_that_passes_only_some_is_refused():
    fit = skri.AverageEffect().fit(Y, Z, STRATA, covariates=X)
    with pytest.raises(ValueError, match="fitted with covariates, which score did not get"):
        fit.score(Y, Z, STRATA)
