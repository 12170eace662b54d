import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from skri import Clustered, CustomDesign, HeterogeneityFRT, MatchedSets
from skri.exceptions import DiscreteOutcomeWarning, IgnoredInputWarning, UnattainableLevelWarning
from tests.estimators.quantile.rank_twin import assignments

NAMES = ["ks", "ks-control", "ks-weighted", "ks-poststratified", "variance-ratio", "quantile"]


def twin_statistic(name, y, z, x, group):
    def fitted(columns, rows, v):
        return (
            np.column_stack(columns) @ np.linalg.lstsq(np.column_stack(columns)[rows], v[rows])[0]
        )

    def ks(weights):
        return max(abs(weights[e <= v + 1e-9].sum()) for v in e)

    main, interactions = [np.ones(len(y)), x, group], [z, z * group]
    e = y - fitted(main + interactions, z | ~z, y)
    if name == "ks-control":
        e = y - fitted(main, ~z, y)
        e -= fitted(interactions, z, e)
    if name == "variance-ratio":
        return abs(np.log(e[z].var(ddof=1) / e[~z].var(ddof=1)))
    if name == "quantile":
        return np.abs(
            np.subtract(*(np.quantile(e[a], np.arange(1, 10) / 10) for a in (z, ~z)))
        ).max()
    parts = [z | ~z] if name in ("ks", "ks-control") else [group == 0, group == 1]
    steps = [g.mean() * (g * z / (g * z).sum() - g * ~z / (g * ~z).sum()) for g in parts]
    return ks(sum(steps)) if name == "ks-poststratified" else sum(map(ks, steps))


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), tied=st.booleans())
@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
@pytest.mark.parametrize("name", NAMES)
def test_statistic_and_pvalue_equal_the_twin(name, seed, tied):
    rng = np.random.default_rng(seed)
    z, group, x, y = np.arange(11) % 2 == 0, 1.0 * (np.arange(11) < 5), *rng.normal(size=(2, 11))
    if tied and name not in ("variance-ratio", "quantile"):
        x, y = np.zeros(11), rng.integers(0, 4, 11) / 10
    test = HeterogeneityFRT(statistic=name, effect=[0.1, 0.2]).fit(
        y, z, covariates=x, modifiers=group
    )
    observed = twin_statistic(name, y, z, x, group)
    null = [
        twin_statistic(name, y + (1 * a - z) * (0.1 + 0.2 * group), a, x, group)
        for a in assignments(group, z)
    ]
    assert (test.statistic_, test.pvalue_) == pytest.approx(
        (observed, np.mean(np.array(null) >= observed - 1e-9))
    )
    assert test.guarantee_ == "finite-sample"


@pytest.fixture
def skewed():
    rng = np.random.default_rng(0)
    z = rng.permutation(80) < 40
    return rng.exponential(size=80) + z, z


def test_region_is_neymans_interval_and_the_search_tops_the_plugin(skewed):
    y, z = skewed
    test = HeterogeneityFRT(random_state=0, n_resamples=199).fit(y, z)
    half = stats.t.isf(0.0005, 78) * np.sqrt(y[z].var(ddof=1) / 40 + y[~z].var(ddof=1) / 40)
    assert test.effect_ == pytest.approx(y[z].mean() - y[~z].mean())
    assert test.pvalue_curve_.index[[0, -1]].tolist() == pytest.approx(
        test.effect_ + np.array([-half, half])
    )
    assert test.pvalue_ == test.pvalue_curve_.max() + 0.001 > test.pvalue_plugin_
    assert test.pvalue_plugin_ == test.set_params(method="plugin").fit(y, z).pvalue_


def test_inverted_region_holds_the_exact_interval(skewed):
    y, z = skewed
    test = HeterogeneityFRT(
        nuisance_interval="inverted", nuisance_alpha=0.02, n_grid=11, random_state=0
    )
    assert test.fit(y, z).guarantee_ == "finite-sample"
    for end in test.pvalue_curve_.index[[0, -1]]:
        check = stats.permutation_test(
            (y[z] - end, y[~z]), lambda a, b, axis: a.mean(axis) - b.mean(axis), random_state=0
        )
        assert 0.003 < check.pvalue < 0.035
    with pytest.raises(ValueError, match="unbounded"):
        test.set_params(nuisance_alpha=1e-4).fit(y, z)


def test_search_in_three_dimensions_nears_a_much_denser_one(skewed):
    y, z = skewed
    modifiers = pd.DataFrame({"site": pd.Categorical(list("abcb") * 20)})
    test = HeterogeneityFRT(n_resamples=199, random_state=0)
    usual, dense = (
        test.set_params(n_grid=n).fit(y, z, modifiers=modifiers).pvalue_ for n in (151, 2000)
    )
    assert list(test.effect_.index) == ["intercept", "site=b", "site=c"]
    assert usual > 0.9 * dense


def test_regions_suit_pairs_clusters_and_custom_designs():
    rng, z, group = np.random.default_rng(0), np.arange(120) % 2, np.arange(120) // 2

    def width(y, z, design=None, **per_unit):
        test = HeterogeneityFRT(design=design, n_grid=3, random_state=0).fit(y, z, **per_unit)
        return np.ptp(test.pvalue_curve_.index.to_numpy())

    y = rng.normal(size=120) + 9 * rng.normal(size=60)[group]
    interval = stats.ttest_rel(y[1::2], y[::2]).confidence_interval(0.999)
    assert width(y, z, strata=group) == pytest.approx(np.ptp(interval))
    clustered = width(y, group % 2, Clustered(), clusters=group)
    assert clustered == pytest.approx(np.sqrt(2) * width(y, group % 2), rel=0.12)
    custom = CustomDesign(
        lambda rng, size: rng.permuted(np.tile(z[:60], (size, 1)), axis=1)[:, group]
    )
    assert width(y, group % 2, custom) == pytest.approx(clustered, rel=0.12)


def test_user_statistic_sees_the_revealed_outcomes(skewed):
    def ratio(z, y):
        return abs(np.log(y[z == 1].var(ddof=1) / y[z == 0].var(ddof=1)))

    own, built_in = (
        HeterogeneityFRT(statistic=s, n_grid=5, n_resamples=99, random_state=0).fit(*skewed)
        for s in (ratio, "variance-ratio")
    )
    assert own.pvalue_curve_.equals(built_in.pvalue_curve_)


def test_warnings_and_refusals(skewed):
    y, z = skewed
    test = HeterogeneityFRT(method="plugin", n_resamples=99)
    with pytest.warns(DiscreteOutcomeWarning):
        test.fit(y > 2, z)
    with pytest.warns(IgnoredInputWarning, match="'b'"):
        test.fit(y, z, covariates=pd.DataFrame({"a": np.arange(80), "b": 2 * np.arange(80) + 1}))
    with pytest.raises(ValueError, match="Column 'a' of covariates has missing"):
        test.fit(y, z, covariates=pd.DataFrame({"a": ["u", None] * 40}))
    with pytest.raises(ValueError, match="cannot be estimated"):
        test.fit(y, z, covariates=np.c_[z + np.arange(80), np.arange(80)])
    with pytest.raises(ValueError, match="cannot finish"):
        HeterogeneityFRT(n_grid=10**7).fit(y, z)
    with pytest.raises(ValueError, match="Hidden bias"):
        HeterogeneityFRT(design=MatchedSets(2)).fit(y, np.arange(80) % 2, np.arange(80) // 2)


def test_a_labelled_effect_is_matched_by_label(skewed):
    test = HeterogeneityFRT(effect=pd.Series({"w": 0, "intercept": 1}), n_resamples=99)
    test.fit(*skewed, modifiers=pd.DataFrame({"w": np.arange(80)}))
    assert test.effect_.tolist() == pytest.approx([1, 0])


@pytest.mark.filterwarnings("ignore::skri.exceptions.DiscreteOutcomeWarning")
@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_peak_where_discrete_outcomes_tie(seed):
    z = np.arange(48) % 2
    y, shared = (
        (np.random.default_rng(seed).random(48) < 0.4) + 2 * z,
        {"statistic": "quantile", "random_state": 0, "n_resamples": 199},
    )
    assert (
        HeterogeneityFRT(n_grid=15, **shared).fit(y, z).pvalue_
        >= HeterogeneityFRT(effect=2, **shared).fit(y, z).pvalue_
    )


@pytest.mark.parametrize("modifier", [None, "subgroups", "linear"])
def test_the_search_finds_the_narrow_peak_beside_an_outlier(modifier):
    rng, z = np.random.default_rng(0), np.arange(100) % 2
    y = np.r_[9999, rng.normal(size=99)] + z
    modifiers = {None: None, "subgroups": np.arange(100) // 50, "linear": rng.normal(size=100)}[
        modifier
    ]
    test = HeterogeneityFRT(statistic="variance-ratio", n_resamples=199, random_state=0)
    searched = test.fit(y, z, modifiers=modifiers).pvalue_
    assert (
        searched
        >= test.set_params(effect=[1, 0] if modifier else 1).fit(y, z, modifiers=modifiers).pvalue_
    )


@pytest.mark.filterwarnings("ignore::skri.exceptions.DiscreteOutcomeWarning")
@pytest.mark.parametrize("interval", ["neyman", "inverted"])
@pytest.mark.parametrize("outcome", ["binary", "zero-inflated", "counts"])
@pytest.mark.parametrize("seed", [0, 31])
def test_the_search_finds_the_peak_where_each_subgroup_ties(seed, outcome, interval):
    rng, group = np.random.default_rng(seed), np.arange(120) % 6
    z, y0 = rng.permutation(120) < 60, rng.random(120) < 0.3
    y0 = {
        "binary": y0,
        "zero-inflated": y0 * rng.lognormal(size=120),
        "counts": rng.poisson(1, 120),
    }[outcome]
    shared = {"statistic": "ks-weighted", "n_resamples": 99, "random_state": 0}
    searched, known = (
        HeterogeneityFRT(**shared, **own).fit(y0 + z * (1 + group), z, modifiers=group)
        for own in (
            {"nuisance_interval": interval, "nuisance_alpha": 0.02, "n_grid": 15},
            {"effect": [1, 1, 2, 3, 4, 5]},
        )
    )
    assert searched.pvalue_ >= known.pvalue_
    assert searched.guarantee_ == "large-sample"


@pytest.mark.filterwarnings("ignore::skri.exceptions.DiscreteOutcomeWarning")
def test_the_search_tries_the_line_that_ties_outcomes():
    rng, z = np.random.default_rng(0), np.arange(100) % 2
    x, y0 = rng.normal(size=100), rng.lognormal(size=100) * (rng.random(100) < 0.3)
    test = HeterogeneityFRT(n_resamples=99, random_state=0).fit(y0 + z * (2 + x), z, modifiers=x)
    assert np.abs(test.pvalue_curve_.index.to_frame() - [2, 1]).max(axis=1).min() < 1e-10


def test_what_is_claimed_of_the_plugin_test_and_of_a_stated_effect(skewed):
    plugin = HeterogeneityFRT(method="plugin", n_resamples=99).fit(*skewed)
    assert plugin.guarantee_ == "none"
    assert "not guaranteed" in str(plugin.summary())
    stated = HeterogeneityFRT(effect=5, n_resamples=99).fit(*skewed).summary().sentence
    assert "against an effect of exactly 5 for every unit" in stated


def test_mirror_images_double_the_smallest_pvalue():
    with pytest.warns(UnattainableLevelWarning, match="0.0625"):
        HeterogeneityFRT(effect=0).fit(np.arange(10) ** 2, np.arange(10) % 2, np.arange(10) // 2)


@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
@pytest.mark.parametrize(("name", "step"), [*((name, 0) for name in NAMES), ("variance-ratio", 2)])
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_rounding_does_not_rank_statistics_that_are_all_zero(name, step, seed):
    # With half the outcomes a step higher, equal arms have equal variances however they are drawn.
    rng = np.random.default_rng(seed)
    z, high, group = (rng.permutation(60) % k for k in (2, 2, 3))
    modifiers, effect = (None, 0) if step else (group.astype(str), [0, 0, 0])
    test = HeterogeneityFRT(statistic=name, effect=effect, n_resamples=99, random_state=0)
    test.fit(0.7 + step * high, z, modifiers=modifiers)
    assert (test.statistic_, test.pvalue_) == (0, 1)


@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
@pytest.mark.parametrize("name", ["ks", "variance-ratio", "quantile"])
@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_a_draw_may_equal_a_covariate(name, seed):
    rng = np.random.default_rng(seed)
    rows, y, none = rng.permutation(6), rng.normal(size=6), np.zeros(6)
    z, x = rows < 3, 1.0 * (rows % 2)
    test = HeterogeneityFRT(statistic=name, effect=0).fit(y, z, covariates=x)
    null = np.array([twin_statistic(name, y, a, x, none) for a in assignments(none, z)])
    assert test.pvalue_ == pytest.approx(np.mean(null >= test.statistic_ - 1e-9))
