"""The distances between the arms against SciPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skri.estimators._heterogeneity.distances import kolmogorov_smirnov
from tests.strategies import rngs


@given(rngs, st.sampled_from([5, 300, 2000, 2001, 4007]), st.sampled_from([0, 2, 5]))
def test_ks_equals_scipy(rng, n, digits):
    values, treated = (
        rng.normal(size=(2, 3, n)).round(digits),
        rng.permuted(np.arange(n) < rng.integers(1, n, (2, 1)), axis=1),
    )
    expected = [
        [stats.ks_2samp(v[z], v[~z], method="asymp").statistic for v in rows]
        for rows, z in zip(values, treated, strict=True)
    ]
    assert_allclose(kolmogorov_smirnov(values.copy(), treated, 1e-14), expected)
