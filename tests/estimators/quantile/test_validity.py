"""Coverage, by enumerating every assignment of small experiments whose effects vary."""

import itertools

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from skri import MatchedSets, QuantileEffectCI, Sampling
from skri.design._null_cache import reuse_nulls
from skri.exceptions import NotRejectedWarning
from tests.estimators.quantile.rank_twin import assignments

ALPHA = 0.3
# Most effects are equal, as in the hardest case, and control outcomes are tied.
Y0 = np.array([0, 3, 1, 1, 4, 7, 2, 5, 5, 9.0])
TAU = np.array([1, 1, 1, 6, 1, 1, 0.5, 1, 1, 1.0])


def misses(band, tau, z):
    effects = np.sort({"all": tau, "treated": tau[z], "control": tau[~z]}[band.target])
    truth = effects[band.ranks_ - 1]
    wrong = (band.lower_ > truth) | (band.upper_ < truth)
    if band.alternative != "less" and band.simultaneous:
        wrong |= band.count_above(1) > (effects > 1).sum()
    return wrong


@pytest.mark.parametrize(
    ("options", "stratum"),
    [
        ({}, None),
        ({"method": "caughey"}, None),
        ({"method": "caughey", "alternative": "two-sided"}, None),
        ({"method": "berger-boos"}, None),
        ({"method": "berger-boos", "simultaneous": False}, None),
        ({"target": "treated", "ties": "conservative"}, None),
        ({"target": "control", "alternative": "less"}, None),
        ({"target": "treated", "s": [2, 3, 6]}, None),
        ({}, [0, 0, 0, 0, 1, 1, 1, 1, 1, 1]),
        ({"method": "caughey", "solver": "greedy"}, [0, 0, 0, 1, 1, 1, 1, 2, 2, 2]),
        ({"target": "treated", "s": [2, 4]}, [0, 0, 0, 0, 1, 1, 1, 1, 1, 1]),
    ],
    ids=str,
)
def test_bands_cover(options, stratum):
    band = QuantileEffectCI(3, alpha=ALPHA, random_state=0).set_params(**options)
    groups = np.zeros(10) if stratum is None else np.array(stratum)
    with reuse_nulls():
        every = assignments(groups, np.arange(10) % 2 == 0)
        wrong = np.array([misses(band.fit(Y0 + z * TAU, z, stratum), TAU, z) for z in every])
    error = wrong.any(axis=1).mean() if band.simultaneous else wrong.mean(axis=0).max()
    assert 0 < error <= ALPHA


@pytest.mark.parametrize("target", ["all", "treated", "control"])
@pytest.mark.parametrize(
    ("sizes", "one_control"), [([2] * 6, [0] * 6), ([2, 3, 3, 2, 3], [0, 0, 1, 0, 0])], ids=str
)
def test_bands_cover_under_every_extreme_hidden_bias(sizes, one_control, target):
    gamma, alpha, rng = 1.5, 0.4, np.random.default_rng(0)
    sets = np.repeat(np.arange(len(sizes)), sizes)
    y0, tau = rng.normal(size=len(sets)), 1 + 4.0 * (np.arange(len(sets)) == 3)
    first = np.diff(sets, prepend=-1) > 0
    every = np.array(list(assignments(sets, first ^ np.array(one_control, bool)[sets])))
    band = QuantileEffectCI(2, design=MatchedSets(gamma), target=target, alpha=alpha, null="exact")
    band.set_params(random_state=0)
    wrong = np.array([misses(band.fit(y0 + z * tau, z, sets), tau, z).any() for z in every])
    odds = gamma ** (np.array(list(itertools.product([0, 1], repeat=len(sets)))) @ every.T)
    assert band.guarantee_ == "finite-sample"
    assert 0 < (odds @ wrong / odds.sum(axis=1)).max() <= alpha + 1e-12


def simulated_error(band, draw, runs):
    rng = np.random.default_rng(0)
    with reuse_nulls():
        wrong = []
        for _ in range(runs):
            y, z, per_unit, effects = draw(rng)
            band.fit(y, z, **per_unit)
            wrong.append(
                (
                    band.lower_
                    > np.quantile(effects, band.quantiles_, method="inverted_cdf") + 1e-9
                ).any()
            )
    return np.mean(wrong), 3 * np.sqrt(band.alpha * (1 - band.alpha) / runs)


@pytest.mark.parametrize("runs", [150, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("size", [80, None])
def test_sampling_covers_the_population(size, runs):
    # Constant control outcomes reveal the treated effects, so the sampling step is what is tested.
    effects = np.arange(80.0)

    def draw(rng):
        tau, z = rng.choice(effects, 60, replace=size is None), np.arange(60) < 15
        return z * tau, z, {}, effects

    band = QuantileEffectCI(
        30, design=Sampling(population_size=size), target="treated", alpha=ALPHA
    )
    error, margin = simulated_error(band.set_params(random_state=0, nuisance_share=0.9), draw, runs)
    assert 0 < error <= ALPHA + margin


@pytest.mark.parametrize("runs", [150, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore::skri.exceptions.ModelWarning")
def test_an_overfitting_adjuster_keeps_the_level(runs):
    def draw(rng):
        x, z, tau = rng.normal(size=(24, 3)), rng.permutation(24) < 12, 1.0 - (np.arange(24) < 1)
        return x[:, 0] + rng.normal(size=24) + z * tau, z, {"covariates": x}, tau

    band = QuantileEffectCI(3, adjuster=DecisionTreeRegressor(), pilot_size=0.4, method="caughey")
    error, margin = simulated_error(band.set_params(alpha=ALPHA, random_state=0), draw, runs)
    assert 0 < error <= ALPHA + margin


def test_the_gaussian_bound_respects_skewed_scores():
    sets, place = np.divmod(np.arange(60), 6)
    z = place == np.where(sets < 4, 5, 0)
    fair, biased = (
        QuantileEffectCI(design=MatchedSets(g), target="treated").fit(place, z, sets)
        for g in (1, 1.01)
    )
    assert biased.pvalue() >= fair.pvalue()
    with pytest.warns(NotRejectedWarning):
        assert np.isnan(fair.sensitivity_value())
