"""The rules for input, as properties of all four estimators."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from skri import AttributableEffect, BoundedNullTest, HeterogeneityFRT, QuantileEffectCI
from tests.estimators.sample import INDEX, STRATA, Y, Z, every_estimator, result

pytestmark = pytest.mark.filterwarnings(
    "ignore::skri.exceptions.DiscreteOutcomeWarning", "ignore::skri.exceptions.SmallSampleWarning"
)
some_rows = st.lists(st.integers(0, 39), min_size=1, max_size=4, unique=True).map(sorted)


def from_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)), **options)


def from_excel(table):
    file = io.BytesIO()
    table.to_excel(file, index=False)
    return pd.read_excel(file)


readers = st.sampled_from(
    [
        from_csv,
        from_excel,
        lambda table: from_csv(table, dtype_backend="numpy_nullable"),
        lambda table: from_csv(table, dtype={"arm": "category", "site": "category"}),
        lambda table: from_csv(table, dtype_backend="pyarrow"),
    ]
)

NUMBERS = [
    list,
    lambda v: v[:, None],
    lambda v: v.astype(np.float32),
    lambda v: [Decimal(str(x)) for x in v],
    lambda v: pd.Series(v, INDEX, dtype="Float64"),
    lambda v: pd.Series(v, INDEX, dtype=object),
    lambda v: pd.DataFrame({"v": v}, INDEX),
    pl.Series,
    lambda v: pl.DataFrame({"v": v}),
    pa.array,
    lambda v: pa.chunked_array([v[:7], v[7:]]),
    lambda v: pa.table({"v": v}),
    lambda v: pa.record_batch({"v": v}),
    lambda v: pd.Series(v, INDEX).convert_dtypes(dtype_backend="pyarrow"),
]
LABELS = [
    lambda v: [("site", int(x)) for x in v],
    lambda v: [[1, "one"][x] for x in v],
    lambda v: pa.array(v.astype(str)).dictionary_encode(),
    lambda v: pa.table({"site": v, "country": ["x"] * 40}),
    lambda v: [[int(x), "x"] for x in v],
    lambda v: pl.Series(v.astype(str), dtype=pl.Categorical),
    lambda v: pd.Series(pd.Categorical(v, categories=[5, 1, 0]), INDEX),
    lambda v: pd.Series(pd.to_datetime(v, unit="D"), INDEX),
    lambda v: pl.Series(v.astype(str)),
]


@every_estimator
@settings(max_examples=30)
@given(
    st.sampled_from(NUMBERS), st.sampled_from([*NUMBERS, lambda v: v == 1]), st.sampled_from(LABELS)
)
def test_containers_do_not_matter(kind, as_y, as_z, as_strata):
    assert_frame_equal(
        result(kind, as_y(Y), as_z(Z), as_strata(STRATA)), result(kind, Y, Z, STRATA)
    )


@every_estimator
@settings(max_examples=20)
@given(
    readers,
    st.sampled_from([Y, (100 * Y).round().astype(int), Y > 1.5]),
    st.sampled_from([("placebo", "drug"), (1, 2), (False, True), ("non traité", "traité")]),
    st.sampled_from([("a", "b"), (7, 3), (0.5, 1.5), pd.to_datetime(["2020-01-01", "2020-02-01"])]),
)
def test_a_round_trip_through_a_file_changes_nothing(kind, read, y, arms, sites):
    table = pd.DataFrame({"y": y, "arm": np.array(arms)[Z], "site": np.array(sites)[STRATA]})
    frame = read(table)
    before = frame.copy(deep=True)
    found = result(kind, frame.y, frame.arm, frame.site, treated_label=frame.arm[1])
    assert_frame_equal(found, result(kind, 1.0 * y, Z, STRATA))
    assert_frame_equal(frame, before)


@every_estimator
@settings(max_examples=20)
@given(readers, st.sampled_from([("y", "Y"), ("arm", "Z"), ("site", "strata")]), some_rows)
def test_empty_cells_are_counted_and_located(kind, read, column, rows):
    arm, site = np.where(Z, "drug", "placebo"), np.where(STRATA, "a", "b")
    table = pd.DataFrame({"y": Y, "arm": arm, "site": site}, dtype=object)
    table.loc[rows, column[0]] = None
    frame = read(table)
    message = rf"{column[1]} has missing.* {len(rows)} rows? \(at position {str(rows)[1:-1]},"
    with pytest.raises(ValueError, match=message):
        result(kind, frame.y, frame.arm, frame.site, treated_label="drug")


@every_estimator
@settings(max_examples=20)
@given(
    st.sampled_from([pa.array, pl.Series, pd.array]),
    st.sampled_from(["Y", "Z", "strata"]),
    st.sampled_from([float, bool, str]),
    some_rows,
)
def test_nulls_are_missing_in_every_library(kind, column, name, dtype, rows):
    columns = {"Y": Y, "Z": Z, "strata": STRATA}
    values = columns[name].astype(dtype).tolist()
    columns[name] = column([None if row in rows else value for row, value in enumerate(values)])
    with pytest.raises(ValueError, match=rf"{name} has missing.*position {str(rows)[1:-1]},"):
        result(kind, *columns.values())


@pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
@settings(max_examples=20)
@given(
    st.sampled_from([pa.array, pl.Series, pd.array, list]), st.sampled_from([Y, Y > 1]), some_rows
)
def test_missing_outcomes_read_alike_in_every_library(column, y, rows):
    values = [None if row in rows else value for row, value in enumerate(y.tolist())]
    found, expected = (
        result(QuantileEffectCI, each, Z, missing="worst-case")
        for each in (column(values), np.array(values, dtype=float))
    )
    assert_frame_equal(found, expected)


@every_estimator
@settings(max_examples=20)
@given(readers, st.sampled_from(["<0.1", "1,5", "12%", "$3", "-", "inf"]), some_rows)
def test_stray_outcomes_are_counted_and_located(kind, read, stray, rows):
    table = pd.DataFrame({"y": Y, "arm": Z, "site": STRATA}, dtype=object)
    table.loc[rows, "y"] = stray
    frame = read(table)
    message = rf"Y .*(text|infinite).* {len(rows)} rows? \(at position {str(rows)[1:-1]},"
    with pytest.raises((TypeError, ValueError), match=message):
        result(kind, frame.y, frame.arm)


@every_estimator
def test_decimal_commas_get_their_cure(kind):
    text = pd.DataFrame({"y": Y, "arm": Z}).to_csv(sep=";", decimal=",")
    column = pd.read_csv(io.StringIO(text), sep=";").y
    with pytest.raises(TypeError, match=r"text.*Convert it with") as raised:
        result(kind, column, Z)
    cure = str(raised.value).partition("Convert it with ")[2].removesuffix(".")
    assert eval(cure, {"pandas": pd, "Y": column}).tolist() == pytest.approx(list(Y))


@every_estimator
@settings(max_examples=10)
@given(
    st.integers(0, 2),
    st.permutations(range(40)).filter(lambda p: p != sorted(p)),
    st.integers(1, 39),
)
def test_misaligned_columns_are_refused(kind, which, order, length):
    columns = [pd.Series(values) for values in (Y, Z, STRATA)]
    for changed, message in [
        (columns[which].iloc[order], "index"),
        (np.resize(columns[which], 40 + length), "same length"),
    ]:
        with pytest.raises(ValueError, match=message):
            result(kind, *columns[:which], changed, *columns[which + 1 :])


EXACT = pytest.mark.parametrize(
    "estimator",
    [
        QuantileEffectCI(s=3, ties="conservative", alpha=0.2),
        BoundedNullTest(s=3, alpha=0.2),
        AttributableEffect(alpha=0.2),
        HeterogeneityFRT(effect=1, alpha=0.2),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
small_outcomes = st.lists(st.integers(0, 30), min_size=12, max_size=12).map(
    lambda tenths: np.array(tenths) / 10 + 3.01 * Z[:12]
)


@EXACT
@settings(max_examples=15)
@given(small_outcomes, st.permutations(range(12)))
def test_without_draws_the_order_of_rows_does_not_matter(estimator, y, order):
    data = y, Z[:12], np.arange(12) // 6
    assert_frame_equal(
        estimator.fit(*(column[order] for column in data)).to_frame(),
        estimator.fit(*data).to_frame(),
    )


@settings(max_examples=15)
@given(
    small_outcomes,
    st.sampled_from([1e-6, 0.1, 10, 1e6]),
    st.sampled_from([0, 1000]),
    st.integers(20, 40),
)
def test_units_and_origin_change_no_pvalue(y, scale, shift, tenths):
    def pvalues(scale, shift):
        z, c, shared = Z[:12], scale * (tenths / 10 + 0.01), {"alpha": 0.2, "random_state": 0}
        moved = scale * (y + shift)
        return [
            QuantileEffectCI(s=3, **shared).fit(moved, z).pvalue(c),
            BoundedNullTest(c, s=3, **shared).fit(moved, z).pvalue_,
            BoundedNullTest(c, statistic="mean", **shared).fit(moved, z).pvalue_,
            HeterogeneityFRT(effect=c, **shared).fit(moved, z).pvalue_,
            # An attributable amount is measured from 0, so only the units may change.
            AttributableEffect(**shared).fit(scale * y, z).pvalue(4 * c),
        ]

    assert pvalues(scale, shift) == pvalues(1, 0)
