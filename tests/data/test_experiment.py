"""What an experiment knows beside its outcomes and arms: their scale, censoring and names."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from skri._data.experiment import check_experiment
from skri._data.missing import WORST_CASE
from skri._data.names import Names
from skri._data.outcomes import OutcomeRules
from skri._data.scale import Scale

TIMES, Z, ENDED = [3.5, 0.0, 2.0, 8.0], [1, 0, 1, 0], [True, False, False, True]
GRADES = pd.Categorical(list("abab"), ordered=True)


@pytest.mark.parametrize(
    ("Y", "scale"),
    [
        (TIMES, "numbers"),
        ([1, 0, 2, 0], "whole"),
        (Z, "zero-one"),
        (ENDED, "boolean"),
        (GRADES, "levels"),
    ],
)
def test_a_scale_is_stored_as_its_plain_string(Y, scale):
    found = Scale(scale)
    assert check_experiment(Y, Z, rules=OutcomeRules(levels=True)).scale == found
    assert b"skri" not in pickle.dumps(found)
    loaded = pickle.loads(pickle.dumps(found))
    assert type(loaded) is str
    assert loaded == found


@pytest.mark.parametrize(
    "event",
    [
        ENDED,
        [1, 0, 0, 1],
        np.float32(ENDED),
        pd.Series(ENDED, dtype="boolean"),
        pd.DataFrame({"died": ENDED}),
        pd.Categorical([1, 0, 0, 1]),
        pl.Series(ENDED),
        pa.array(ENDED),
    ],
)
def test_event_takes_booleans_or_zeros_and_ones(event):
    found = check_experiment(TIMES, Z, event=event).event
    assert found.dtype == bool
    assert found.tolist() == ENDED


@pytest.mark.parametrize(
    ("Y", "event", "message"),
    [
        (TIMES, [2, 1, 1, 2], "pass event == 2"),
        (TIMES, [0, 1, 2, 1], "several kinds"),
        (TIMES, [0, 0.5, 1, 1], "got 0, 0.5, 1"),
        (TIMES, ["dead", "alive", "dead", "dead"], "'dead', 'alive'. Say which"),
        (TIMES, np.array(["1", "0", "1", "1"]), "Say which"),
        (TIMES, [1, None, 0, 1], "event has missing values .* position 1,"),
        (TIMES, ENDED[:3], "event has 3"),
        (TIMES, "died", "one row per unit"),
        (pd.Series(TIMES), pd.Series(ENDED, [3, 2, 1, 0]), "Y and event have different"),
        (ENDED, TIMES, "times as numbers; got booleans"),
        (GRADES, ENDED, "times as numbers; got ordered levels"),
        ([1, -2, 3, 4], ENDED, "negative in 1 row .* its end less its start"),
    ],
)
def test_unclear_censoring_is_refused(Y, event, message):
    with pytest.raises((TypeError, ValueError), match=message):
        check_experiment(Y, Z, event=event, rules=OutcomeRules(levels=True))


def test_event_may_be_missing_with_its_time():
    rules = OutcomeRules(missing=WORST_CASE)
    found = check_experiment([1, None, 2, 3], Z, event=[1, None, 0, 1], rules=rules)
    assert found.event.tolist() == ENDED


def test_survival_records_are_told_apart():
    records = np.array(list(zip(ENDED, TIMES, strict=True)), [("died", "?"), ("days", "f8")])
    with pytest.raises(TypeError, match=r"fit\(Y\['days'\], Z, event=Y\['died'\]\)"):
        check_experiment(records, Z)
    assert check_experiment(records["days"], Z, event=records["died"]).event.tolist() == ENDED


def test_a_subset_keeps_events_clusters_and_names():
    whole = check_experiment(pd.Series(TIMES, name="days"), Z, clusters=list("abcd"), event=ENDED)
    part = whole.subset(np.array([False, True, False, True]))
    assert part.event.tolist() == [False, True]
    assert (part.clusters.codes.tolist(), part.clusters.labels.tolist()) == ([0, 1], ["b", "d"])
    assert part.names.outcome == "days"


@pytest.mark.parametrize(
    ("Y", "name"),
    [
        (pd.Series(TIMES, name="days"), "days"),
        (pd.DataFrame({"days": TIMES}), "days"),
        (pl.Series("days", TIMES), "days"),
        (pl.DataFrame({"days": TIMES}), "days"),
        (pa.table({"days": TIMES}), "days"),
        (pd.DataFrame(TIMES), None),
        (pl.Series(TIMES), None),
        (pa.array(TIMES), None),
        (TIMES, None),
    ],
)
def test_the_outcome_keeps_its_name(Y, name):
    assert check_experiment(Y, Z).names == Names(name)


@pytest.mark.parametrize(
    ("arms", "label", "names"),
    [
        (list("ABAB"), "B", Names(None, "B", "A")),
        ([2, 1, 2, 1], 2, Names(None, "2", "1")),
        (ENDED, None, Names()),
        (Z, 0, Names()),
    ],
)
def test_the_arms_keep_their_labels(arms, label, names):
    assert check_experiment(TIMES, arms, treated_label=label).names == names


def test_a_third_arm_leads_to_analyze():
    with pytest.raises(ValueError, match=r"skri\.analyze"):
        check_experiment(TIMES, list("ABCA"))
