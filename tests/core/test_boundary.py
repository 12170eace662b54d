"""The law of the order of the arms, against listing every order."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats

from skri._core.makarov import lattice_paths
from skri._core.makarov.boundary import Boundary, SampledBoundary
from skri._core.makarov.lattice_paths import Paths
from skri._core.parallel import Workers
from tests.estimators.quantile.makarov_twin import every_path
from tests.strategies import rngs


@given(rngs)
def test_crossing_chances_equal_a_count_of_paths(rng):
    m, k = rng.integers(1, 8, 2).tolist()
    places = np.unique(rng.integers(k, size=k))
    allowances = rng.integers(-1, m + 1, (3, len(places)))
    ahead, paths = every_path(m, k)[:, places], Paths(m, k, places)
    expected = [(ahead > row).any(axis=1).mean() for row in allowances]
    assert_allclose(paths.crossing(allowances), expected, atol=1e-13)
    assert_allclose(paths.crossing(allowances[:1]), expected[:1], atol=1e-13)
    assert_allclose([paths.mean, paths.sd], [ahead.mean(axis=0), ahead.std(axis=0)])


@pytest.mark.parametrize("products", [0, 10**9])
def test_large_arms_give_the_exact_kolmogorov_smirnov_tail(products, monkeypatch):
    monkeypatch.setattr(lattice_paths, "_DIRECT_PRODUCTS", products)
    n, gaps = 900, np.array([20, 60, 130])
    found = Paths(n, n, np.arange(n)).crossing(np.arange(n) + gaps[:, None] - 1)
    # By reflection, P(D >= d / n) = C(2n, n - d) / C(2n, n).
    expected = stats.binom.pmf(n - gaps, 2 * n, 0.5) / stats.binom.pmf(n, 2 * n, 0.5)
    assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(("m", "k"), [(3000, 2), (2, 3000), (5000, 700)])
def test_one_place_is_beta_binomial(m, k):
    law, paths = stats.betabinom(m, k // 2 + 1, k - k // 2), Paths(m, k, np.array([k // 2]))
    allowed = int(law.ppf(0.7))
    assert_allclose(paths.crossing(np.array([[allowed]])), law.sf(allowed), atol=1e-9)
    assert_allclose(paths.tail(k // 2)[allowed], law.sf(allowed - 1), atol=1e-9)


@pytest.mark.parametrize(("m", "k"), [(40, 70), (2500, 1500)])
def test_draws_agree_with_the_exact_null_for_any_number_of_workers(m, k):
    exact, n_draws = Boundary(m, k), 5000
    one, two = (SampledBoundary(m, k, n_draws, 0, Workers(jobs)).allowances(0.1) for jobs in (1, 2))
    assert (one == two).all()
    chances = Paths(m, k, exact.places).crossing(np.array([exact.allowances(0.1), one]))
    assert 0.09 < chances[0] <= 0.1 + 1e-12
    assert chances[1] == pytest.approx(0.1, abs=3.5 * np.sqrt(0.09 / n_draws))
