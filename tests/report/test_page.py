"""What a reader takes from a report: its first screen, its doubts, its pictures and its frame."""

import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

from skri import AverageEffect, EffectCountCI, analyze
from skri._words.colors import GAIN, LOSS
from skri.exceptions import AmbiguousInputWarning, SmallSampleWarning
from tests.plotting.drawn import plain_texts
from tests.report.test_report import ARM, LUCK, NOISE, TABLE, X, report_of, words

TWO_ARMS = TABLE[ARM != "same"]
CONCLUSIONS = r"helped at least|harmed at least|raised|lowered|suggests|inconclusive|proved to"


def first_screen(report):
    """The text before the first section."""
    return re.split(r"\n[^\n]+\n-+\n", repr(report))[0]


def row_of(report, arm):
    """The cells of an arm's first row in the first table of the page."""
    table = report._repr_html_().partition("</table>")[0]
    row = next(row for row in table.split("<tr>") if f">{arm}</span>" in row.partition("</th>")[0])
    cells = re.findall(r'<td data-title="(.*?)">(.*?)</td>', row)
    return {title: unescape(re.sub("<.*?>", "", cell)) for title, cell in cells}


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(r"-?\d[\d,]*\.?\d*", text)]


def test_doubts_then_one_table_then_one_picture_then_the_rest():
    with pytest.warns(AmbiguousInputWarning):
        report = report_of(["bought", "score"], TABLE.assign(shop=np.arange(240) % 24))
    html = report.to_html().partition("</style>")[2].partition("<h2>")[0]
    assert re.findall(r'class="alert"|<table|class="picture"', html) == [
        'class="alert"',
        "<table",
        'class="picture"',
    ]
    assert html.count('<th scope="row">') == 4
    assert repr(report).split("\n")[3].startswith("! Read this first")
    assert words(report).count("clusters='shop'") == 1


def test_only_a_report_of_one_row_opens_with_its_sentence():
    assert repr(report_of(data=TWO_ARMS)).split("\n")[3].startswith("bought: compared with old")
    assert "compared with" not in first_screen(report_of())


@pytest.mark.parametrize("scale", [1e-7, 1, 1e6])
def test_the_table_has_the_frames_numbers_rounded_to_the_cautious_side(scale):
    report = report_of("score", TWO_ARMS.assign(score=scale * (TWO_ARMS.score + 9)))
    found, cells = report.to_frame().iloc[0], row_of(report, "new")
    means = [found.mean_treated, found.mean_control]
    assert_allclose(numbers(cells["Arm vs control"]), means, rtol=0.005)
    effect, low, high = numbers(cells["Average effect"])
    assert low <= found.effect_lower and found.effect_upper <= high
    assert_allclose(
        [effect, low, high], found[["effect", "effect_lower", "effect_upper"]].tolist(), rtol=0.01
    )
    change, low, high = numbers(cells["Relative change"])
    assert low <= 100 * (found.ratio_lower - 1) and 100 * (found.ratio_upper - 1) <= high
    assert abs(change - 100 * (found.mean_treated / found.mean_control - 1)) <= 0.5
    share, count, n = numbers(cells["Helped"])
    assert (count, n) == (found.helped_at_least, found.n)
    assert 0 <= 100 * count / n - share < 1
    for text in cells.values():
        assert set(text.split()) <= set(first_screen(report).split())


def test_hillstrom_gets_its_table_in_columns(reference):
    data = pd.read_csv(reference / "data" / "hillstrom.csv")
    report = analyze(data, ["visit", "conversion"], "segment", control="No E-Mail")
    line = next(line for line in repr(report).split("\n") if line.startswith("Mens"))
    cells = re.split("  +", line)
    assert cells[:4] == ["Mens E-Mail", "18.3%", "+7.66 points", "+72%"]
    assert cells[4].startswith("at least 6.") and cells[5] == "not proved"


def test_a_limit_just_above_0_does_not_print_as_0():
    shift = -report_of("score", TWO_ARMS).to_frame().effect_lower[0] + 2e-5
    data = TWO_ARMS.assign(score=TWO_ARMS.score + shift * (TWO_ARMS.arm == "new"))
    assert 0 < numbers(row_of(report_of("score", data), "new")["Average effect"])[1] <= 2e-5


def test_censored_times_are_averaged_up_to_one_horizon_beside_their_events():
    report = report_of("days", event="ended")
    own = [
        AverageEffect(treated_label=arm).fit(rows.days, rows.arm, event=rows.ended).horizon_
        for arm, rows in [("new", TWO_ARMS), ("same", TABLE[ARM != "new"])]
    ]
    assert own[0] != own[1]
    assert report.to_frame().horizon.tolist() == [min(own)] * 2
    assert f"event-free time up to {min(own):.6g}" in " ".join(first_screen(report).split())
    events, text = TABLE.groupby("arm").ended.sum(), " ".join(first_screen(report).split())
    assert f"events: {events.new} of 80" in text
    assert f"events in the control: {events.old} of 80" in text


def test_harm_gets_a_share_only_where_the_data_bound_it():
    data = TWO_ARMS.assign(score=TWO_ARMS.score - 2.5 * (TWO_ARMS.arm == "new"))
    open_, bounded = report_of("score", data), report_of("bought", data)
    assert row_of(open_, "new")["Harmed"] == "not proved cannot be bounded"
    assert "such data cannot bound harm" in words(open_)
    most = open_.to_frame().harmed_at_most[0]
    assert f" {most} (" not in words(open_)
    assert "harmed: unknown" in plain_texts(open_.plot())
    (share,) = numbers(row_of(bounded, "new")["Harmed"])
    assert 0 <= share - 100 * bounded.to_frame().harmed_at_most[0] / 160 < 1
    assert "cannot b" not in words(bounded)


def test_nothing_proved_does_not_read_as_nothing():
    report = report_of()
    assert row_of(report, "same")["Helped"].startswith("not proved at most")
    assert "inconclusive" in row_of(report, "same")["Average effect"]
    assert '"Not proved" does not mean nobody' in " ".join(first_screen(report).split())


def test_no_conclusion_is_drawn_from_a_doubted_table_or_fit():
    shops = TWO_ARMS.assign(shop=np.arange(160) % 8)
    assert re.search(CONCLUSIONS, words(report_of(data=TWO_ARMS)))
    with pytest.warns(AmbiguousInputWarning):
        by_table = report_of(data=shops)
    with pytest.warns(SmallSampleWarning):
        by_fit = report_of(data=shops, clusters="shop")
    for report in (by_table, by_fit):
        assert not re.search(CONCLUSIONS, words(report))
        cells = row_of(report, "new")
        assert all("in doubt" in cells[title] for title in ("Average effect", "Helped", "Harmed"))
        assert report.to_frame()[["counts_doubted", "effect_doubted"]].all(axis=None)
        assert not re.search('class="(gain|loss)"', report._repr_html_())
        averages, counts = report.plot().axes[:2]
        drawn = {to_hex(line.get_color()) for ax in (averages, counts) for line in ax.lines}
        assert not drawn & {GAIN, LOSS}
    doubt = next(iter(by_fit.estimators_["bought", "new"]["helped"].doubts_.values()))
    assert doubt in " ".join(first_screen(by_fit).replace("!", "").split())


def test_a_doubted_average_leaves_the_count_standing():
    data = TWO_ARMS.assign(score=[1e4, *TWO_ARMS.score[1:]])
    with pytest.warns(SmallSampleWarning):
        report = report_of("score", data)
    assert "new helped at least" in words(report)
    assert "No conclusion is drawn about the average" in words(report)
    assert "inconclusive" not in words(report)
    assert "in doubt" not in row_of(report, "new")["Helped"]


def test_a_doubt_about_one_outcome_leaves_the_others_standing():
    data = TWO_ARMS.assign(score=(TWO_ARMS.score + 10).mask(np.arange(160) < 8, -999))
    with pytest.warns(AmbiguousInputWarning):
        report = report_of(["score", "bought"], data)
    assert report.to_frame().counts_doubted.tolist() == [True, False]


def test_covariates_that_cannot_be_adjusted_for_give_the_unadjusted_average_and_say_so():
    data = TWO_ARMS.assign(town=[f"town {i // 2 % 40}" for i in range(160)])
    report = report_of("score", data, covariates="town")
    plain = AverageEffect(treated_label="new").fit(data.score, data.arm)
    found = report.to_frame().iloc[0]
    assert (found.effect_lower, found.effect_upper) == plain.interval_
    assert not found.effect_doubted
    assert "unadjusted" in row_of(report, "new")["Average effect"]
    assert "raised the unadjusted average" in words(report)
    assert "covariates" not in repr(report).rpartition("AverageEffect(")[2]


def test_strata_get_both_counts_each_named():
    report = report_of("score", TWO_ARMS, strata="site")
    found = report.to_frame().iloc[0]
    alone = {
        kind: EffectCountCI(guarantee=kind, treated_label="new", random_state=0)
        .fit(TWO_ARMS.score, TWO_ARMS.arm, TWO_ARMS.site)
        .above_[0]
        for kind in ("finite-sample", "large-sample")
    }
    assert [found.helped_at_least, found.helped_at_least_large_sample] == list(alone.values())
    for kind, count in alone.items():
        assert row_of(report, f"{kind} count")["Helped"].endswith(f"% {count} of 160")
    assert "nor of the better of the two" in words(report)
    for kind in alone:
        chosen = report_of("score", TWO_ARMS, strata="site", guarantee=kind)
        assert set(chosen.estimators_["score", "new"]) == {"helped", "harmed", "average"}


def test_a_doubted_count_that_nobody_asked_for_is_left_out_and_raises_nothing():
    data = TWO_ARMS.assign(rating=pd.cut(TWO_ARMS.score, [-9, 0, 2, 19])).iloc[75:85]
    report = report_of("rating", data, strata="site", alpha=0.5)
    assert report.estimators_["rating", "new"]["helped_large_sample"].doubts_
    assert row_of(report, "large-sample count")["Helped"] == "in doubt"
    assert "Read this first" not in repr(report)
    assert report.to_frame().helped_at_least_large_sample.isna().all()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"threshold": {"score": 0.5}},
        {"better": "lower", "strata": "site"},
        {"subgroups": "site"},
    ],
    ids=str,
)
def test_pvalues_allow_for_the_other_rows_and_agree_with_the_limits(options):
    weak = TABLE.assign(
        score=NOISE + np.select([ARM == "new", ARM == "same"], [1.1, -0.5]),
        bought=np.select([ARM == "new", ARM == "same"], [0.62, 0.3], 0.45) > LUCK,
    )
    verdicts = []
    for alpha in (0.05, 0.5):
        frame = report_of(["score", "bought"], weak, alpha=alpha, **options).to_frame()
        for side in ("helped", "harmed"):
            verdicts += list(is_found := frame[f"{side}_at_least"] > 0)
            assert ((frame[f"{side}_pvalue"] <= alpha) == is_found).all()
        is_clear = frame.effect_lower * frame.effect_upper > 0
        assert ((frame.effect_pvalue <= alpha) == is_clear).all()
    assert any(verdicts) and not all(verdicts)


def test_a_pvalue_of_one_in_four_rows_is_four_times_its_fits():
    report = report_of(["score", "bought"])
    found, fits = report.to_frame().iloc[2], report.estimators_["bought", "new"]
    assert_allclose(found.helped_pvalue, 4 * fits["helped"].pvalue_)
    assert_allclose(found.effect_pvalue, 4 * fits["average"].pvalue_)


def test_the_covariates_are_described_by_arm():
    data = TWO_ARMS.assign(age=(40 + 9 * TWO_ARMS.age).mask(np.arange(160) % 10 < 2))
    table = repr(report_of("score", data, covariates=["age", "site"])).partition("by arm\n")[2]
    lines = {line.split("  ")[0]: line.partition("  ")[2] for line in table.split("\n")}
    expected = data.groupby("arm").age.agg(["mean", "std"]).loc[["old", "new"]]
    assert_allclose(numbers(lines["age"]), expected.to_numpy().ravel(), rtol=0.005)
    assert numbers(lines["age: missing"]) == [20, 20]
    assert numbers(lines["site = north"]) == [50, 50]
    assert "covariates by arm" not in repr(report_of())


def test_harm_in_a_subgroup_reaches_the_first_screen():
    gain = np.where(TWO_ARMS.site == "north", 9, -9) * (TWO_ARMS.arm == "new")
    report = report_of("score", TWO_ARMS.assign(score=TWO_ARMS.age + gain), subgroups="site")
    assert "harmed: score (new, where site = south)" in " ".join(first_screen(report).split())


def test_the_arms_of_an_outcome_share_an_axis_and_a_colour_means_one_thing():
    data = TABLE.assign(score=X + np.select([ARM == "new", ARM == "same"], [4, 1.2]))
    report = report_of("score", data)
    _, counts, outcomes = report.plot().axes
    bars = [bar.get_width() for bar in counts.patches if bar.get_gid() == "helped"]
    assert_allclose(bars, report.to_frame().helped_at_least / 160)
    arms = {to_hex(line.get_color()) for line in outcomes.lines}
    assert len(arms) == 3 and not arms & {GAIN, LOSS}


def test_many_arms_and_long_names_fit_88_columns_and_one_scale():
    names = np.array([f"a rather long description of the treatment in arm {i}" for i in range(6)])
    long = "the number of seconds that the visitor stayed on the page, as the server logged it"
    data = TABLE.assign(arm=names[np.arange(240) % 6], **{long: 1e7 * (NOISE + np.arange(240) % 6)})
    report = report_of(long, data, control=names[0], strata="site", covariates="age")
    text, _, code = repr(report).partition("The calls that give")
    assert max(map(len, text.split("\n"))) <= 88
    assert all(len(line) <= 88 or long in line for line in code.split("\n"))
    first, second = report.plot().axes[2:]
    assert (first.get_xlim(), first.get_ylim()) == (second.get_xlim(), second.get_ylim())
