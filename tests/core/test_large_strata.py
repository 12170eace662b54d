"""The shortcut for large strata gives what the general route does."""

import numpy as np
import pytest

from skri._core.makarov.cuts import SortedOutcomes
from skri._core.makarov.within import Luck, WithinBound
from skri._core.ties import slack


@pytest.mark.parametrize("decimals", [0, 1, 12])
def test_bisection_finds_the_step_of_the_staircase(decimals):
    rng, treated, controls = np.random.default_rng(0), [40, 17, 40, 90], [25, 60, 25, 3]

    def arm(sizes, mean):
        values = np.concatenate([-np.sort(-rng.normal(mean, 2, n).round(decimals)) for n in sizes])
        return SortedOutcomes(values, slack(values))

    luck = Luck(np.array(treated), np.array(controls), 1.0)
    bound = WithinBound(arm(treated, 2), arm(controls, 0), luck)
    thresholds = [-np.inf, -3, 0, 0.3, 1, 2, 5, np.inf]
    found = [bound._evidence_by_bisection(c) for c in thresholds]
    assert found == [bound._evidence(c) for c in thresholds]
    assert found[0] > found[2] > found[-1] == 0
