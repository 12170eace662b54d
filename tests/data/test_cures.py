"""Refusals name the right cure: each test follows one, and gets the right table or result."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

from skri import AverageEffect, EffectCountCI, analyze
from tests.report.checking import advised, edited

RNG = np.random.default_rng(0)
ARM = RNG.permutation(120) % 2
TABLE = pd.DataFrame({"arm": np.array(["old", "new"])[ARM], "y": RNG.normal(50 + 20 * ARM, 10)})
TABLE["y"] = TABLE.y.round(1)


def report(data, outcome="y", **options):
    return analyze(data, outcome, "arm", **{"control": "old"} | options)


def fit(data, **columns):
    return AverageEffect(treated_label="new").fit(data.y, data.arm, **columns)


def refusal(call, *arguments, **options):
    with pytest.raises((TypeError, ValueError)) as caught:
        call(*arguments, **options)
    return str(caught.value)


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize("kind", [str, Path])
def test_a_path_is_read_first(tmp_path, kind):
    TABLE.to_csv(path := tmp_path / "trial.csv", index=False)
    code = re.search(r"pandas.read_csv\(.*\)", refusal(report, kind(path)))[0]
    assert_frame_equal(eval(code, {"pandas": pd}), TABLE)
    assert "pandas.read_excel('trial.XLSX')" in refusal(report, kind("trial.XLSX"))
    assert "pandas.read_csv" in refusal(EffectCountCI().fit, kind("trial.csv"), ARM)


@pytest.mark.parametrize(("sep", "decimal"), [(";", "."), (";", ","), ("\t", "."), ("|", ".")])
def test_a_wrong_separator(sep, decimal):
    text = TABLE.to_csv(sep=sep, decimal=decimal, index=False)
    message = refusal(report, read(text))
    assert f"sep={sep!r}" in message
    assert ("decimal=','" in message) == (sep == ";")
    assert_frame_equal(read(text, sep=sep, decimal=decimal), TABLE)


@pytest.mark.parametrize("title", ["Results,\n", "Results\n"])
def test_a_title_above_the_header(title):
    assert "skiprows=" in refusal(report, read(title + TABLE.to_csv(index=False)))


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["12%", "7.5 %", "-3%"], [12, 7.5, -3]),
        (["12%", "7%", "0%"], [12, 7, 0]),
        (["12,5%", "7%", "0"], [12.5, 7, 0]),
        (["$1,200", "$35.50", "-$4"], [1200, 35.5, -4]),
        (["1.200,50 €", "35 €", "2 €"], [1200.5, 35, 2]),
        (["1,200,000", "35", "7"], [1_200_000, 35, 7]),
        (["5 kg", "12.5 kg", "7 kg"], [5, 12.5, 7]),
        (["1:02", "12:30", "1:00:05.5"], [62, 750, 3605.5]),
    ],
)
@pytest.mark.parametrize("gap", [[], [None], [" "]])
def test_numbers_written_as_text(texts, numbers, gap):
    data = TABLE.assign(y=np.resize(np.array(texts + gap, dtype=object), 120))
    expected = np.resize(numbers + [np.nan] * len(gap), 120)
    count = EffectCountCI(treated_label="new", missing="worst-case")
    for message in (
        refusal(report, data, missing="worst-case"),
        refusal(count.fit, data.y, data.arm),
    ):
        code = re.search(r"(?:with|pandas') ((?:pandas\.|Y\.|data\[).*?\))\.(?: [A-Z]|$)", message)[
            1
        ]
        np.testing.assert_array_equal(
            eval(code, {"pandas": pd, "data": data, "Y": data.y}), expected
        )


def test_only_the_user_knows_the_decimal_mark_and_the_units():
    message = refusal(fit, TABLE.assign(y=["$1,200", "$3,400", "$5"] * 40))
    assert "If the decimal mark is a point" in message
    assert "If the decimal mark is a comma" in message
    for texts in (
        ["5 kg", "300 g", "1 kg"],
        ["1.2k", "300", "5"],
        ["<5", "7", "9"],
        ["(5)", "7", "9"],
    ):
        assert "Correct those entries" in refusal(fit, TABLE.assign(y=texts * 40))


@pytest.mark.parametrize(
    "written", [lambda d: d, lambda d: d.date, lambda d: d.strftime("%Y-%m-%d")]
)
def test_dates_become_lengths_of_time(written):
    data = TABLE.assign(y=written(pd.date_range("2024-01-01", periods=120)))
    for message in (refusal(report, data), refusal(fit, data)):
        code = re.search(r"\(pandas.to_datetime.*\.days", message)[0]
        names = {"pandas": pd, "data": data, "Y": data.y, "start": pd.Timestamp("2024-01-01")}
        assert eval(code, names).tolist() == list(range(120))


ANSWERS = np.where(TABLE.y > 60, "0_no", "1_yes")


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("dtype", [str, "category", pd.CategoricalDtype(["0_no", "1_yes"], True)])
def test_better_names_the_good_one_of_two_texts(library, dtype):
    data = library(TABLE.assign(y=pd.Series(ANSWERS).astype(dtype)))
    found, expected = report(data, better="0_no"), report(TABLE.assign(y=ANSWERS == "0_no"))
    assert_frame_equal(found.to_frame(), expected.to_frame())
    assert "from 1_yes to 0_no" in " ".join(repr(found).split())
    printed = []
    exec(found._record["code"], {"data": data, "print": lambda own: printed.append(str(own))})
    assert printed[0] == str(found.estimators_["y", "new"]["helped"].summary())


def test_two_texts_are_never_guessed_and_keep_their_gaps():
    data = TABLE.assign(y=ANSWERS, score=TABLE.y)
    before = data.copy()
    assert "pass better='0_no' or better='1_yes'" in refusal(report, data)
    assert "pass Y == '0_no' or Y == '1_yes'" in refusal(fit, data)
    assert "Use one of '0_no', '1_yes'" in refusal(report, data, better="no")
    assert "give a dict" in refusal(report, data, ["y", "score"], better="0_no")
    assert "== 'higher'" in refusal(report, data.assign(y=["higher", "lower"] * 60))
    assert len(report(data, ["y", "score"], better={"y": "0_no"}).to_frame()) == 2
    assert_frame_equal(data, before)
    data.loc[:2, "y"] = [None, "", " "]
    assert "missing values (NaN, None or blank) in 3 rows" in refusal(report, data, better="0_no")
    assert report(data, better="0_no", missing="worst-case").to_frame().n[0] == 120


def test_a_rare_count_need_not_be_yes_or_no():
    data = TABLE.assign(y=1 * (TABLE.y > 60), bought=TABLE.y > 60)
    found = report(data, ["y", "bought"], yes_or_no={"y": False})
    assert [own["helped"].yes_or_no for own in found.estimators_.values()] == [False, "auto"]
    assert "Only two answers are possible for bought," in " ".join(repr(found).split())
    assert report(data, threshold=1, yes_or_no=False).to_frame().helped_at_most[0] > 0
    assert "data['y'] holds other values" in refusal(report, TABLE, yes_or_no=True)
    assert "yes_or_no must be one of" in refusal(report, data, yes_or_no="yes")


@pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
def test_a_subgroup_of_only_noes_is_still_yes_or_no():
    data = TABLE.assign(site=np.arange(120) % 2, y=lambda own: (own.y > 60) * own.site)
    assert report(data, subgroups="site").estimators_["y", "new", 0]["helped"].yes_or_no is True


@pytest.mark.parametrize("call", [report, fit])
@pytest.mark.parametrize(
    "row",
    [{"arm": "Total", "y": 60.0}, {"y": TABLE.y.sum()}, {"arm": "", "y": TABLE.y.sum()}],
)
def test_a_row_of_totals_is_removed(call, row):
    data = pd.concat([TABLE, pd.DataFrame([row])], ignore_index=True)
    mended = edited(data, refusal(call, data), r"data = data.*\]\)")
    assert_frame_equal(mended, TABLE, check_dtype=False)


def test_a_total_of_the_arms_is_no_third_arm():
    data = TABLE.assign(arm=ARM)
    data.loc["Total"] = data.sum()
    assert "totals in 1 row (at position 120" in refusal(report, data, control=None)


@pytest.mark.parametrize("call", [report, fit])
def test_blank_rows_and_rows_never_randomized_are_removed(call):
    data = read(TABLE.to_csv(index=False) + ",\n,\n")
    assert "dropna(how='all')" in refusal(call, data)
    assert_frame_equal(data.dropna(how="all"), TABLE)
    data = read(TABLE.to_csv(index=False) + ",51.5\n,47.0\n")
    assert "If those rows were never randomized, remove them" in refusal(call, data)


def test_an_arm_or_a_stratum_called_none():
    text = TABLE.replace("old", "None").assign(region=["NA", "EU"] * 60).to_csv(index=False)
    cure = "keep_default_na=False, na_values=['']"
    assert cure in refusal(report, read(text), control="None")
    assert cure in refusal(fit, read(text))
    assert cure in refusal(report, read(text).fillna({"arm": "old"}), strata="region")
    data = eval(f"read(text, {cure})")
    assert report(data, control="None", strata="region").to_frame().n[0] == 120


def test_one_row_of_totals_for_each_arm_is_expanded():
    data = pd.DataFrame({"arm": ["old", "new"], "visitors": [300, 200], "y": [30, 60]})
    message = refusal(report, data)
    message = re.sub(r"(?<=[=[])size", "'visitors'", message)
    rows = edited(data, message, r"data = data.loc.*drop=True\)")
    assert report(rows).to_frame().effect[0] == pytest.approx(0.2)


def schools():
    school = np.arange(1200) // 10
    arm = TABLE.arm.to_numpy()[school]
    columns = {"row": np.arange(1200), "copy": arm, "site": school // 10, "school": school % 10}
    return pd.DataFrame(columns | {"arm": arm, "y": RNG.normal(size=1200)})


def test_a_cluster_with_both_arms_may_have_a_reused_label():
    data = schools()
    cure = advised(refusal(report, data, clusters="school"))
    assert cure == {"clusters": ["site", "school"]}
    assert report(data, **cure).to_frame().guarantee[0] == "large-sample"
    assert "pass both columns" in refusal(fit, data, clusters=data.school)
    assert fit(data, clusters=data[["site", "school"]]).stderr_ > 0


def test_a_cluster_with_both_arms_may_be_a_stratum():
    data = TABLE.assign(site=np.arange(120) % 3)
    cure = advised(refusal(report, data, clusters="site"))
    assert cure == {"strata": "site"}
    assert report(data, **cure).to_frame().helped_at_least[0] > 0
    assert "pass them as strata" in refusal(fit, data, clusters=data.site)


def test_a_cluster_with_both_arms_may_have_a_stray_row():
    data = schools()
    data.loc[0, "arm"] = {"old": "new", "new": "old"}[data.arm[0]]
    assert "but for 1 row (at position 0," in refusal(report, data, clusters=["site", "school"])


def test_a_cluster_in_several_strata():
    data = schools().assign(arm=lambda own: np.where(own.school % 2, "new", "old"))
    cure = advised(refusal(report, data, strata="site", clusters="school"))
    assert cure == {"clusters": ["site", "school"]}
