"""Options without effect, and the user's names in the summary and on the axes."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skri import BoundedNullTest
from skri.exceptions import IgnoredInputWarning
from tests.estimators.sample import STRATA, Y, Z, result

UNEVEN = STRATA * (Y > 0.5)


@pytest.mark.parametrize(
    ("options", "strata", "idle"),
    [
        ({"statistic": "mean"}, UNEVEN, {"s": 3, "ties": "random", "ranks": "pooled"}),
        ({"statistic": "wilcoxon"}, UNEVEN, {"arm": "both", "combine": "per-stratum"}),
        ({"statistic": lambda z, y: y @ z}, None, {"ties": "conservative"}),
        ({"ranks": "pooled"}, UNEVEN, {"stratum_weights": "raw"}),
        ({}, None, {"ranks": "pooled", "stratum_weights": "raw"}),
        ({}, UNEVEN, {"combine": "per-stratum"}),
        ({"s": [2, 6], "combine": "per-stratum"}, UNEVEN, {"stratum_weights": "raw"}),
        ({"delta": 0.5}, None, {"impute": "treated"}),
        ({}, None, {"pilot_size": 0.3}),
    ],
)
@pytest.mark.filterwarnings("ignore::skri.exceptions.OneArmStratumWarning")
def test_an_option_that_changes_nothing_warns(options, strata, idle):
    with pytest.warns(IgnoredInputWarning, match="no effect") as caught:
        found = result(BoundedNullTest, Y, Z, strata, **options, **idle)
    named = str(caught.pop(IgnoredInputWarning).message).partition(" no effect")[0]
    assert set(idle) <= set(named.replace(",", "").split())
    expected = result(BoundedNullTest, Y, Z, strata, **options)
    assert_frame_equal(found.drop(columns="statistic"), expected.drop(columns="statistic"))


def test_the_outcome_is_named():
    test = BoundedNullTest(-1234567.5, n_resamples=99, random_state=0)
    test.fit(pd.Series(Y, name="spend"), Z)
    assert "an effect on spend above -1234567.5 " in test.summary().sentence
    assert test.plot_pvalues().ax_.get_xlabel() == "Bound on the effects on spend"
    assert "spend" in test.plot_limits().ax_.get_xlabel()
