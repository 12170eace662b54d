"""What holds for every estimator: scikit-learn's conventions, invariances and displays."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, RandomizedSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks, estimator_html_repr

from skri import (
    AttributableEffect,
    AverageEffect,
    BoundedNullTest,
    EffectCountCI,
    HeterogeneityFRT,
    MatchedSets,
    QuantileEffectCI,
    SequentialCountCI,
    SubgroupEffectCI,
)
from skri.datasets import load_laryngoscope, load_nsw, make_experiment
from skri.exceptions import IgnoredInputWarning
from skri.model_selection import DesignKFold

DATA = make_experiment(120, control="exponential", effect="exponential", n_strata=2, random_state=0)
Y, Z, STRATA = DATA.Y.round(1), DATA.Z, DATA.strata
FOLDS = DesignKFold(2, random_state=0)


class HalvesOfTheRows(SubgroupEffectCI):
    """Names its own subgroups, so that it takes the same calls as the other estimators."""

    def fit(self, Y, Z, strata=None, *, covariates=None, subgroups=None):
        halves = pd.Series(np.asarray(Z)).groupby(np.asarray(Z)).cumcount().to_numpy() % 2
        super().fit(Y, Z, strata, subgroups=halves)
        self._fit["given"].remove("subgroups")
        return self


def plot_names(estimator):
    return [n for n in dir(estimator) if n.startswith("plot_") and n != "plot_sensitivity"]


@pytest.fixture(
    params=[
        QuantileEffectCI(),
        EffectCountCI(),
        SequentialCountCI(),
        AverageEffect(),
        BoundedNullTest(),
        AttributableEffect(),
        HeterogeneityFRT(n_grid=9),
        HalvesOfTheRows(QuantileEffectCI(n_resamples=199)),
    ],
    ids=lambda e: type(e).__name__,
)
def estimator(request):
    return with_any(clone(request.param), random_state=0, n_resamples=199)


def with_any(estimator, **params):
    """Set those parameters that it has: an average makes no draws."""
    own = params.keys() & estimator.get_params(deep=False)
    return estimator.set_params(**{name: params[name] for name in own})


def level_name(estimator):
    return "estimator__alpha" if isinstance(estimator, SubgroupEffectCI) else "alpha"


@pytest.mark.parametrize(
    "check",
    [
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_valid_tag_types",
    ],
)
def test_scikit_learn_checks(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)


def test_fit_is_repeatable_and_changes_nothing_else(estimator):
    y, params, state = Y.copy(), estimator.get_params(), np.random.get_state()[1].copy()  # noqa: NPY002
    first = estimator.fit(y, Z).to_frame()
    assert_frame_equal(pickle.loads(pickle.dumps(estimator)).to_frame(), first)
    assert estimator.get_params() == params
    assert_frame_equal(with_any(estimator, n_jobs=2).fit(y, Z).to_frame(), first)
    assert (y == Y).all() and y.flags.writeable
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_generators_seed_it(estimator, make):
    assert_frame_equal(
        *(with_any(estimator, random_state=make(1)).fit(Y, Z).to_frame() for _ in "ab")
    )


def test_scale_and_shift_change_no_pvalue(estimator):
    changed = [Y * 10, Y * 1e-9] + ([] if isinstance(estimator, AttributableEffect) else [Y + 1000])
    estimator.fit(Y, Z)
    scores = [estimator.score(y, Z) for y in changed]
    # Ten times Y is count data, whose attributable limits are whole numbers.
    assert_allclose(
        scores, estimator.score(Y, Z), atol=3e-3 * isinstance(estimator, AttributableEffect)
    )


def test_results_need_a_successful_fit(estimator):
    with pytest.raises(ValueError, match="length"):
        estimator.fit(Y, Z).fit(Y[1:], Z)
    plots = [getattr(estimator, name) for name in plot_names(estimator)]
    for method in (estimator.summary, estimator.to_frame, *plots):
        with pytest.raises(NotFittedError):
            method()


def test_a_summary_describes_the_fit_and_not_later_parameters(estimator):
    before = str(estimator.fit(Y, Z).summary())
    estimator.set_params(**dict.fromkeys(estimator.get_params(deep=False), "changed"))
    assert str(estimator.summary()) == before


def test_summary_plots_and_html(estimator, capsys):
    with_any(estimator, verbose=True).fit(Y, Z)
    stages = {HalvesOfTheRows: "Groups", EffectCountCI: "Draws", AverageEffect: ""}
    stages[SequentialCountCI] = ""
    stage = stages.get(type(estimator), "Assignments")
    assert stage in capsys.readouterr().err
    assert "120 (60 treated)" in str(estimator.summary())
    assert "<table>" in estimator.summary()._repr_html_()
    assert type(estimator).__name__ in estimator_html_repr(estimator)
    for name in plot_names(estimator):
        display = getattr(estimator, name)()
        assert getattr(estimator, name)(ax=display.ax_).figure_ is display.figure_
        getattr(estimator, name)(display.ax_, name="mine", color="#123456", lw=4)
        shown = [*display.ax_.get_legend().texts, *display.ax_.get_yticklabels()]
        assert any("mine" in text.get_text() for text in shown)
        drawn = [line.get_color() for line in display.ax_.lines]
        drawn += [patch.get_facecolor() for patch in display.ax_.patches]
        assert "#123456" in map(to_hex, drawn)
        assert display.ax_.get_xlabel() and display.ax_.get_ylabel()
        display.figure_.canvas.draw()


@pytest.mark.parametrize("routing", [False, True])
def test_pipelines_and_searches(estimator, routing):
    frame = pd.DataFrame({"name": "x", "outcome": np.expm1(Y)})
    pipeline = make_pipeline(
        ColumnTransformer([("log", FunctionTransformer(np.log1p), ["outcome"])]), estimator
    )
    grid = {f"{pipeline.steps[-1][0]}__{level_name(estimator)}": [0.1, 0.2]}
    with sklearn.config_context(enable_metadata_routing=routing):
        assert pipeline.fit(frame, Z).score(frame, Z) == pytest.approx(estimator.score(Y, Z))
        for search in (GridSearchCV(pipeline, grid), RandomizedSearchCV(pipeline, grid, n_iter=2)):
            assert np.isfinite(
                search.set_params(cv=FOLDS, error_score="raise").fit(frame, Z).best_score_
            )


@pytest.mark.filterwarnings("ignore:n_resamples has no effect")
def test_strata_reach_score_only_with_routing(estimator):
    if isinstance(estimator, SequentialCountCI):
        pytest.skip("It refuses strata. Its own tests route chances.")
    options = {"cv": FOLDS, "params": {"strata": STRATA}, "error_score": "raise"}
    with pytest.warns(IgnoredInputWarning, match="training fold.*enable_metadata_routing"):
        unrouted = cross_validate(estimator, Y, Z, **options)["test_score"]
    train, _ = next(FOLDS.split(Y, Z))
    assert unrouted[0] == estimator.score(Y[train], Z[train], STRATA[train])
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_validate(estimator, Y, Z, **options)["test_score"]
    _, test = next(FOLDS.split(Y, Z, strata=STRATA))
    assert scores[0] == estimator.fit(Y, Z).score(Y[test], Z[test], STRATA[test])
    with pytest.raises(ValueError, match="sample_weight"):
        estimator.score(Y, Z, sample_weight=Y)


def test_folds_that_lack_an_arm_name_the_splitter(estimator):
    if isinstance(estimator, SequentialCountCI):
        pytest.skip("It takes rows of one arm.")
    with pytest.raises(ValueError, match="DesignKFold"):
        cross_validate(estimator, Y, np.sort(Z), cv=KFold(), error_score="raise")


@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
@pytest.mark.parametrize("load", [load_laryngoscope, load_nsw])
def test_a_bare_search_scores_a_file_that_is_sorted_by_arm(estimator, load):
    data = load()
    rows = np.argsort(data.Z, kind="stable")
    search = GridSearchCV(estimator, {level_name(estimator): [0.1, 0.2]}, error_score="raise")
    assert np.isfinite(search.fit(data.Y[rows], data.Z[rows]).cv_results_["mean_test_score"]).all()


def test_numpys_global_seed_makes_it_repeatable(estimator):
    def fit():
        np.random.seed(0)  # noqa: NPY002
        return with_any(estimator, random_state=None).fit(Y, Z).to_frame()

    assert_frame_equal(fit(), fit())


def test_a_table_as_y_and_a_score_before_any_fit(estimator):
    unfitted, table = estimator.score(Y, Z), pd.DataFrame({"gain": Y})
    assert estimator.fit(table, Z).score(table, Z) == unfitted
    assert (estimator.n_features_in_, estimator.feature_names_in_.tolist()) == (1, ["gain"])
    with pytest.raises(ValueError, match=r"'gain'.*'loss'"):
        estimator.score(table.rename(columns={"gain": "loss"}), Z)
    assert not hasattr(estimator.fit(Y, Z), "feature_names_in_")


def test_hidden_bias_can_be_searched():
    pairs = make_experiment(200, n_strata=100, effect_size=2, random_state=0)
    search = GridSearchCV(
        QuantileEffectCI(design=MatchedSets()), {"design__gamma": [4, 1]}, cv=FOLDS
    )
    with sklearn.config_context(enable_metadata_routing=True):
        assert search.fit(pairs.Y, pairs.Z, strata=pairs.strata).best_params_ == {
            "design__gamma": 1
        }
    assert (
        "Gamma"
        in search.best_estimator_.plot_sensitivity([1, 2]).ax_.get_legend().texts[0].get_text()
    )


def test_importing_skri_does_not_import_matplotlib():
    subprocess.run(
        [sys.executable, "-c", "import skri, sys; sys.exit('matplotlib' in sys.modules)"],
        check=True,
    )
