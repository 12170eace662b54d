"""Taking predictions off the outcomes loses none of their precision."""

import numpy as np
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression

from skri import BoundedNullTest, QuantileEffectCI


@pytest.mark.parametrize("kind", [BoundedNullTest, QuantileEffectCI])
@pytest.mark.parametrize("offset", [10**13, 17 * 10**14])
def test_an_offset_that_a_frozen_model_does_not_know_changes_nothing(kind, offset):
    rng, z = np.random.default_rng(0), np.arange(60) % 2
    x = rng.normal(size=(60, 1))
    y = np.rint(3 * x[:, 0]).astype(int) + rng.integers(0, 4, 60) + 6 * z
    model = FrozenEstimator(LinearRegression().fit([[0], [1]], [0, 3]))
    estimator = kind(adjuster=model, n_resamples=199, random_state=0)
    near, far = (estimator.fit(y + c, z, covariates=x).to_frame() for c in (0, offset))
    np.testing.assert_allclose(far.filter(like="lower"), near.filter(like="lower"), rtol=1e-9)
