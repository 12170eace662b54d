"""Designs under which some units are likelier to be treated than others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skri import SCRE, Clustered, CustomDesign, HeterogeneityFRT
from skri._data.experiment import check_experiment
from skri.design._mechanism import Resampling
from tests.estimators.quantile.rank_twin import assignments


def coins(chances):
    return lambda rng, size: rng.random((size, len(chances))) < chances


def chances_under(design, z, strata=None, clusters=None, n_draws=9):
    mechanism = design.bind(check_experiment(np.arange(len(z)), z, strata, clusters=clusters))
    return mechanism.treatment_chances(mechanism.draws(Resampling("monte-carlo", n_draws, 0)))


def test_each_design_gives_its_chances():
    z = np.array([1, 1, 1, 0, 0, 1, 0, 0, 0, 0, 1]) == 1
    strata, clusters = np.repeat([0, 1], [5, 6]), np.repeat(np.arange(6), [3, 2, 1, 2, 2, 1])
    assert_allclose(chances_under(SCRE(), z, strata), np.array([3 / 5, 2 / 6])[strata])
    assert_allclose(chances_under(Clustered(), z, strata, clusters), 1 / 2)

    rows, weights = np.array([z, ~z, np.roll(z, 1)]), np.array([0.2, 0.5, 0.3])
    assert_allclose(chances_under(CustomDesign(rows), z), rows.mean(axis=0))
    assert_allclose(chances_under(CustomDesign(rows, probabilities=weights), z), weights @ rows)
    drawn = CustomDesign(lambda rng, size: rng.choice(rows, size, p=weights))
    assert_allclose(chances_under(drawn, z, n_draws=9999), weights @ rows, atol=0.02)


@pytest.mark.parametrize("listed", [False, True], ids=["function", "listed"])
def test_a_constant_effect_is_found_where_the_likely_treated_do_better(listed):
    rng, x = np.random.default_rng(0), np.arange(1000) % 2
    draw = coins(np.where(x, 0.95, 0.05))
    z = draw(rng, 1)[0]
    y = 3 * x + rng.normal(size=1000) * (1 + x) + z
    design = CustomDesign(np.vstack([z, draw(rng, 199)]) if listed else draw)
    test = HeterogeneityFRT(design=design, n_resamples=199, n_grid=31, random_state=0).fit(y, z)
    # The standard error is 0.23, and the difference in means about 3.7.
    assert test.effect_ == pytest.approx(1, abs=0.7)
    assert test.pvalue_curve_.index.min() < 1 < test.pvalue_curve_.index.max()
    assert test.pvalue_ > 0.05


@pytest.mark.parametrize("clustered", [False, True], ids=["units", "clusters"])
def test_a_modifier_is_not_confounded_by_strata_with_unequal_shares(clustered):
    # The control outcomes rise with w where most are treated, and fall where few are.
    rng, member = np.random.default_rng(0), np.arange(800) // (2 if clustered else 1)
    strata, w = np.arange(800) // 400, rng.normal(size=800)
    size = (member[-1] + 1) // 2
    z = np.append(rng.permutation(size) < 0.1 * size, rng.permutation(size) < 0.9 * size)[member]
    y = (4 * strata - 2) * w + rng.normal(size=800) + z * (1 + w)
    design, per_unit = (Clustered(), {"clusters": member}) if clustered else (None, {})
    test = HeterogeneityFRT(design=design, n_resamples=99, n_grid=15, random_state=0)
    # Plain least squares gives a slope of 4.2.
    assert_allclose(test.fit(y, z, strata, modifiers=w, **per_unit).effect_, [1, 1], atol=0.4)


@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
def test_the_estimate_solves_an_equation_whose_mean_is_zero_under_the_design():
    y0, rows = np.array([0, 3, 1, 1, 4, 7, 2.0]), list(assignments(np.zeros(7), np.arange(7) < 3))
    weights = np.exp(rows @ y0 / 3) / np.exp(rows @ y0 / 3).sum()
    p = weights @ rows
    columns = np.c_[np.ones(7), p]
    free = np.eye(7) - columns @ np.linalg.pinv(columns)
    design = CustomDesign(rows, probabilities=weights)
    test = HeterogeneityFRT(design=design, method="plugin", n_resamples=9)
    errors = np.array([(test.fit(y0 + 2 * z, z).effect_ - 2) * (z @ free @ z) for z in rows])
    assert_allclose(errors, (rows - p) @ free @ y0, atol=1e-10)
    assert weights @ errors == pytest.approx(0, abs=1e-10)
