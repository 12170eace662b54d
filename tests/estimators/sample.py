"""A small experiment that the tests of input share."""

import numpy as np
import pytest

from skri import AttributableEffect, BoundedNullTest, HeterogeneityFRT, QuantileEffectCI

Z = np.arange(40) % 2
Y = (np.random.default_rng(0).exponential(size=40) + Z).round(2)
STRATA, INDEX = np.arange(40) // 20, np.arange(40)[::-1]
every_estimator = pytest.mark.parametrize(
    "kind", [QuantileEffectCI, BoundedNullTest, AttributableEffect, HeterogeneityFRT]
)


def result(kind, *data, **options):
    return kind(**{"n_resamples": 99, "random_state": 0} | options).fit(*data).to_frame()
