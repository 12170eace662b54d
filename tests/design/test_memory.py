"""More draws than memory can hold are refused before any is made."""

import numpy as np
import pytest

from skri import AttributableEffect, BoundedNullTest, QuantileEffectCI
from skri.design import _mechanism
from skri.design._stratified_mechanisms import Randomized

Y, Z, FIVE = np.arange(40) ** 1.5, np.arange(40) % 2, [2, 3, 4, 6, 10]


@pytest.fixture(autouse=True)
def no_draws(monkeypatch):
    monkeypatch.setattr(Randomized, "_draws", None)


@pytest.mark.parametrize(
    "estimator",
    [QuantileEffectCI(s=FIVE), BoundedNullTest(s=FIVE), BoundedNullTest(s=FIVE, impute="both")],
    ids=range(3),
)
def test_many_draws_of_several_statistics(estimator):
    with pytest.raises(ValueError, match=r"GB of memory.*n_resamples=1_000_000"):
        estimator.set_params(n_resamples=10**8).fit(Y, Z)


@pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest, AttributableEffect])
def test_memory_that_the_system_will_not_give(kind, monkeypatch):
    monkeypatch.setattr(_mechanism, "_BYTES_PER_VALUE", 10**11)
    with pytest.raises(ValueError, match="GB of memory"):
        kind(null="monte-carlo", n_resamples=10**7).fit(Y, Z)
