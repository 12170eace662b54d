"""Ordinary data that could be misread: each gets the right reading, or advice that works."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression

from skri import (
    AttributableEffect,
    BoundedNullTest,
    Clustered,
    HeterogeneityFRT,
    QuantileEffectCI,
    SystematicVariation,
)
from skri._data.experiment import check_experiment
from skri._data.missing import REFUSED, WORST_CASE
from skri._data.model_matrix import model_matrix
from skri._data.outcomes import OutcomeRules
from skri.exceptions import AmbiguousInputWarning, OneArmStratumWarning
from tests.estimators.sample import STRATA, Y, Z, every_estimator, result

SEX = np.arange(40) // 10 % 2
LEVELS = ["poor", "fair", "good"]
CODES = np.digitize(Y, [1, 1.6])
ANSWERS = np.array(LEVELS)[CODES]


@every_estimator
@pytest.mark.parametrize(
    "table",
    [pd.DataFrame, pl.DataFrame, pa.table, lambda columns: pd.DataFrame(columns).to_numpy()],
)
def test_several_columns_of_strata_are_crossed(kind, table):
    strata = table({"site": np.where(STRATA, "b", "a"), "sex": SEX})
    assert_frame_equal(result(kind, Y, Z, strata), result(kind, Y, Z, 2 * STRATA + SEX))


def test_clusters_are_crossed_and_counted():
    rows, test = np.arange(40), BoundedNullTest(design=Clustered(), random_state=0)
    clusters = pd.DataFrame({"school": rows // 8, "room": rows // 4 % 2})
    crossed = test.fit(Y, rows // 4 % 2, clusters=clusters).pvalue_
    assert "in 10 clusters" in test.summary().rows["Units"]
    assert crossed == test.fit(Y, rows // 4 % 2, clusters=rows // 4).pvalue_


@every_estimator
@pytest.mark.parametrize("labels", [("Ash", "Ash "), ("North", "north"), (1, "1"), (2.0, "2")])
def test_labels_that_look_alike_are_shown(kind, labels):
    strata = pd.Series([labels[s] for s in STRATA], dtype=object)
    with pytest.warns(AmbiguousInputWarning, match=f"{labels[0]!r}, {labels[1]!r}"):
        found = result(kind, Y, Z, strata)
    assert_frame_equal(found, result(kind, Y, Z, pd.factorize(strata)[0]))


@every_estimator
def test_a_control_that_is_matched_twice_is_warned_of(kind):
    table = pd.DataFrame({"y": Y, "z": Z}).iloc[[*range(38), 0, 39]]
    with pytest.warns(AmbiguousInputWarning, match=r"position 38.*with replacement"):
        result(kind, table.y, table.z, np.arange(40) // 2)
    # Two files that were put together also repeat their index, but not their rows.
    table = pd.DataFrame({"y": Y, "z": Z}, np.arange(40) % 20)
    assert_frame_equal(result(kind, table.y, table.z), result(kind, Y, Z))


@pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest])
@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(ANSWERS, LEVELS, ordered=True),
        pl.Series(ANSWERS, dtype=pl.Enum(LEVELS)),
        pa.DictionaryArray.from_arrays(CODES, LEVELS, ordered=True),
    ],
    ids=["pandas", "polars", "pyarrow"],
)
def test_ordered_levels_count_as_their_codes_for_ranks(kind, column):
    assert_frame_equal(result(kind, column, Z), result(kind, CODES, Z))
    assert "count levels" in " ".join(kind().fit(column, Z).summary().notes)
    for needs_numbers in (BoundedNullTest(statistic="mean"), AttributableEffect()):
        with pytest.raises(TypeError, match=r"Y\.cat\.codes"):
            needs_numbers.fit(column, Z)


def test_an_order_that_differs_from_the_numbers_is_warned_of():
    y = pd.Series(pd.Categorical(CODES, [2, 1, 0], ordered=True))
    with pytest.warns(AmbiguousInputWarning, match="2, 1, 0"):
        found = result(QuantileEffectCI, y, Z)
    assert_frame_equal(found, result(QuantileEffectCI, y.astype(float), Z))


@pytest.mark.parametrize(
    ("y", "advice", "followed"),
    [
        (np.where(Y > 1, "yes", "no"), "Y == 'yes'", lambda y: y == "yes"),
        (ANSWERS, r"Y\.map\(", lambda y: y.map({"poor": 0, "fair": 1, "good": 2})),
        (Y.astype(str), "pandas.to_numeric", pd.to_numeric),
    ],
    ids=["yes or no", "answers", "numbers"],
)
def test_the_advice_on_text_works(y, advice, followed):
    with pytest.raises(TypeError, match=advice):
        result(QuantileEffectCI, pd.Series(y), Z)
    assert len(result(QuantileEffectCI, followed(pd.Series(y)), Z)) == 40


@every_estimator
def test_the_advice_on_repeated_measures_suits_the_estimator(kind):
    advice = "clusters=" if kind in (BoundedNullTest, HeterogeneityFRT) else "each to one row"
    with pytest.raises(ValueError, match=advice):
        result(kind, Y, np.arange(40) // 2 % 2, np.arange(40) // 2)


def test_a_wide_sparse_matrix_is_refused_before_it_is_made_dense():
    with pytest.raises(ValueError, match="TruncatedSVD"):
        HeterogeneityFRT().fit(Y, Z, covariates=sparse.csr_array((40, 10**9)))


@pytest.mark.parametrize("ordered", [False, True])
def test_the_advice_on_text_keeps_missing_outcomes_missing(ordered):
    y = pd.Series(np.where(Y > 1, "yes", "no")).mask(np.arange(40) < 4)
    y = y.astype(pd.CategoricalDtype(["no", "yes"], ordered=True)) if ordered else y
    band = QuantileEffectCI(missing="worst-case", adjuster=DummyRegressor())
    with pytest.raises(TypeError) as error:
        band.fit(y, Z, covariates=SEX)
    advised = re.search(r"Y\.map\(.*\)|Y\.cat\S+", str(error.value))[0]
    advised = advised.replace("?", "0", 1).replace("?", "1")
    assert_array_equal(eval(advised, {"Y": y}), np.where(np.arange(40) < 4, np.nan, Y > 1))


@pytest.mark.parametrize("n_answers", [7, 20])
def test_the_advice_on_text_lists_every_answer_or_shows_that_it_does_not(n_answers):
    answers = list("abcdefghijklmnopqrst"[:n_answers])
    with pytest.raises(TypeError) as caught:
        result(QuantileEffectCI, np.resize(answers, 40), Z)
    advised = str(caught.value).partition("Y.map(")[2]
    assert all(repr(answer) in advised for answer in answers) == (n_answers == 7)
    assert ("..." in advised) == (n_answers == 20)


@pytest.mark.parametrize("gap", [None, "", "  "])
def test_the_advice_on_ratings_guesses_no_order(gap):
    with pytest.raises(TypeError) as caught:
        result(QuantileEffectCI, [gap, *ANSWERS[1:]], Z, missing="worst-case")
    assert "Y.map({'fair': ?, 'good': ?, 'poor': ?})" in str(caught.value)


def test_the_advice_on_two_answers_names_both():
    received = np.where(Z, "drug", "placebo")
    with pytest.raises(TypeError, match="received == 'drug' or received == 'placebo'"):
        SystematicVariation().fit(Y, Z, modifiers=SEX, received=received)


@pytest.mark.parametrize(
    ("y", "codes"),
    [
        ([" ", *Y[1:]], Y),
        (pd.Categorical(["", *ANSWERS[1:]], ["poor", "", "fair", "good"], ordered=True), CODES),
    ],
)
def test_a_blank_outcome_is_missing(y, codes):
    with pytest.raises(ValueError, match=r"Y has missing values .* 1 row \(at position 0"):
        check_experiment(y, Z)
    found = check_experiment(y, Z, rules=OutcomeRules(missing=WORST_CASE, levels=True))
    assert_array_equal(found.y, [np.nan, *codes[1:]])
    assert found.n_levels == (3 if codes is CODES else None)


def test_blank_labels_are_pointed_out():
    with pytest.raises(ValueError, match="Z is blank in 1 row"):
        check_experiment(Y, ["", *np.where(Z, "a", "b")[1:]], treated_label="a")
    with pytest.warns(AmbiguousInputWarning, match="strata is blank in 20 rows"):
        check_experiment(Y, Z, np.where(STRATA, "north", ""))


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("keep_default_na", [False, True])
def test_empty_rows_at_the_end_of_a_sheet_are_called_so(missing, keep_default_na):
    text = pd.DataFrame({"y": Y, "z": Z, "site": STRATA}).to_csv(index=False) + ",,\n,,\n"
    table = pd.read_csv(io.StringIO(text), keep_default_na=keep_default_na)
    with pytest.raises(ValueError, match=r"empty throughout in 2 rows \(at position 40, 41"):
        rules = OutcomeRules(WORST_CASE if missing else REFUSED)
        check_experiment(table.y, table.z, table.site, rules=rules)


def test_a_row_with_a_stratum_is_not_empty():
    with pytest.raises(ValueError, match=r"Z has missing.*never randomized"):
        check_experiment([None, *Y[1:]], [None, *Z[1:]], STRATA)


def test_accents_that_are_composed_differently_are_explained():
    whole, parts = "trait\u00e9", "traite\u0301"
    why = re.escape(r"'trait\xe9' and 'traite\u0301'") + ".*composed.*normalize"
    for arms, label in [([whole, parts, "x", "x"], whole), ([whole, "x"], parts)]:
        with pytest.raises(ValueError, match=why):
            check_experiment(Y, np.resize(arms, 40), treated_label=label)
    with pytest.warns(AmbiguousInputWarning, match=why):
        check_experiment(Y, Z, np.where(STRATA, parts, whole))


@pytest.mark.parametrize("table", [pd.DataFrame, lambda x: np.c_[x, SEX]])
def test_a_feature_in_the_place_of_strata_is_sent_to_covariates(table):
    feature = np.random.default_rng(1).normal(size=40)
    with pytest.raises(ValueError, match="features go in covariates"):
        result(BoundedNullTest, Y, Z, table(feature))
    with pytest.warns(OneArmStratumWarning, match="features go in covariates"):
        result(BoundedNullTest, Y, Z, table(feature.round(1)), alpha=0.5)


def in_pandas(dictionary):
    return pa.table({"x": dictionary}).to_pandas(types_mapper=pd.ArrowDtype)


@pytest.mark.parametrize("index_type", [np.int8, np.uint32])
def test_an_arrow_dictionary_in_pandas_is_a_category(index_type):
    ratings = pa.DictionaryArray.from_arrays(CODES.astype(index_type), LEVELS, ordered=True)
    for y in (in_pandas(ratings), in_pandas(ratings).x, in_pandas(ratings).x.array):
        assert_array_equal(check_experiment(y, Z, rules=OutcomeRules(levels=True)).y, CODES)
    sites = pa.DictionaryArray.from_arrays(CODES.astype(index_type), [10, 20, 70])
    table = in_pandas(sites)
    assert model_matrix("modifiers", table, 40).names == ["intercept", "x=20", "x=70"]
    assert isinstance(table.x.dtype, pd.ArrowDtype)


def test_wide_polars_integers_work_as_covariates():
    x = pl.DataFrame({"x": STRATA + SEX})
    test = BoundedNullTest(adjuster=LinearRegression(), n_resamples=99, random_state=0)
    wide, narrow = (
        test.fit(Y + 9 * SEX, Z, covariates=x.cast(t)).pvalue_ for t in (pl.Int128, int)
    )
    assert wide == narrow


def test_a_repeated_arrow_column_is_named():
    with pytest.raises(ValueError, match="2 columns named 'site'"):
        check_experiment(Y, Z, pa.table([STRATA, SEX], names=["site", "site"]))
