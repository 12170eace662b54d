"""What a design lets an analysis assume."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skri import SCRE, BoundedNullTest, Clustered, CustomDesign, MatchedSets

Y, Z, GROUPS = np.arange(24.0), np.arange(24) // 2 % 2, np.arange(24) // 2


def setting(design, strata=None, **per_unit):
    return BoundedNullTest(design=design)._prepare(Y, Z, strata, **per_unit)


def test_a_subset_keeps_its_design():
    rows, pairs = np.arange(24) < 16, np.arange(24) // 4 * 2 + np.arange(24) % 2
    clustered = setting(None, clusters=GROUPS)
    assert isinstance(clustered.design, Clustered) and clustered.mechanism.is_complete_lottery
    assert clustered.subset(rows).mechanism.n_assignments == 70
    biased = setting(MatchedSets(2), pairs).subset(rows).mechanism
    assert (biased.gamma, biased.n_assignments, biased.is_complete_lottery) == (2, 256, False)
    assert_array_equal(biased.with_gamma(1).treatment_chances(None), 0.5)


def test_nothing_is_assumed_of_another_design():
    with pytest.raises(ValueError, match="subset"):
        setting(CustomDesign([Z, 1 - Z])).subset(Y < 12)
    with pytest.raises(ValueError, match="matched sets"):
        setting(SCRE(), Y < 12).mechanism.with_gamma(2)
