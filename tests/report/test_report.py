"""One call: its numbers, its words, its page, and its errors."""

import pickle
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from skri import AverageEffect, EffectCountCI, analyze
from skri.exceptions import AmbiguousInputWarning, MonotonicityWarning, SmallSampleWarning

RNG = np.random.default_rng(0)
ARM = np.array(["old", "new", "same"])[np.arange(240) % 3]
X, NOISE, LUCK = RNG.normal(size=240), RNG.normal(size=240), RNG.random(240)
TABLE = pd.DataFrame(
    {
        "arm": ARM,
        "score": X + NOISE + 4 * (ARM == "new"),
        "bought": np.where(ARM == "new", 0.8, 0.2) > LUCK,
        "days": np.exp(NOISE + 2 * (ARM == "new")),
        "ended": LUCK < 0.9,
        "age": X,
        "site": np.array(["north", "south"])[np.arange(240) // 120],
    }
)


def report_of(outcome="bought", data=TABLE, **options):
    return analyze(data, outcome, "arm", **{"control": "old"} | options)


def words(report):
    return " ".join(repr(report).split())


@pytest.mark.parametrize(
    ("library", "outcome", "options"),
    [
        (
            pd.DataFrame,
            ["score", "bought"],
            {"threshold": {"score": 1}, "better": {"bought": "lower"}},
        ),
        (pl.from_pandas, "bought", {"subgroups": "site", "strata": "site", "covariates": ["age"]}),
        (pa.Table.from_pandas, "days", {"event": "ended", "random_state": None, "alpha": 0.2}),
    ],
)
def test_the_printed_calls_give_the_numbers(library, outcome, options):
    data, printed = library(TABLE), []
    report = report_of(outcome, data, **options)
    code = repr(report).partition("these numbers\n")[2].split("\n", 2)[2]
    exec("if True:\n" + code, {"data": data, "print": lambda summary: printed.append(str(summary))})
    fits = {id(fit): fit for own in report.estimators_.values() for fit in own.values()}
    assert printed == [str(fit.summary()) for fit in fits.values()]


def test_arms_and_outcomes_share_alpha():
    frame = report_of(["score", "bought"], alpha=0.2).to_frame().set_index(["outcome", "arm"])
    rows = TABLE[ARM != "same"]
    counts = EffectCountCI(treated_label="new", random_state=0).fit(rows.score, rows.arm)
    average = AverageEffect(treated_label="new").fit(rows.score, rows.arm)
    found = frame.loc["score", "new"]
    assert (frame.alpha == 0.05).all()
    assert (found.helped_at_least, found.helped_at_most) == counts.above_
    assert (found.harmed_at_least, found.harmed_at_most) == counts.below_
    assert (found.effect_lower, found.effect_upper) == average.interval_


def test_subgroups_share_half_and_tiny_ones_take_none():
    site = pd.Categorical(["annex", *TABLE.site[1:]], ["south", "north", "annex", "unused"])
    report = report_of(data=TABLE.assign(site=site), subgroups="site")
    frame = report.to_frame()
    assert frame.group.dropna().tolist() == ["site = south", "site = north"] * 2
    assert frame.alpha.tolist() == [0.0125] * 2 + [0.00625] * 4
    assert "arm new, where site = annex" in words(report)
    assert ("bought", "new", "south") in report.estimators_


def test_the_sentences_say_what_was_found():
    report = report_of()
    found, first = report.to_frame().iloc[0], words(report).partition("Details")[0]
    assert f"compared with old, new helped at least {found.helped_at_least} of 160" in first
    assert "turning bought from no to yes. Nobody is proved to have been harmed" in first
    assert "same is not proved to have helped or harmed anyone. That does not show" in first
    assert not {"unit", "CRE", "p-value", "alpha"} & set(first.split())


def test_lower_can_be_better_and_a_threshold_works_both_ways():
    higher, lower = (report_of("score", better=way, threshold=1) for way in ("higher", "lower"))
    helped, harmed = higher.to_frame().helped_at_least, lower.to_frame().harmed_at_least
    assert helped[0] == harmed[0] > 60
    assert [fit.threshold for fit in list(lower.estimators_["score", "new"].values())[:2]] == [
        -1,
        1,
    ]
    assert "harmed at least" in words(lower)
    assert "by raising score by more than 1" in words(lower)


def test_missing_outcomes_stay_and_an_average_needs_an_assumption():
    data = TABLE.assign(bought=TABLE.bought.astype("boolean").mask(X > 1.5))
    worst, at_random = (
        report_of(data=data, missing=m) for m in ("worst-case", "completely-at-random")
    )
    assert (worst.to_frame().n == 160).all()
    assert worst.to_frame().effect.isna().all()
    assert "an average needs missing='completely-at-random'" in words(worst)
    assert at_random.to_frame().effect.notna().all()


def test_ordered_levels_and_labels_without_a_literal():
    data = pd.DataFrame(
        {
            "rating": pd.cut(TABLE.score, [-9, 0, 2, 19], labels=["poor", "fair", "good"]),
            "arm": pd.cut(1 * (ARM == "new"), [-1, 0, 1]),
        }
    )
    report = report_of("rating", data, control=pd.Interval(-1, 0))
    assert report.to_frame().arm.tolist() == ["(0, 1]"]
    assert report.to_frame().helped_at_least[0] > 120
    assert "Ordered categories have no average" in words(report)


def test_clusters_are_used_if_named_and_warned_of_if_not():
    data = TABLE.assign(shop=np.arange(240) % 24)
    with pytest.warns(AmbiguousInputWarning, match="pass clusters='shop'"):
        assert "Read this first" in words(report_of(data=data))
    with pytest.warns(AmbiguousInputWarning, match="value of the index.*reset_index"):
        report_of(data=data.set_index("shop"))
    with pytest.warns(
        SmallSampleWarning, match="only 8 clusters.*arm new; bought, arm same"
    ) as caught:
        report = report_of(data=data, clusters="shop")
    assert len(caught) == 1
    assert "only 8 clusters" in words(report)
    assert (report.to_frame().guarantee == "large-sample").all()


def test_a_subgroup_of_zeros_and_ones_is_not_yes_or_no():
    visits = np.where(TABLE.site == "north", LUCK < 0.5, (9 * LUCK).round())[ARM != "same"]
    report = report_of(
        "visits", TABLE[ARM != "same"].assign(visits=visits), subgroups="site", threshold=1
    )
    assert (report.to_frame().helped_at_most > 0).all()
    assert repr(report).count("yes_or_no=False") == 2


def test_a_subgroup_with_no_outcomes_is_named_and_stops_nothing():
    data = TABLE.assign(bought=TABLE.bought.astype(float).mask(TABLE.site == "north"))
    report = report_of(data=data, subgroups="site", missing="worst-case")
    assert report.to_frame().group.dropna().tolist() == ["site = south"] * 2
    assert "bought, arm new, where site = north" in words(report)


def test_a_contradicted_assumption_is_no_finding():
    data = TABLE.assign(age=np.where((ARM == "new") & (X < 0), np.nan, X))
    with pytest.warns(MonotonicityWarning):
        report = report_of("age", data, missing="fewer-if-treated")
    assert "new has no valid result" in words(report)
    assert "helped at least" not in words(report)
    assert report.to_frame().guarantee.tolist() == ["none", "finite-sample"]


def test_a_doubtful_rate_stays_possible_and_suggests_nothing():
    data = pd.DataFrame({"arm": ["old"] * 30 + ["new"] * 3, "bought": [0] * 31 + [1, 1]})
    with pytest.warns(SmallSampleWarning):
        assert " to +100 " in words(report_of(data=data))
    data = pd.DataFrame({"arm": ["old", "new"] * 12, "bought": [0, 1] * 8 + [0, 0] * 4})
    with pytest.warns(SmallSampleWarning):
        assert "No conclusion is drawn about the rate" in words(report_of(data=data))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_one_file_and_labels_stay_text(tmp_path):
    labels = {"old": "$5 or $10", "new": '<b>"é"</b><script>'}
    data = pd.DataFrame({"<i>$a_b_c$": TABLE.bought, "arm": TABLE.arm.map(labels)}).dropna()
    report = report_of("<i>$a_b_c$", data, control="$5 or $10")
    report.to_html(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not page.tags & {"b", "i", "script", "link"}
    assert all(label in page.text for label in labels.values())
    assert [source[:15] for source in page.sources] == ["data:image/png;"] * 3
    figure = report.plot()
    figure.canvas.draw()  # Read as mathematics, the outcome's name would be an error.
    assert len(figure.axes) == 3


def test_it_pickles_under_public_names_and_shows_progress(capsys):
    report = report_of(verbose=True)
    assert "Comparisons" in capsys.readouterr().err
    stored = pickle.dumps(report)
    assert b"skri.report._" not in stored
    assert b"skri.estimators._" not in stored
    assert repr(pickle.loads(stored)) == repr(report)
    assert_frame_equal(pickle.loads(stored).to_frame(), report.to_frame())


def test_zero_and_one_need_no_control_and_the_table_is_left_alone():
    data = TABLE.assign(arm=ARM == "new")
    before = data.copy()
    assert "compared with arm = False, arm = True helped" in words(analyze(data, "bought", "arm"))
    assert_frame_equal(data, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome": "Bougth"}, "outcome names 'Bougth'.*Did you mean 'bought'"),
        ({"strata": ["sight"]}, "Did you mean 'site'"),
        ({"outcome": TABLE.score}, "pass the column's name"),
        ({"outcome": []}, "outcome must name a column"),
        ({"outcome": ["score", "score"]}, "twice"),
        ({"outcome": "arm"}, "'arm' is the treatment"),
        ({"control": None}, "'arm' has the arms 'new', 'old', 'same'.*Set control"),
        ({"control": "Old"}, "control='Old' does not occur in column 'arm'"),
        ({"data": TABLE.assign(arm=["odd", *ARM[1:]])}, "only one row in the arm 'odd'"),
        ({"data": TABLE.assign(arm=[None, *ARM[1:]])}, "'arm' has missing values.*drops no"),
        ({"data": TABLE.assign(arm=X)}, "from 2 to 50 arms"),
        (
            {"data": TABLE.assign(bought=[None, *X[1:]])},
            r"data\['bought'\] has missing.*worst-case",
        ),
        ({"data": TABLE.rename(columns={"age": "bought"})}, "several columns called 'bought'"),
        ({"data": {"arm": ARM}}, "pandas.DataFrame"),
        ({"outcome": "site"}, "pass better='north' or better='south'"),
        (
            {"outcome": ["score", "bought"], "covariates": ["age", "score"]},
            "'score' is an outcome, and is also in covariates",
        ),
        ({"subgroups": "age"}, "240 groups"),
        ({"outcome": ["days", "score"], "event": "ended"}, "which of them is a censored time"),
        ({"outcome": "days", "event": "site"}, "in column 'site'"),
        ({"better": {"bougth": "lower"}}, "no outcome. Did you mean 'bought'"),
        ({"better": "up"}, "better must be one of"),
        ({"data": TABLE.assign(arm=[" ", " ", *ARM[2:]])}, "'arm' is blank in 2 rows"),
        ({"data": TABLE.assign(copy=~TABLE.bought), "subgroups": "copy"}, "recoding of 'bought'"),
        ({"data": TABLE.set_index("site"), "strata": "site"}, "reset_index"),
        (
            {
                "data": TABLE.mask(~TABLE.ended.to_numpy()[:, None] & (TABLE.columns == "days")),
                "outcome": "days",
                "event": "ended",
            },
            "is censored: give it the time",
        ),
        ({"horizon": 5}, "no outcome has an event"),
        ({"outcome": "days", "event": "ended", "horizon": {"day": 5}}, "'day' is no outcome"),
        ({"outcome": "days", "event": "ended", "horizon": -5}, "horizon must be"),
        (
            {
                "data": TABLE.assign(ended=TABLE.days < 4),
                "outcome": "days",
                "event": "ended",
                "horizon": 999,
            },
            "beyond the follow-up.*For days, arm new",
        ),
        ({"threshold": 5}, "'bought' is yes or no"),
        ({"threshold": -1}, "least change that matters"),
        ({"clusters": "site"}, "'north' of 'site' holds rows of several arms"),
    ],
)
def test_errors_name_the_column_and_the_cure(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        report_of(**options)


def test_actg_175_has_four_arms_and_censored_times(reference):
    data = pd.read_csv(reference / "data" / "actg175.csv")
    frame = analyze(data, "days", "arms", control=0, event="cens").to_frame()
    assert (frame.helped_at_least > 40).all()
    assert (frame.harmed_at_least == 0).all()
    assert frame.horizon.nunique() == frame.mean_control.round(6).nunique() == 1
    # The restricted means of R's package survival.
    found = analyze(data, "days", "arms", control=0, event="cens", horizon=1000).to_frame()
    means = found.loc[0, ["mean_control", "mean_treated"]].tolist()
    assert means == pytest.approx([827.880639, 920.952145])
