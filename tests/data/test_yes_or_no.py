"""When a column is taken to be yes or no, and what follows if it is not."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression

from skri import EffectCountCI, QuantileEffectCI, SubgroupEffectCI, analyze
from skri._data.experiment import check_experiment
from skri._data.outcomes import as_outcomes, outcome_rules
from skri.exceptions import AmbiguousInputWarning

UNIT = np.arange(200)
Z = UNIT % 2
RARE = 1 * (UNIT % 25 == 0)


def read(values):
    return as_outcomes(values, outcome_rules("worst-case", ranked=True))


@pytest.mark.parametrize(
    ("values", "at_0", "at_1"),
    [
        ([0, 1, 1], True, False),
        ([0.0, None, 1.0], True, False),
        (pd.Categorical([0, 1, 1]), True, False),
        ([1, 1, 1], False, False),
        ([0, 0, 0], False, False),
        ([None, 1, 1], False, False),
        (pd.array([0, None, 0], "Int64"), False, False),
        ([0, 0.5, 1], False, False),
        ([-1, 0, 1], False, False),
        (pd.Categorical([0, 1, 1], [0, 1, 2]), False, False),
        (pd.DataFrame({"y": pd.Categorical([0, 1, None], [0, 1, 2], ordered=True)}), False, False),
        (pd.Categorical(["a", "b"], ["a", "b", "c"], ordered=True), False, False),
        (pd.Categorical(["a", "a"], ["a", "b"], ordered=True), True, True),
        ([True, True], True, True),
        ([False, None], True, True),
        (pd.array([True, None, False], "boolean"), True, True),
    ],
    ids=lambda values: " ".join(str(values).split())[:30],
)
def test_what_speaks_against_yes_or_no(values, at_0, at_1):
    column = read(values)
    found = [column.counts_as_yes_or_no(threshold=c) for c in (0, 0.5, -0.5, 1, -1, 3)]
    assert found == [at_0] * 3 + [at_1] * 3
    assert not column.counts_as_yes_or_no(False)


def test_the_user_has_the_last_word_unless_the_data_refute_it():
    assert read([1, 1]).counts_as_yes_or_no(True, threshold=2)
    three_levels = pd.Categorical(["a", "b"], ["a", "b", "c"], ordered=True)
    for values, cause in [([0, 2], "other values"), (three_levels, "3 ordered levels")]:
        with pytest.raises(ValueError, match=cause):
            read(values).counts_as_yes_or_no(True)
    with pytest.raises(ValueError, match="times"):
        EffectCountCI(yes_or_no=True).fit(RARE, Z, event=UNIT % 3 > 0)


def test_a_part_keeps_the_kind_of_the_whole():
    assert check_experiment(RARE, Z).subset(RARE == 0).is_yes_or_no
    assert not check_experiment(UNIT % 3, Z).subset(UNIT % 3 < 2).is_yes_or_no


@pytest.mark.parametrize(
    ("y0", "gain", "threshold"), [(np.ones(2000), 1, 0), (1.0 * (np.arange(2000) % 50 == 20), 2, 1)]
)
def test_at_most_helped_holds_when_the_helped_go_unseen(y0, gain, threshold):
    """Of 2,000 units, 15 gain. In nearly half of runs, none is among the 100 treated."""
    unit, wrong = np.arange(2000), 0.0
    for seen in range(4):
        z = (unit < seen) | (unit >= 1900 + seen)
        fit = EffectCountCI(threshold, random_state=0).fit(y0 + gain * (unit < seen), z)
        wrong += stats.hypergeom.pmf(seen, 2000, 15, 100) * (fit.above_[1] < 15)
        assert ("yes_or_no=True" in str(fit.summary())) == (seen == 0)
    assert wrong <= 0.025


@pytest.mark.parametrize("strata", [None, UNIT // 50])
@pytest.mark.parametrize("every", [2, 10])
@pytest.mark.parametrize("value", [0, 1])
def test_a_yes_or_no_outcome_that_happens_to_be_constant_only_loses(value, every, strata):
    """So choosing the analysis by the data adds no error to that of the yes-or-no one."""
    auto, told = (
        EffectCountCI(yes_or_no=kind, random_state=0).fit(0 * Z + value, UNIT % every == 0, strata)
        for kind in ("auto", True)
    )
    assert auto.above_[0] == auto.below_[0] == 0
    assert auto.above_[1] >= told.above_[1] and auto.below_[1] >= told.below_[1]


@pytest.mark.parametrize(("y", "threshold"), [(0 * RARE, 0), (RARE, 1)])
def test_a_classifier_still_takes_such_a_column(y, threshold):
    counts = EffectCountCI(threshold, adjuster=LogisticRegression(), random_state=0)
    assert counts.fit(y, Z, covariates=UNIT[:, None] / 200).above_[1] > 0


@pytest.mark.filterwarnings("ignore:All outcomes lie on one side")
@pytest.mark.parametrize(
    ("y", "threshold", "assumes"),
    [
        (RARE, 0, True),
        (RARE > 2, 0, True),
        (RARE, 1, False),
        (RARE, -1, False),
        (1 + 0 * RARE, 0, False),
        (pd.Categorical(RARE, [0, 1, 2]), 0, False),
    ],
)
def test_a_band_with_cutoffs_follows_the_same_rule(y, threshold, assumes):
    options = {"statistic": "makarov", "cutoffs": [0.5], "alternative": "two-sided"}
    band = QuantileEffectCI(threshold=threshold, **options)
    assert (band.fit(y, Z).upper_.max() == 1) == assumes
    groups = SubgroupEffectCI(band).fit(y, Z, subgroups=UNIT % 25 < 9)
    assert [own.upper_.max() == 1 for (own,) in groups.bands_.values()] == [assumes] * 2


@pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
def test_a_report_follows_the_same_rule():
    table = pd.DataFrame(
        {"z": Z, "ones": 1, "rare": RARE, "declared": pd.Categorical(RARE, [0, 1, 2])}
    )
    report = analyze(table, ["ones", "declared", "rare"], "z", random_state=0)
    assert [own["helped"].yes_or_no for own in report.estimators_.values()] == [
        False,
        False,
        "auto",
    ]
    with pytest.warns(AmbiguousInputWarning, match="threshold=1 asks about larger changes"):
        beyond_one = analyze(table, "rare", "z", threshold=1, random_state=0)
    assert beyond_one.to_frame().helped_at_most[0] > 0
