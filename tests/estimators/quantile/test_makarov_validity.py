"""Coverage of the Makarov band: by enumeration, and by simulation where it is tightest."""

import itertools

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from skri import MatchedSets, QuantileEffectCI
from skri.estimators._inference import makarov
from tests.estimators.quantile.rank_twin import assignments
from tests.estimators.quantile.test_validity import ALPHA, TAU, Y0, misses

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")


@pytest.mark.parametrize(
    ("options", "stratum"),
    [
        ({}, None),
        ({"method": "caughey", "alternative": "two-sided"}, None),
        ({"method": "berger-boos", "quantiles": [0.8, 1]}, None),
        ({"target": "treated"}, None),
        ({"target": "control", "alternative": "less"}, None),
        ({"target": "treated", "cutoffs": [3.5]}, None),
        ({"target": "control", "cutoffs": [3, 5.2]}, None),
        ({}, [0, 0, 0, 0, 1, 1, 1, 1, 1, 1]),
        ({"target": "treated"}, [0, 0, 0, 1, 1, 1, 1, 2, 2, 2]),
        ({"target": "control", "cutoffs": [3.5]}, [0, 1, 1, 0, 0, 1, 1, 0, 0, 0]),
    ],
    ids=str,
)
def test_it_covers(options, stratum):
    band = QuantileEffectCI(statistic="makarov", alpha=ALPHA, **options)
    every = assignments(
        np.zeros(10) if stratum is None else np.array(stratum), np.arange(10) % 2 == 0
    )
    wrong = [misses(band.fit(Y0 + 0.25 + z * TAU, z, stratum), TAU, z).any() for z in every]
    assert 0 < np.mean(wrong) <= ALPHA


@pytest.mark.parametrize("stratum", [None, [0, 1, 1] * 4], ids=str)
@pytest.mark.parametrize("target", ["all", "treated"])
def test_it_covers_yes_or_no_outcomes_with_effects_of_both_signs(stratum, target):
    y0 = np.arange(12) < 6
    y1 = y0 ^ np.isin(np.arange(12), [0, 11])
    band = QuantileEffectCI(statistic="makarov", alpha=0.5, target=target, alternative="two-sided")
    every = assignments(np.zeros(12) if stratum is None else np.array(stratum), np.arange(12) < 5)
    wrong = [
        misses(band.fit(np.where(z, y1, y0), z, stratum), 1.0 * y1 - y0, z).any() for z in every
    ]
    assert np.mean(wrong) <= 0.5 and (any(wrong) or stratum)


@pytest.mark.parametrize("target", ["all", "treated", "control"])
def test_it_covers_under_every_extreme_hidden_bias(target):
    sets, one_control = np.repeat(np.arange(5), [2, 3, 3, 2, 3]), np.array([0, 0, 1, 0, 0], bool)
    y0, tau = np.arange(13) * 7 % 13 // 2, 1 + 4.0 * (np.arange(13) == 3)
    every = np.array(list(assignments(sets, (np.diff(sets, prepend=-1) > 0) ^ one_control[sets])))
    band = QuantileEffectCI(statistic="makarov", design=MatchedSets(1.5), target=target, alpha=0.4)
    wrong = np.array([misses(band.fit(y0 + z * tau, z, sets), tau, z).any() for z in every])
    odds = 1.5 ** (np.array(list(itertools.product([0, 1], repeat=13))) @ every.T)
    assert 0 < (odds @ wrong / odds.sum(axis=1)).max() <= 0.4 + 1e-12


@pytest.mark.parametrize("runs", [200, pytest.param(4000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("cutoffs", [None, [0.5]], ids=str)
@pytest.mark.parametrize(("size", "treated"), [(2, [1]), (4, [1, 2, 3])], ids=["pairs", "unequal"])
def test_the_across_bound_covers_where_every_stratum_straddles_one_cut(
    size, treated, cutoffs, runs, monkeypatch
):
    # All but nothing of the level goes to that bound.
    monkeypatch.setattr(makarov, "_within_share", lambda *_: 1e-9)
    rng, (stratum, place) = np.random.default_rng(0), np.divmod(np.arange(300 * size), size)
    y = 1.0 * (place >= size // 2) + (0 if cutoffs else rng.random(len(place)) / 2)
    chosen = (place < np.resize(treated, 300)[stratum]).reshape(-1, size)
    band = QuantileEffectCI(statistic="makarov", target="treated", alpha=0.5, quantiles=1)
    band.set_params(cutoffs=cutoffs)
    wrong = [
        band.fit(y, rng.permuted(chosen, axis=1).ravel(), stratum).count_above(0) > 0
        for _ in range(runs)
    ]
    assert np.mean(wrong) <= 0.5 + 3 * np.sqrt(0.25 / runs)
    # Chernoff's bound with a union over many cuts errs too rarely for a short run to show.
    assert any(wrong) or (runs == 200 and size == 4 and cutoffs is None)


@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
@pytest.mark.parametrize("runs", [150, pytest.param(3000, marks=pytest.mark.slow)])
def test_an_overfitting_pilot_keeps_the_level(runs):
    rng, wrong = np.random.default_rng(0), []
    band = QuantileEffectCI(statistic="makarov", target="treated", alpha=ALPHA, pilot_size=0.4)
    for run in range(runs):
        x, z = rng.normal(size=(40, 2)), rng.permutation(40) < 20
        band.set_params(adjuster=DecisionTreeRegressor(), random_state=run)
        wrong.append(band.fit(x[:, 0] + rng.normal(size=40), z, covariates=x).count_above(0) > 0)
    assert 0 < np.mean(wrong) <= ALPHA + 3 * np.sqrt(ALPHA * (1 - ALPHA) / runs)
