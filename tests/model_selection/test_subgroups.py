"""Counts by subgroup."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

from skri import MatchedSets, QuantileEffectCI, Sampling, SubgroupEffectCI
from skri.datasets import make_experiment
from skri.exceptions import IgnoredInputWarning, OneArmStratumWarning, UnattainableLevelWarning
from tests.estimators.quantile.rank_twin import assignments

DATA = make_experiment(400, effect_size=0, effect_slope=2, r_squared=0.8, random_state=0)
Y, Z, X = DATA.Y, DATA.Z, DATA.covariates


def band(alpha):
    return QuantileEffectCI(statistic="makarov", alternative="two-sided", alpha=alpha)


def learnt(**options):
    return SubgroupEffectCI(**{"learner": LinearRegression(), "random_state": 0} | options)


def test_named_groups_are_bands_at_equal_shares_of_alpha():
    labels = pd.cut(X[:, 3], [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"]).astype(str)
    who = SubgroupEffectCI().fit(Y, Z, subgroups=labels)
    for label, row in who.to_frame().iterrows():
        own = band(0.05 / 3).fit(Y[labels == label], Z[labels == label])
        assert (row.units, row.above, row.below) == (
            own.n_units_,
            own.count_above(),
            own.count_below(),
        )
        assert who.share_above(1, group=label) == own.share_above(1)
    assert_array_equal(who.groups_, labels)
    assert who.count_below(0) == who.to_frame().below.sum() > band(0.05).fit(Y, Z).count_below()
    assert "fixed before" in str(who.summary())


def test_learnt_groups_equal_their_definition():
    who = learnt().fit(Y, Z, covariates=X)
    above = [0, 0]
    for own in (who.folds_ == 0, who.folds_ == 1):
        treated, control = (
            LinearRegression().fit(X[~own & (arm == Z)], Y[~own & (arm == Z)]).predict(X[own])
            for arm in (1, 0)
        )
        assert_allclose(who.predicted_effects_[own], treated - control)
        assert_array_equal(who.groups_[own], treated > control)
        for group in (0, 1):
            rows = (treated > control) == group
            residuals = (Y[own] - (treated + control) / 2)[rows]
            above[group] += band(0.05 / 4).fit(residuals, Z[own][rows]).count_above(0)
    assert who.to_frame().above.tolist() == above and above[1] > 80
    loaded = pickle.loads(pickle.dumps(who))
    assert (loaded.count_above(1), str(loaded.summary())) == (
        who.count_above(1),
        str(who.summary()),
    )


def test_a_folds_groups_do_not_depend_on_its_own_outcomes():
    who = learnt(learner=DecisionTreeRegressor(), bins=3).fit(Y, Z, covariates=X)
    own, before = who.folds_ == 0, who.groups_
    after = who.fit(np.where(own, -Y, Y), Z, covariates=X).groups_
    assert (after == before)[own].all() and not (after == before)[~own].all()


def test_bins():
    assert learnt(bins=4).fit(Y, Z, covariates=X).to_frame().units.tolist() == [100] * 4
    who = learnt(bins=[-1, 1, 99]).fit(Y, Z, covariates=X)
    assert_array_equal(who.groups_, np.digitize(who.predicted_effects_, [-1, 1, 99]))
    assert who.share_above(0, group=3) == who.to_frame().units[3] == 0
    assert "predicted -1 to 1" in [
        text.get_text() for text in who.plot_groups().ax_.get_yticklabels()
    ]


def test_a_frozen_learner_predicts_the_effect_and_needs_no_folds():
    model = FrozenEstimator(LinearRegression().fit(X, DATA.effects))
    who = SubgroupEffectCI(learner=model).fit(Y, Z, covariates=X)
    named = SubgroupEffectCI().fit(Y, Z, subgroups=1 * (DATA.effects > 0))
    assert who.to_frame().above.tolist() == named.to_frame().above.tolist()
    assert "trained on other data" in " ".join(who.summary().notes)


def test_the_estimator_brings_its_design_target_adjuster_and_missing_rule():
    pairs = make_experiment(400, n_strata=200, effect_size=3, r_squared=0.5, random_state=0)
    y = np.where(np.arange(400) % 40 == 0, np.nan, pairs.Y)
    options = {"design": MatchedSets(1.2), "target": "treated", "missing": "worst-case"}
    who = learnt(estimator=QuantileEffectCI(**options))
    who.fit(y, pairs.Z, pairs.strata, covariates=pairs.covariates)
    assert who.to_frame().units.sum() == 200 and "below" not in who.to_frame()
    assert who.count_above() > 50 and "gamma=1.2" in who.summary().sentence
    assert "Missing outcomes" in who.summary().rows
    adjusted = QuantileEffectCI(statistic="makarov", adjuster=LinearRegression(), cv=2)
    who = SubgroupEffectCI(adjusted, random_state=0).fit(Y, Z, covariates=X, subgroups=X[:, 3] > 0)
    assert who.bands_[True][0].folds_ is not None


@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
def test_named_groups_cover_on_every_assignment():
    y0, groups = np.array([0, 3, 1, 1, 4, 7, 2, 5, 5, 9.0]), np.arange(10) // 5
    tau, who = np.array([0, 0, 0, 5, 0, 0, -2, 0, 0, 0]), SubgroupEffectCI(band(0.79))
    who.set_params(estimator__target="treated")
    wrong = []
    for z in assignments(np.zeros(10), np.arange(10) < 4):
        table = who.fit(y0 + z * tau, z, subgroups=groups).to_frame()
        above, below = (np.bincount(groups, z * own) for own in (tau > 0, tau < 0))
        wrong.append((table.above > above).any() or (table.below > below).any())
    assert 0 < np.mean(wrong) <= 0.79


def test_refusals_and_warnings():
    halves = X[:, 3] > 0
    for who, per_unit, message in [
        (SubgroupEffectCI(), {"covariates": X}, "one source"),
        (learnt(), {"covariates": X, "subgroups": halves}, "one source"),
        (learnt(), {}, "needs covariates"),
        (learnt(cv=1), {"covariates": X}, "cv"),
        (learnt(cv=201), {"covariates": X}, "fewer folds"),
        (learnt(bins=[1, 0]), {"covariates": X}, "ascending"),
        (learnt(), {"covariates": np.c_[X, Y]}, "is the outcome"),
        (
            learnt(estimator=QuantileEffectCI(adjuster=LinearRegression())),
            {"covariates": X},
            "already",
        ),
        (SubgroupEffectCI(LinearRegression()), {"covariates": X}, "learner="),
        (SubgroupEffectCI(bins=2), {"subgroups": halves}, "bins"),
        (SubgroupEffectCI(), {"subgroups": halves, "covariates": X}, "ignored"),
        (SubgroupEffectCI(), {"subgroups": Z}, "No group holds both"),
        (SubgroupEffectCI(), {"subgroups": halves[1:]}, "same length"),
        (SubgroupEffectCI(QuantileEffectCI(design=Sampling())), {"subgroups": halves}, "Sampling"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            who.fit(Y, Z, **per_unit)
    with pytest.raises(ValueError, match=r"missing=.*estimator=QuantileEffectCI"):
        SubgroupEffectCI().fit(np.append(np.nan, Y[1:]), Z, subgroups=halves)
    with pytest.warns(OneArmStratumWarning, match="group 1 holds"):
        who = SubgroupEffectCI().fit(Y, Z, subgroups=1 * (np.arange(400) == 0))
    with pytest.raises(ValueError, match="one of 0, 1"):
        who.count_above(0, group="a")
    with pytest.warns(UnattainableLevelWarning, match="fewer groups"):
        SubgroupEffectCI().fit(range(20), [0, 1] * 10, subgroups=np.arange(20) // 4)


@pytest.mark.parametrize(("alternative", "favoured"), [("greater", 1), ("less", 0)])
def test_a_one_sided_band_spends_its_level_where_the_effect_is_predicted(alternative, favoured):
    who = learnt(estimator=band(0.1).set_params(alternative=alternative)).fit(Y, Z, covariates=X)
    levels = [each.alpha for group in (favoured, 1 - favoured) for each in who.bands_[group]]
    assert levels == pytest.approx([0.045, 0.045, 0.005, 0.005])


def test_a_group_too_small_to_test_takes_no_share_of_alpha():
    z = np.arange(80) % 2
    y, groups = np.arange(80) + 100 * z, np.append(np.zeros(40, int), 1 + np.arange(40) // 4)
    who = SubgroupEffectCI().fit(y, z, subgroups=groups)
    assert who.count_above(0) == band(0.05).fit(y[:40], z[:40]).count_above(0) == 28
    assert sum(own[0].alpha for own in who.bands_.values()) == pytest.approx(0.05)
    assert "any of the 40 units in 10 of the groups" in " ".join(who.summary().notes)
    with pytest.warns(OneArmStratumWarning):
        who.fit(y[:60], z[:60], subgroups=np.append(np.zeros(40, int), 1 + np.arange(20)))
    assert who.count_above(0) == 28


def test_the_summary_says_where_small_groups_hold_the_total_down():
    z = np.arange(200) % 2
    y = np.arange(200) + 1000 * z
    with pytest.warns(UnattainableLevelWarning):
        who = SubgroupEffectCI().fit(y, z, subgroups=np.arange(200) // 10)
    assert "any of the 200 units" in " ".join(who.summary().notes)
    who.fit(y, z, subgroups=np.arange(200) // 20)
    assert "could certify more in 10 of the groups" in " ".join(who.summary().notes)
    assert "Small groups" not in str(who.fit(Y, Z, subgroups=X[:, 3] > 0).summary())


def test_alpha_and_the_treated_label_need_no_estimator():
    halves, arms = X[:, 3] > 0, np.where(Z, "B", "A")
    who = SubgroupEffectCI(alpha=0.1, treated_label="B").fit(Y, arms, subgroups=halves)
    spelt_out = SubgroupEffectCI(band(0.1)).fit(Y, Z, subgroups=halves)
    pd.testing.assert_frame_equal(who.to_frame(), spelt_out.to_frame())
    assert who.summary().rows["Arms"].startswith("B (treated)")
    one_sided = SubgroupEffectCI(QuantileEffectCI(treated_label="B", n_resamples=99))
    assert "below 0 were not tested" in one_sided.fit(Y, arms, subgroups=halves).summary().sentence
    with pytest.warns(IgnoredInputWarning, match="alpha has no effect on the estimator"):
        SubgroupEffectCI(band(0.2), alpha=0.1).fit(Y, Z, subgroups=halves)


def test_groups_keep_their_own_order_and_have_plain_names():
    age = pd.Categorical.from_codes(1 * (X[:, 3] > 0), ["young", "old"], ordered=True)
    for labels in (age, pd.Series(age)):
        assert list(SubgroupEffectCI().fit(Y, Z, subgroups=labels).bands_) == ["young", "old"]
    table = pd.DataFrame({"age": age, "sex": np.resize(["m", "f"], 400)})
    who = SubgroupEffectCI().fit(Y, Z, subgroups=table)
    titles = [row for row in who.summary().rows if row.startswith("Group ")]
    assert titles[:3] == [
        "Group age: young, sex: f",
        "Group age: young, sex: m",
        "Group age: old, sex: f",
    ]
    assert who.groups_.tolist() == list(table.itertuples(index=False, name=None))
