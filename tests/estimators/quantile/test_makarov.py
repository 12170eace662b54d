"""The Makarov band against its slow twin, on real data, and in its options."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression

from skri import MatchedSets, QuantileEffectCI, Sampling, datasets
from skri._core import pooling
from skri._core.makarov.across import Imbalance
from skri.exceptions import IgnoredInputWarning
from skri.model_selection import simulate_power
from tests.estimators.quantile import makarov_twin as twin
from tests.estimators.quantile.rank_twin import assignments
from tests.strategies import rngs

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
alphas = st.sampled_from([0.05, 0.1, 0.25, 0.5, 0.7])


def makarov(**options):
    return QuantileEffectCI(**{"statistic": "makarov", "alpha": 0.1, "random_state": 0} | options)


def experiment(rng, sizes, treated=None):
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    counts = treated or [rng.integers(1, n) for n in sizes]
    z = np.concatenate([np.arange(n) < m for n, m in zip(sizes, counts, strict=True)])
    rows = rng.permutation(len(z))
    return (rng.integers(0, 4, len(z)) + rng.integers(0, 4) * z)[rows] * 1.0, z[rows], stratum[rows]


def assert_equals_twin(band, pvalues_at, y):
    assert_array_equal(band.lower_, twin.limits(pvalues_at, y, band.alpha))
    for c in (-1, 0, 0.5, 1):
        expected = np.array(pvalues_at(c))
        assert_allclose([band.pvalue(c, k=k) for k in band.ranks_[::-1]], expected, rtol=1e-9)
        assert band.count_above(c) == (expected <= band.alpha + 1e-12).sum()


@given(rngs, st.integers(3, 11), alphas)
def test_one_stratum_equals_the_twin(rng, n, alpha):
    y, z, _ = experiment(rng, [n])
    band = makarov(target="treated", alpha=alpha).fit(y, z)
    assert_equals_twin(band, lambda c: twin.scan_pvalues(y, z, c), y)

    def pooled(c):
        both = twin.scan_pvalues(y, z, c) + twin.scan_pvalues(-y, ~z, c)
        return np.minimum(2 * np.sort(both), 1)

    assert_equals_twin(band.set_params(target="all").fit(y, z), pooled, y)


@pytest.mark.filterwarnings("ignore::skri.exceptions.IgnoredInputWarning")
@given(rngs, st.sampled_from([[1.5], [2], [0.5, 2.5]]), alphas)
def test_cutoffs_invert_fishers_test(rng, cutoffs, alpha):
    y, z, _ = experiment(rng, [14])
    band = makarov(target="treated", cutoffs=cutoffs, alpha=alpha).fit(y, z)
    assert_equals_twin(band, lambda c: twin.cutoff_pvalues(y, z, c, cutoffs), np.append(y, [0, 3]))


@given(rngs, st.sampled_from([[2] * 9, [3] * 6, [4, 5, 7], [2, 3, 8], [5] * 5]), alphas)
def test_strata_equal_the_twin(rng, sizes, alpha):
    y, z, stratum = experiment(rng, sizes)
    band = makarov(target="treated", alpha=alpha).fit(y, z, stratum)
    across = band._result.analysis.sides[1].band.bounds[1][0]
    assert_equals_twin(band, lambda c: twin.stratified_pvalues(y, z, stratum, c, across), y)


@given(rngs, st.sampled_from([1.1, 2]), alphas)
def test_hidden_bias_equals_the_twin(rng, gamma, alpha):
    y, z, sets = experiment(rng, [2, 2, 3, 3, 4, 6, 6], [1, 1, 1, 2, 3, 1, 5])
    band = makarov(target="treated", alpha=alpha, design=MatchedSets(gamma)).fit(y, z, sets)
    across = band._result.analysis.sides[1].band.bounds[1][0]
    assert_equals_twin(band, lambda c: twin.stratified_pvalues(y, z, sets, c, across, gamma), y)
    assert band.guarantee_ == "finite-sample"


@given(rngs, st.sampled_from([[2] * 7, [4, 4, 4], [3, 5, 6], [7, 7]]), st.booleans())
def test_the_tail_bound_holds_for_every_set(rng, sizes, equal):
    _, z, stratum = experiment(rng, sizes, [n // 2 for n in sizes] if equal else None)
    m, order = np.bincount(stratum, z), rng.permutation(len(z))
    imbalance, p = Imbalance(m, sizes - m), (m / sizes)[stratum]
    # Its prefixes are sets of every size; half the time they take whole strata in turn.
    order = order[np.argsort(stratum[order] * rng.integers(2), kind="stable")]
    every = np.array(list(assignments(stratum, z)))[:, order]
    treated, weights = np.cumsum(every, axis=1), np.cumsum(~every * (p / (1 - p))[order], axis=1)
    for size, (own, weight) in enumerate(zip(treated.T, weights.T, strict=True), start=1):
        x, first = np.unique((own - weight).round(10), return_index=True)
        K = np.full(len(x), size)
        exact = (own - weight >= x[:, None] - 1e-9).mean(axis=1)
        bound = imbalance.tail(K, own[first], weight[first], imbalance.log_mgf(K))
        assert (bound >= exact - 1e-8).all()


@pytest.mark.parametrize("n_strata", [None, 3, 150])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "caughey"},
        {"target": "control"},
        {"null": "monte-carlo", "n_resamples": 499},
        {"design": Sampling(population_size=900)},
        {"adjuster": LinearRegression()},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::skri.exceptions.IgnoredInputWarning")
def test_limits_pvalues_and_counts_agree_on_any_scale(options, n_strata):
    data = datasets.make_experiment(300, effect_size=2, n_strata=n_strata, random_state=1)
    y, extra = (
        data.Y.round(1),
        {"covariates": data.Y0[:, None].round()} if "adjuster" in options else {},
    )
    band = makarov(**options).fit(y, data.Z, data.strata, **extra)
    finite = np.flatnonzero(np.isfinite(band.lower_))
    for rank, limit in zip(band.ranks_[finite][::25], band.lower_[finite][::25], strict=True):
        assert band.pvalue(limit - 1e-6, k=rank) <= 0.1 < band.pvalue(limit, k=rank)
    if "design" not in options:
        assert band.count_above(0.3) == (band.lower_ > 0.3 + 1e-9).sum() > 0
    mirror = makarov(alternative="less", **options).fit(1000 - 10 * y, data.Z, data.strata, **extra)
    assert_allclose(mirror.upper_[::-1], -10 * band.lower_, atol=1e-7)
    assert mirror.count_below(-3) == band.count_above(0.3)


@pytest.mark.parametrize("n_strata", [None, 2, 200])
def test_a_large_experiment_gives_the_same_limits_at_fewer_ranks(n_strata, monkeypatch):
    data = datasets.make_experiment(1200, n_strata=n_strata, random_state=0)
    every = makarov().fit(data.Y, data.Z, data.strata)
    monkeypatch.setattr(pooling, "EVERY_RANK_UNITS", 100)
    some = makarov(quantiles=[0.3, 0.61, 0.9, 1]).fit(data.Y, data.Z, data.strata)
    assert_array_equal(some.lower_, every.lower_[some.ranks_ - 1])


def test_counts_and_ceilings_on_the_bundled_data():
    # The counts to reach, and the ceilings, come from a separate implementation.
    for name, least, ceiling in [("laryngoscope", 34, 57), ("thornton_hiv", 1119, 1277)]:
        data = getattr(datasets, f"load_{name}")()
        band = makarov().fit(data.Y, data.Z)
        assert least <= band.count_above(0) < round(band.share_ceiling(0) * len(data.Y)) == ceiling
    named, boolean = makarov(cutoffs=0.5).fit(data.Y, data.Z), makarov().fit(data.Y == 1, data.Z)
    assert named.count_above(0) == boolean.count_above(0) == 1176
    assert set(boolean.lower_) == {-1, 0, 1}
    assert "0 or 1" in " ".join(named.summary().notes) and not boolean.summary().notes


def test_counts_on_the_reference_data(reference):
    teachers = pd.read_csv(reference / "data/electric_teachers.csv")
    sets = pd.read_csv(reference / "data/cadmium.csv")
    assert makarov().fit(teachers.gain, teachers.treated).count_above(0) >= 128
    assert makarov().fit(teachers.gain, teachers.treated, teachers.site).count_above(0) >= 107
    band = makarov(design=MatchedSets()).fit(sets.cadmium, sets.smoker, sets.matched_set)
    assert band.count_above(0) >= 1159
    gamma = band.sensitivity_value(quantile=0.8)
    counts = [
        makarov(design=MatchedSets(g))
        .fit(sets.cadmium, sets.smoker, sets.matched_set)
        .count_above()
        for g in (0.999 * gamma, 1.001 * gamma)
    ]
    assert counts[0] >= 308 > counts[1]


@given(rngs, st.sampled_from([-1, 0, 1]))
def test_the_ceiling_equals_its_definition(rng, c):
    y, z, _ = experiment(rng, [15])
    band = QuantileEffectCI(2, alternative="less").fit(y / 10, z)
    gaps = [np.mean(y[z] > t + c) - np.mean(y[~z] > t) for t in range(-2, 9)]
    assert band.share_ceiling(c / 10, side="above") == pytest.approx(max(gaps))
    gaps = [np.mean(y[z] < t + c) - np.mean(y[~z] < t) for t in range(-2, 9)]
    assert band.share_ceiling(c / 10) == pytest.approx(max(gaps))


def test_a_cutoff_between_other_outcomes_counts_from_the_cutoff():
    y, z = [*[3.25] * 10, *[0.25] * 10], [1] * 10 + [0] * 10
    assert makarov(cutoffs=[1], target="treated").fit(y, z).lower_[-1] == 2.25
    assert makarov(cutoffs=[1], target="control").fit(y, z).lower_[-1] == 0.75


def test_a_frozen_model_is_the_band_of_its_residuals():
    data = datasets.make_experiment(200, random_state=0)
    x = data.Y0[:, None].round()
    model = LinearRegression().fit([[0], [1]], [0, 1])
    adjusted = makarov(adjuster=FrozenEstimator(model)).fit(data.Y, data.Z, covariates=x)
    assert_allclose(adjusted.lower_, makarov().fit(data.Y - x[:, 0], data.Z).lower_)


def test_it_plots_and_plans():
    data = datasets.make_experiment(120, n_strata=60, effect_size=3, random_state=0)
    band = makarov(design=MatchedSets(), alternative="two-sided").fit(data.Y, data.Z, data.strata)
    for display in (band.plot_quantiles(), band.plot_shares(), band.plot_pvalues()):
        assert "Makarov" in display.ax_.get_legend().texts[0].get_text()
    assert len(band.plot_sensitivity([1, 2]).bands) == 2
    grid, pairs = {"statistic": ["stephenson", "makarov"]}, {"n_strata": 100, "effect_size": 5}
    found = simulate_power(makarov(), grid, experiment=pairs, n_simulations=3, random_state=0)
    assert found.frame.mean_count.iloc[0] < 100 < 150 < found.frame.mean_count.iloc[-1]


def test_a_rank_band_points_here_only_where_ties_or_strata_hold_it_down():
    def notes(*data):
        return " ".join(QuantileEffectCI(random_state=0).fit(*data).summary().notes)

    data = datasets.make_experiment(200, n_strata=100, effect_size=4, random_state=0)
    assert "strata hold a rank sum down" in notes(data.Y, data.Z, data.strata)
    assert "before seeing the outcomes" in notes(data.Y > 2, data.Z)
    assert notes(data.Y, data.Z) == ""


def test_options_that_do_not_apply():
    y, z, x = np.arange(20) % 5, np.arange(20) % 2, np.ones((20, 1))
    with pytest.raises(ValueError, match="Set statistic='makarov'"):
        QuantileEffectCI(cutoffs=[1]).fit(y, z)
    with pytest.raises(ValueError, match="residuals"):
        makarov(cutoffs=[1], adjuster=LinearRegression()).fit(y, z, covariates=x)
    with pytest.raises(ValueError, match="repeat"):
        makarov(cutoffs=[1, 1]).fit(y, z)
    with pytest.warns(IgnoredInputWarning, match="one side of the cutoffs 7"):
        makarov(cutoffs=[1, 7]).fit(y, z)
    with pytest.warns(IgnoredInputWarning, match="asymptotic"):
        assert makarov(null="asymptotic").fit(y, z).guarantee_ == "finite-sample"


def test_a_cutoff_parts_the_same_units_whether_or_not_outcomes_are_whole():
    # The treated at the cutoff count as below it, so they tell against the effect.
    y, z = np.array([1] * 20 + [2] * 15 + [3] * 5, float), np.arange(40) >= 20
    band = makarov(cutoffs=[2], target="control")
    whole = band.fit(y, z).pvalue(0)
    assert band.fit(np.where(y == 3, 3.5, y), z).pvalue(0) == whole > 0.01


def test_a_pvalue_equal_to_alpha_rejects_in_counts_too():
    band = makarov(cutoffs=[0.5, 1.5, 2.5]).fit([3] + [0] * 59, [1] + [0] * 59)
    assert (band.pvalue(0), band.count_above(0)) == (0.1, 2)  # one unit in each arm
