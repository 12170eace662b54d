"""A search whose winner may be reported."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skri import (
    AttributableEffect,
    BoundedNullTest,
    HeterogeneityFRT,
    QuantileEffectCI,
    SubgroupEffectCI,
    SystematicVariation,
)
from skri.datasets import make_experiment
from skri.exceptions import IgnoredInputWarning
from skri.model_selection import SimultaneousSearch
from skri.model_selection._labels import value_in_words
from tests.estimators.quantile.rank_twin import assignments
from tests.estimators.quantile.test_validity import TAU, Y0, misses

DATA = make_experiment(120, control="exponential", r_squared=0.7, n_strata=2, random_state=0)
Y, Z, STRATA, X = DATA.Y, DATA.Z, DATA.strata, DATA.covariates
SEEDED = {"alpha": 0.1, "n_resamples": 999, "random_state": 0}


@pytest.mark.parametrize("strata", [None, STRATA], ids=["complete", "strata"])
def test_candidates_that_differ_in_s_make_up_the_band_of_all_of_them(strata):
    grid = [2, 6, 30]
    search = SimultaneousSearch(QuantileEffectCI(target="treated", **SEEDED), {"s": grid})
    best = search.fit(Y, Z, strata).best_estimator_
    together = QuantileEffectCI(grid, target="treated", **SEEDED).fit(Y, Z, strata)
    assert search.best_score_ == best.share_above(0) == together.share_above(0)
    carried = (together.to_frame().lower_s == best.s).fillna(False).to_numpy(bool)
    assert carried.any() and (best.lower_ <= together.lower_).all()
    assert_array_equal(best.lower_[carried], together.lower_[carried])
    assert best.s == search.best_params_["s"] and set(search.cv_results_["alpha"]) == {0.1}


@pytest.mark.parametrize("ties", ["average", "random"])
def test_a_bounded_null_is_calibrated_jointly_too(ties):
    test, y = BoundedNullTest(0.7, ties=ties, **SEEDED), Y.round(1)
    best = SimultaneousSearch(test, {"s": [2, 6, 30]}).fit(y, Z).best_estimator_
    together = clone(test).set_params(s=[2, 6, 30]).fit(y, Z)
    assert (best.pvalue_, best.s_) == (together.pvalue_, together.s_)
    assert best.max_effect_lower_ <= together.max_effect_lower_


@pytest.mark.parametrize(
    ("estimator", "grid", "pvalue"),
    [
        (
            QuantileEffectCI(**SEEDED),
            {"statistic": ["wilcoxon", "makarov"]},
            lambda e: e.pvalue(0.6),
        ),
        (BoundedNullTest(0.7, **SEEDED), {"statistic": ["mean", "wilcoxon"]}, lambda e: e.pvalue_),
        (AttributableEffect(**SEEDED), {"method": ["band", "survey"]}, lambda e: e.pvalue(40)),
        (
            HeterogeneityFRT(effect=0.6, **SEEDED),
            {"statistic": ["ks", "quantile"]},
            lambda e: e.pvalue_,
        ),
        (SystematicVariation(alpha=0.1), {"method": ["ols", "ri"]}, lambda e: e.pvalue_),
    ],
    ids=lambda each: type(each).__name__,
)
@pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
@pytest.mark.filterwarnings("ignore:n_resamples has no effect")
def test_other_candidates_share_alpha_equally(estimator, grid, pvalue):
    per_unit = {"modifiers": X[:, 0]} if isinstance(estimator, SystematicVariation) else {}
    search = SimultaneousSearch(estimator, grid).fit(Y, Z, **per_unit)
    alone = clone(estimator).set_params(alpha=0.05, **search.best_params_).fit(Y, Z, **per_unit)
    loaded = pickle.loads(pickle.dumps(search))
    for best in (search.best_estimator_, loaded.best_estimator_):
        assert best.alpha == 0.1
        assert pvalue(best) == pytest.approx(min(2 * pvalue(alone), 1))
        limits = [name for name in alone.to_frame() if "lower" in name or "upper" in name]
        pd.testing.assert_frame_equal(best.to_frame()[limits], alone.to_frame()[limits])
        assert "one of 2 candidates" in best.summary().notes[-1]
        assert best.summary().rows["Confidence"].startswith("90%")
    assert str(loaded.summary()) == str(search.summary())
    assert "candidates" not in str(search.best_estimator_.fit(Y, Z, **per_unit).summary())


@pytest.mark.parametrize("routing", [False, True])
def test_a_pipeline_picks_the_outcome_and_the_adjuster(routing):
    table = pd.DataFrame({"noise": DATA.Y0[::-1], "gain": Y})
    picks = [make_column_transformer(("passthrough", [name])) for name in table]
    pipeline = Pipeline([("outcome", picks[0]), ("band", QuantileEffectCI(cv=2, **SEEDED))])
    grid = {"outcome": picks, "band__adjuster": [None, LinearRegression()], "band__s": [2, 6]}
    with sklearn.config_context(enable_metadata_routing=routing):
        search = SimultaneousSearch(pipeline, grid).fit(table, Z, STRATA, covariates=X)
    assert search.best_params_["outcome"] is picks[1]
    assert search.best_params_["band__adjuster"] is not None
    assert search.to_frame().alpha.tolist() == [0.025] * 8
    assert (
        "2 strata" in search.summary().rows["Units"] and "'gain'" in search.summary().rows["Search"]
    )
    again = clone(search).set_params(n_jobs=2).fit(table, Z, STRATA, covariates=X)
    assert_array_equal(again.cv_results_["mean_test_score"], search.cv_results_["mean_test_score"])
    assert len(search.plot_scores().ax_.get_yticklabels()) == 8


def test_a_statistic_without_an_s_counts_once():
    grid = {"statistic": ["stephenson", "makarov"], "s": [2, 6, 30]}
    levels = SimultaneousSearch(QuantileEffectCI(**SEEDED), grid).fit(Y, Z).to_frame()
    assert levels.groupby("param_statistic").alpha.max().tolist() == pytest.approx([0.025, 0.075])


def test_subgroups_can_be_searched():
    who = SubgroupEffectCI(learner=LinearRegression(), random_state=0)
    best = SimultaneousSearch(who, {"bins": [1, 2]}).fit(Y, Z, covariates=X).best_estimator_
    assert sum(band.alpha for own in best.bands_.values() for band in own) == pytest.approx(0.025)
    assert "95%" in best.summary().sentence


@pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
@pytest.mark.parametrize(
    "grid", [{"s": [2, 4, 7]}, [{"s": [2, 5]}, {"statistic": ["makarov"]}]], ids=str
)
def test_the_winner_covers_on_every_assignment(grid):
    search = SimultaneousSearch(QuantileEffectCI(target="treated", alpha=0.3, random_state=0), grid)
    every = assignments(np.zeros(10), np.arange(10) % 2 == 0)
    wrong = [misses(search.fit(Y0 + z * TAU, z).best_estimator_, TAU, z).any() for z in every]
    assert 0 < np.mean(wrong) <= 0.3


def test_refusals():
    for estimator, grid, per_unit, message in [
        (QuantileEffectCI(), {"alpha": [0.1, 0.2]}, {}, "share one alpha"),
        (LinearRegression(), {}, {}, "skri estimator"),
        (QuantileEffectCI(), [], {}, "no candidates"),
        (QuantileEffectCI(), {"s": [2, 1]}, {}, "s must be"),
        (QuantileEffectCI(), {"s": [2, 6]}, {"covariates": X}, "would be ignored"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            SimultaneousSearch(estimator, grid).fit(Y, Z, **per_unit)


def test_a_pipelines_steps_never_see_the_assignment():
    peeking = make_pipeline(SelectKBest(k=1), QuantileEffectCI())
    with pytest.raises(ValueError, match="without Z"):
        SimultaneousSearch(peeking, {}).fit(X, Z)
    nested = make_pipeline(StandardScaler(), make_pipeline(QuantileEffectCI(**SEEDED)))
    search = SimultaneousSearch(nested, {"pipeline__quantileeffectci__s": [2, 6]}).fit(
        Y[:, None], Z
    )
    assert search.best_estimator_[0].scale_ == pytest.approx(Y.std())
    assert search.best_estimator_[-1][-1].share_above(0) == search.best_score_


def test_the_seed_of_a_subgroups_band_is_kept():
    who = SubgroupEffectCI(QuantileEffectCI(**SEEDED), learner=LinearRegression())
    search = SimultaneousSearch(who, {"bins": [1]}).fit(Y, Z, covariates=X)
    assert_array_equal(search.best_estimator_.folds_, who.fit(Y, Z, covariates=X).folds_)


def test_an_s_that_no_candidate_uses_is_warned_of():
    with pytest.warns(IgnoredInputWarning, match="Leave s out"):
        SimultaneousSearch(QuantileEffectCI(statistic="makarov"), {"s": [2, 6]}).fit(Y, Z)


@pytest.mark.parametrize(
    ("kind", "other"), [(QuantileEffectCI, "makarov"), (BoundedNullTest, "mean")]
)
def test_automatic_s_may_stand_beside_a_statistic_that_has_none(kind, other):
    data, grid = make_experiment(60, random_state=0), {"statistic": ["stephenson", other]}
    automatic, plain = (
        SimultaneousSearch(kind(s=s, random_state=0), grid).fit(data.Y, data.Z) for s in ("auto", 6)
    )
    assert automatic.cv_results_["mean_test_score"][1] == plain.cv_results_["mean_test_score"][1]


def test_a_search_over_s_says_that_it_ignores_per_stratum():
    data = make_experiment(60, n_strata=3, random_state=0)
    search = SimultaneousSearch(QuantileEffectCI(combine="per-stratum"), {"s": [2, 6]})
    with pytest.warns(IgnoredInputWarning, match="per-stratum"):
        search.fit(data.Y, data.Z, data.strata)


def test_a_search_inside_the_default_band_of_subgroups_says_how():
    data, grid = make_experiment(60, random_state=0), {"estimator__threshold": [0, 1]}
    halves = {"subgroups": np.arange(60) < 30}
    with pytest.raises(ValueError, match="estimator=QuantileEffectCI"):
        SimultaneousSearch(SubgroupEffectCI(), grid).fit(data.Y, data.Z, **halves)
    who = SubgroupEffectCI(QuantileEffectCI(statistic="makarov", alternative="two-sided"))
    assert len(SimultaneousSearch(who, grid).fit(data.Y, data.Z, **halves).to_frame()) == 2


def test_long_models_keep_names_of_their_own():
    forests = [RandomForestRegressor(min_samples_leaf=leaf) for leaf in (5, 50)]
    assert [value_in_words(forest) for forest in forests] == [repr(forest) for forest in forests]
