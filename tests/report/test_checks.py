"""Tables that mislead: each gets a doubt, and its advice leads to a call with no false finding.

Nobody is affected in these tables, unless a test says so. Any warning that a test does not expect
is an error, so a plain call of `analyze` also shows that the checks are silent.
"""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from skri import SequentialCountCI, analyze
from skri.exceptions import AmbiguousInputWarning, SmallSampleWarning, TableCheckWarning
from tests.report.checking import advised, doubts, edited


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def n_found(data, outcome="y", **options):
    with warnings.catch_warnings(action="ignore", category=SmallSampleWarning):
        frame = analyze(data, outcome, "arm", **options).to_frame()
    return int(frame[["helped_at_least", "harmed_at_least"]].to_numpy().sum())


def ramp_up(rng):
    arm = np.concatenate([rng.permutation(2000) < 200, rng.permutation(2000) < 1000])
    y = rng.random(4000) < np.repeat([0.3, 0.1], 2000)
    return pd.DataFrame({"day": np.repeat(["Monday", "Tuesday"], 2000), "arm": arm, "y": y})


def by_user(rng, n_users=200, size=10):
    user = np.repeat(np.arange(n_users), size)
    arm = rng.permutation(n_users) % 2
    return pd.DataFrame({"user": user, "arm": arm[user], "y": rng.normal(size=n_users)[user]})


def plain(rng, n=400):
    return pd.DataFrame({"arm": rng.permutation(n) % 2, "y": rng.normal(50, 10, n).round()})


@pytest.mark.parametrize("role", [None, "covariates", "subgroups"])
def test_a_ramp_up_leads_to_strata(rng, role):
    data, options = ramp_up(rng), {role: "day"} if role else {}
    (message,) = doubts(data, **options).values()
    assert "where 'day' is 'Monday', 200 are in the arm True" in message
    assert "SequentialCountCI" in message
    assert advised(message) == {"strata": "day"}
    assert n_found(data, **options, **advised(message)) == 0


def test_a_doubt_is_a_warning_and_a_stored_fact_and_changes_nothing(rng):
    data = ramp_up(rng)
    with pytest.warns(TableCheckWarning, match="shares change over time") as caught:
        report = analyze(data, "y", "arm")
    unchecked = analyze(data.drop(columns="day"), "y", "arm")
    assert report.to_frame().harmed_at_least[0] == unchecked.to_frame().harmed_at_least[0] > 200
    checks = pickle.loads(pickle.dumps(report)).checks_
    assert checks.message.dropna().tolist() == [str(each.message) for each in caught]
    assert checks.check[~checks.passed].tolist() == ["timing"]
    assert "shares change over time" in " ".join(repr(report).split())
    assert report.doubts_ == {"timing": str(caught[0].message)}
    assert unchecked.checks_.passed.all()
    assert issubclass(TableCheckWarning, AmbiguousInputWarning)


def test_a_report_from_before_the_checks_claims_none(rng):
    report = analyze(plain(rng), "y", "arm")
    state = report.__getstate__()
    del state["values"]["_record"]["checks"], state["values"]["doubts_"]
    report.__setstate__(state | {"format": 2})
    assert report.checks_.empty
    assert report._record["checks"] is None


DAYS = pd.Series(pd.to_datetime(np.repeat(["2024-02-28", "2024-03-13"], 2000)))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("when", DAYS),
        ("when", DAYS.dt.tz_localize("Asia/Tokyo")),
        ("when", DAYS.dt.date),
        ("when", DAYS.dt.to_period("W")),
        ("when", DAYS.astype("category")),
        ("when", DAYS.astype("timestamp[s][pyarrow]")),
        ("when", DAYS.dt.strftime("%Y-%m-%d")),
        ("when", DAYS.dt.strftime("%d/%m/%Y")),
        ("when", DAYS.dt.strftime("%b %d, %Y")),
        ("when", DAYS.dt.strftime("%B")),
        ("Week", DAYS.dt.isocalendar().week),
        ("signupMonth", DAYS.dt.month),
        ("wave", DAYS.dt.month.map({2: "pilot", 3: "main"})),
    ],
)
def test_periods_may_be_written_in_many_ways(rng, name, values):
    data = ramp_up(rng).drop(columns="day").assign(**{name: values})
    assert advised(doubts(data)["timing"]) == {"strata": name}
    assert not doubts(data, strata=name)
    assert "reset_index()" in doubts(data.set_index(name))["timing"]


@pytest.mark.parametrize("library", [pl.from_pandas, pa.Table.from_pandas])
def test_other_libraries_are_checked_too(rng, library):
    data = library(ramp_up(rng).assign(day=DAYS.dt.tz_localize("UTC")))
    assert n_found(data, **advised(doubts(data)["timing"])) == 0


def test_time_stamps_are_not_advised_as_strata(rng):
    stamps = DAYS + pd.to_timedelta(rng.random(4000), "D")
    data = ramp_up(rng).drop(columns="day").assign(assigned_at=stamps)
    assert "make a column of the periods" in doubts(data)["timing"]
    assert n_found(data.assign(period=stamps.dt.date), strata="period") == 0
    seconds = (stamps - stamps.min()).dt.total_seconds()
    assert "timing" in doubts(data.assign(assigned_at=seconds))


def test_a_ramp_up_keeps_the_named_strata_and_counts_clusters_from_their_first_row(rng):
    data = ramp_up(rng).assign(site=np.arange(4000) % 3)
    assert advised(doubts(data, strata="site")["timing"]) == {"strata": ["site", "day"]}
    visits = pd.concat([data.assign(day=DAYS), data.assign(day=DAYS.max())]).reset_index()
    assert "one value for each cluster" in doubts(visits, clusters="index")["timing"]


def bandit(rng, n=3000):
    """Favours the arm that has done better, while the rate of both drifts up."""
    y, arm, chances = rng.random(n) < np.linspace(0.1, 0.6, n), np.zeros(n, int), np.full(n, 0.5)
    for start in range(0, n, 100):
        if start:
            rates = [y[:start][arm[:start] == own].mean() for own in (0, 1)]
            chances[start:] = 0.85 if rates[1] > rates[0] else 0.15
        arm[start : start + 100] = rng.random(100) < chances[start]
    stamps = pd.date_range("2024-01-01", periods=n, freq="min")
    return pd.DataFrame({"y": y, "arm": arm, "chance": chances, "timestamp": stamps})


def test_a_bandit_is_sent_to_the_sequential_count(rng):
    data = bandit(rng)
    assert "SequentialCountCI().fit(Y, Z, chances=...)" in doubts(data)["timing"]
    counts = SequentialCountCI().fit(data.y, data.arm, chances=data.chance)
    assert counts.above_[0] == counts.below_[0] == 0


def test_a_switchback_leads_to_clusters(rng):
    data = by_user(rng, 96).rename(columns={"user": "hour"})
    found = doubts(data)
    assert list(found) == ["timing"]
    assert n_found(data, **advised(found["timing"])) == 0
    stamps = pd.date_range("2024-01-01", periods=960, freq="6min")
    assert "numbers the spells" in doubts(data.drop(columns="hour").assign(ts=stamps))["timing"]


def test_one_arm_after_the_other_has_no_cure(rng):
    data = plain(rng).assign(day=lambda own: own.arm + 1)
    assert "no analysis can tell the treatment from the time" in doubts(data)["timing"]


@pytest.mark.parametrize(
    "options", [{}, {"strata": "month"}, {"strata": "month", "clusters": ["clinic", "month"]}]
)
def test_a_stepped_wedge_leads_to_one_period(rng, options):
    clinic, month, _ = np.indices((40, 5, 4)).reshape(3, -1)
    arm = month > (rng.permutation(40) % 4)[clinic]
    y = month + rng.normal(size=40)[clinic] + rng.normal(size=800)
    data = pd.DataFrame({"clinic": clinic, "month": month, "arm": arm, "y": y})
    found = doubts(data, **options)
    assert list(found) == ["stepped-wedge"]
    assert n_found(data[month == 2], **advised(found["stepped-wedge"])) == 0


@pytest.mark.parametrize(
    ("name", "is_complete"),
    [("purchase_date", False), ("date", False), ("milestone", False), ("lastLogin", True)],
)
def test_the_date_of_an_outcome_may_differ_by_arm(rng, name, is_complete):
    data = plain(rng, 2000)
    dates = DAYS[0] + pd.to_timedelta(rng.poisson(5 + 3 * data.arm), "D")
    dates = dates.where(is_complete | (rng.random(2000) < 0.5))
    assert not doubts(data.assign(**{name: dates}))
    assert not doubts(data.assign(**{name: dates.strftime("%Y-%m-%d").fillna("")}))


def test_the_week_of_an_unanalysed_event_may_differ_by_arm(rng):
    data = plain(rng, 2000)
    wait = np.ceil(rng.exponential(30 + 60 * data.arm))
    assert not doubts(data.assign(week=np.minimum(wait, 52), y=wait <= 52))
    assert not doubts(data.assign(cohort=data.arm.map({0: "control", 1: "test"})))


@pytest.mark.parametrize("role", ["covariates", "subgroups"])
def test_a_column_that_the_treatment_changed_is_taken_out(rng, role):
    data = plain(rng, 2000)
    data["x"] = data.y + 10 * data.arm + rng.normal(size=2000)
    data["x"] = data.x if role == "covariates" else data.x > 55
    assert f"take it out of {role}." in doubts(data, **{role: "x"})["balance"]
    assert n_found(data) == 0


@pytest.mark.parametrize(
    "changed",
    [
        lambda rng, z: rng.normal(0, 1 + z),
        lambda rng, z: rng.lognormal(0.5 * z, 1) ** 5,
        lambda rng, z: np.where(rng.random(len(z)) < 0.1 + 0.2 * z, np.nan, rng.random(len(z))),
        lambda rng, z: np.where(
            rng.random(len(z)) < 0.04 * z, "rare", rng.choice(list("abc"), len(z))
        ),
    ],
    ids=["spread", "long tail", "gaps", "rare level"],
)
@pytest.mark.parametrize("design", [{}, {"strata": "pair"}, {"clusters": "user"}])
def test_any_kind_of_change_in_a_covariate_shows(rng, changed, design):
    data = by_user(rng, 2000, 2 if "clusters" in design else 1)
    data["pair"] = data.groupby("arm").cumcount()
    data["x"] = changed(rng, data.arm.to_numpy())
    assert list(doubts(data, covariates="x", **design)) == ["balance"]


@pytest.mark.parametrize("labels", [lambda own: own, lambda own: "u" + own.astype(str)])
@pytest.mark.parametrize("n_strays", [0, 1, 40])
def test_stray_rows_do_not_hide_clusters(rng, labels, n_strays):
    assigned = by_user(rng).assign(user=lambda own: labels(own.user))
    data = assigned.assign(
        arm=assigned.arm ^ (np.arange(2000) < 50 * n_strays) & (np.arange(2000) % 50 == 0)
    )
    message = doubts(data)["unnamed-clusters"]
    assert ("the arm that its group was assigned" in message) == bool(n_strays)
    assert advised(message) == {"clusters": "user"}
    if n_strays == 1:
        assert "but for 1 row (at position 0," in message
        assert n_found(assigned, **advised(message)) == 0


@pytest.mark.parametrize("name", ["user", "g"])
def test_identifiers_may_have_been_given_out_arm_by_arm(rng, name):
    data = by_user(rng).assign(arm=lambda own: own.user // 100).rename(columns={"user": name})
    data.loc[7, "arm"] = 1
    assert advised(doubts(data)["unnamed-clusters"]) == {"clusters": name}


def test_a_cluster_of_one_row_does_not_hide_sorted_identifiers(rng):
    data = by_user(rng).assign(arm=lambda own: own.user // 100).rename(columns={"user": "g"})
    assert advised(doubts(data[9:])["unnamed-clusters"]) == {"clusters": "g"}


def test_rows_without_a_group_do_not_hide_the_groups(rng):
    guests = plain(rng, 1000).assign(user="guest")
    data = pd.concat([by_user(rng).astype({"user": str}), guests], ignore_index=True)
    for table in (data, data.replace("guest", np.nan)):
        assert "a label of its own, then pass clusters='user'" in doubts(table)["unnamed-clusters"]


@pytest.mark.parametrize("n_sites", [2, 20])
@pytest.mark.parametrize("options", [{}, {"strata": "a"}])
def test_labels_reused_between_sites_lead_to_both_columns(rng, n_sites, options):
    data = by_user(rng)
    data["b"], data["a"] = np.divmod(data.pop("user"), n_sites)
    cure = advised(doubts(data, **options)["unnamed-clusters"])
    assert sorted(cure["clusters"]) == ["a", "b"]
    assert n_found(data, **cure) == 0


def test_classes_named_where_schools_were_assigned(rng):
    data = by_user(rng, 40, 30).rename(columns={"user": "school"})
    data["room"], data["mean_age"] = np.arange(1200) // 10, rng.random(40)[data.school]
    for options in ({}, {"clusters": "room"}, {"clusters": ["school", "room"]}):
        assert advised(doubts(data, **options)["unnamed-clusters"]) == {"clusters": "school"}
    assert n_found(data, clusters="school") == 0


def test_clusters_that_span_the_strata_cannot_keep_them(rng):
    data = by_user(rng).assign(device=np.arange(2000) % 2)
    assert "keep in strata only" in doubts(data, strata="device")["unnamed-clusters"]


def test_an_outcome_of_few_answers_may_nearly_split_by_arm(rng):
    data = plain(rng)
    answers = rng.binomial(3, 0.08 + 0.84 * data.arm)
    assert not doubts(data.assign(mood=np.array(["awful", "poor", "fair", "good"])[answers]))


def test_a_column_may_be_part_of_the_treatment(rng):
    data = plain(rng)
    names = np.array([["Emily", "Greg", "Anne"], ["Lakisha", "Jamal", "Aisha"]])
    for name, values in {
        "first_name": names[data.arm, rng.integers(0, 3, 400)],
        "cell": 2 * rng.integers(0, 2, 400) + data.arm,
    }.items():
        message = doubts(data.assign(**{name: values}))["unnamed-clusters"]
        assert "a version of the treatment or a cell of a factorial" in message
        assert "the findings stand: leave it out of data" in message


def test_rows_that_the_treatment_brought_lead_to_one_row_for_each_cluster(rng):
    users = by_user(rng, 600, 1)
    data = users.loc[users.index.repeat(1 + rng.poisson(1 + users.arm))].reset_index(drop=True)
    assert "one row" in doubts(data, clusters="user")["cluster-sizes"]
    assert n_found(data.groupby("user", as_index=False).first()) == 0


@pytest.mark.parametrize("role", ["strata", "subgroups", "covariates"])
def test_gaps_that_are_not_at_random_lead_to_the_worst_case(rng, role):
    data = plain(rng, 2000).assign(site=np.arange(2000) % 2)
    lost = rng.random(2000) < np.where(data.arm & data.site, 0.5, 0.05)
    data["y"] = (data.y + 30 * data.site).mask(lost)
    message = doubts(data, missing="completely-at-random", **{role: "site"})["missing"]
    assert "In the arm 1, 'y' is missing in" in message
    assert n_found(data, **{role: "site"}, **advised(message)) == 0


def test_whole_clusters_may_go_missing_at_random(rng):
    data = by_user(rng, 40, 50).assign(site=lambda own: own.user % 2)
    data["y"] = data.y.mask(data.user.isin([0, 2, 4]))
    options = {"missing": "completely-at-random", "strata": "site", "clusters": "user"}
    assert not doubts(data, **options)
    data = by_user(rng).assign(site=lambda own: own.user % 2)
    data["y"] = data.y.mask(rng.random(2000) < 0.05 + 0.4 * data.site)
    assert list(doubts(data, **options)) == ["missing"]


def dropouts(rng, end=np.inf):
    arm, event = rng.permutation(400) % 2, rng.exponential(10, 400)
    stop = np.minimum(rng.exponential(40 - 32 * arm), end)
    return pd.DataFrame({"arm": arm, "y": np.minimum(event, stop)}), event > stop


@pytest.mark.parametrize(
    ("name", "end"), [("censored", np.inf), ("CNSR", np.inf), ("is_alive", np.inf), ("status", 10)]
)
def test_a_reversed_flag_is_turned_round(rng, name, end):
    data, is_censored = dropouts(rng, end)
    data[name] = 1 * is_censored
    message = doubts(data, event=name)["event-flags"]
    assert n_found(edited(data, message, r"data\['ended'\] = .* == 0"), **advised(message)) == 0


@pytest.mark.parametrize(
    ("name", "end"), [("cens", np.inf), ("not_censored", np.inf), ("censor", 10)]
)
def test_a_true_event_flag_is_left_alone(rng, name, end):
    data, is_censored = dropouts(rng, end)
    assert not doubts(data.assign(**{name: ~is_censored}), event=name)


@pytest.mark.parametrize(
    ("draw", "codes"),
    [
        (lambda rng: rng.normal(50, 10, 400), [-99] * 20),
        (lambda rng: rng.normal(50, 10, 400), [999] * 20),
        (lambda rng: rng.normal(0, 1, 400), [-9999]),
        (lambda rng: rng.normal(0, 40, 400), [-99] * 20),
        (lambda rng: rng.integers(0, 2, 400), [-99] * 20),
        (lambda rng: rng.integers(0, 2, 400), [9] * 20),
        (lambda rng: rng.integers(1, 6, 400), [98, 99] * 10),
        (lambda rng: rng.lognormal(10, 1, 400), [-99] * 20),
        (lambda rng: rng.lognormal(4, 1, 400), [-1] * 20),
    ],
)
def test_stock_codes_become_gaps(rng, draw, codes):
    data = pd.DataFrame({"arm": np.arange(400) < 200, "y": draw(rng)})
    data.loc[: len(codes) - 1, "y"] = codes
    message = doubts(data)["stock-codes"]
    mended = edited(data, message, r"data\['y'\] = .*\]\)\)")
    assert mended.y.isna().sum() == len(codes)
    assert n_found(mended, **advised(message)) == 0


@pytest.mark.parametrize(
    "values",
    [
        [0, 99],
        [0, 9, 99],
        [0, 0, 19.99, 999],
        [-1, 0, 1],
        range(100),
        range(-99, 50),
        [1, 5, 9],
        [1, 4, 7, 9],
    ],
)
def test_true_values_that_look_like_codes_are_left_alone(rng, values):
    assert not doubts(plain(rng).assign(y=np.resize(list(values), 400)))


@pytest.mark.parametrize("shares", [0.5, "equal", {0: 1, 1: 1}, pd.Series({0: 50, 1: 50})])
def test_lost_rows_come_back_with_missing_outcomes(rng, shares):
    data = plain(rng, 4000).assign(y=rng.random(4000) < 0.3)
    is_lost = (data.arm == 1) & ~data.y & (rng.random(4000) < 0.3)
    assert not doubts(data[~is_lost])
    message = doubts(data[~is_lost], shares=shares)["shares"]
    assert message.startswith("The arm 1 has")
    restored = data.assign(y=data.y.astype(float).mask(is_lost))
    assert n_found(restored, shares=shares, **advised(message)) == 0


def test_shares_count_clusters_and_may_differ_by_stratum(rng):
    data = by_user(rng, 20)
    assert not doubts(pd.concat([data, *[data[data.user == 0]] * 30]), clusters="user", shares=0.5)
    plan = {"Monday": {False: 9, True: 1}, "Tuesday": {False: 1, True: 1}}
    assert not doubts(ramp_up(rng), strata="day", shares=plan)
    found = doubts(ramp_up(rng), strata="day", shares=plan | {"Monday": {False: 8, True: 2}})
    assert "200 of the 2,000 rows in the stratum 'Monday'" in found["shares"]


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        (50, r"a number in \(0, 1\)"),
        ([0.5, 0.5], r"a dict such as \{0: ..., 1: ...\}"),
        ({1: 0.5}, "lacks the arm 0"),
        ({0: 1, 1: 1, 2: 1}, "names '?2'?, but no row"),
        ({0: 1, 1: -1}, r"shares\[1\] must be"),
        ({0: 0, 1: 0}, "all 0"),
        ({"a": {0: 1, 1: 1}}, "name their column in strata"),
    ],
)
def test_bad_shares_are_refused(rng, shares, message):
    with pytest.raises((TypeError, ValueError), match=message):
        analyze(plain(rng), "y", "arm", shares=shares)


@pytest.mark.parametrize("label", ["Control ", "undefined"])
def test_a_stray_arm_takes_no_share_of_alpha(rng, label):
    data = plain(rng).assign(arm=lambda own: own.arm.map({0: "Control", 1: "New"}))
    data.loc[:1, "arm"] = label
    with pytest.warns(TableCheckWarning, match=repr(label)) as caught:
        report = analyze(data, "y", "arm", control="Control", shares=0.5)
    assert len(caught) == 1
    assert report.to_frame()[["arm", "alpha"]].to_numpy().tolist() == [["New", 0.05]]
    assert repr(label) in report._repr_html_().replace("&#x27;", "'")


def test_arms_that_look_alike_are_told_apart_and_merged(rng):
    data = plain(rng).assign(arm=np.resize(["Control", "New", "Control", "New", "Control "], 400))
    with pytest.warns(TableCheckWarning) as caught:
        report = analyze(data, "y", "arm", control="Control")
    assert "compared with 'Control', 'Control ' " in " ".join(repr(report).split())
    mended = edited(data, str(caught[0].message), r"data\['arm'\] = .*\}\)")
    assert n_found(mended, control="Control") == 0


def test_totals_by_answer_or_by_day_are_expanded():
    by_answer = pd.DataFrame({"arm": [0, 0, 1, 1], "y": [0, 1, 0, 1], "count": [90, 10, 70, 30]})
    by_day = pd.DataFrame({"day": [1, 1, 2, 2], "arm": [0, 1] * 2, "y": [5, 15] * 2, "users": 50})
    for data in (by_answer, by_day):
        rows = edited(data, doubts(data)["totals"], r"data = data.loc.*drop=True\)")
        assert rows.groupby("arm").y.agg(["size", "sum"]).to_numpy().tolist() == [
            [100, 10],
            [100, 30],
        ]
        assert not doubts(rows)


ODD = {
    "lists": [[1], [2, 3]] * 30,
    "dicts": [{"a": 1}] * 60,
    "nothing": [None] * 60,
    "no numbers": np.nan,
    "no dates": pd.NaT,
    "constant": "a",
    "infinite": [np.inf, -np.inf, 1.5] * 20,
    "huge": [10**30, 1, 2] * 20,
    "complex": [1j, 2] * 30,
    "bytes": [b"a", b"b"] * 30,
    "mixed": [1, "a", None, 2.5, DAYS[0], (1, 2)] * 10,
    "zones": [pd.Timestamp("2024-01-01", tz=zone) for zone in ("UTC", "Asia/Tokyo", None)] * 20,
    "far dates": ["0001-01-01", "9999-12-31", "2024-01-01"] * 20,
    "bad dates": ["31/31/2024", "45/01/2024", "00/00/00"] * 20,
    "periods": [pd.Period("2024-01"), pd.Period("2024Q1"), pd.Period("2024")] * 20,
    "durations": pd.to_timedelta([1, 2, 3, None] * 15, "D"),
    "clock": [DAYS[0].time()] * 60,
    "intervals": pd.cut(np.arange(60), 4),
    "unused": pd.Categorical(["a", None, "b"] * 20, ["z", "b", "a"]),
    "nullable": pd.array([1, None, 2, 3] * 15),
    "flags": pd.array([True, None, False] * 20),
    "sparse": pd.arrays.SparseArray([0, 0, 1.5] * 20),
    "arrow lists": pd.arrays.ArrowExtensionArray(pa.array([[1], [2]] * 30)),
    "arrow nulls": pd.arrays.ArrowExtensionArray(pa.nulls(60)),
    "arrow dates": pd.arrays.ArrowExtensionArray(
        pa.array([DAYS[0].date(), DAYS[3999].date(), None] * 20)
    ),
}


@pytest.mark.parametrize("values", ODD.values(), ids=ODD)
def test_odd_columns_never_stop_a_check(rng, values):
    data = by_user(rng, 30, 2)
    data.loc[:3, "y"] = np.nan
    data = data.assign(signup_day=values, site=values, n=values, x=values)
    data[7] = data[("a", "b")] = data.x
    data = pd.concat([data, data[["site"]]], axis=1).set_index(
        [np.arange(60) % 7, data.user.values]
    )
    options = {"missing": "completely-at-random", "covariates": "x"}
    assert not doubts(data, clusters="user", **options)
    assert list(doubts(data, **options)) == ["unnamed-clusters"]


def test_odd_columns_of_other_libraries(rng):
    odd = {
        "day": pl.Series([[1], [2, 3]] * 200),
        "date": pl.Series([None] * 400),
        "site": pl.Series([{"a": 1}, {"a": 2}] * 200),
        "week": pl.Series(["a", "b"] * 200, dtype=pl.Enum(["b", "a", "c"])),
        "hour": pl.Series([DAYS[0].time(), None] * 200),
        "cost": pl.Series(["1.5", "2.5"] * 200).cast(pl.Decimal(4, 2)),
    }
    data = pl.from_pandas(plain(rng)).with_columns(**odd)
    assert not doubts(data, covariates=list(odd))
    assert not doubts(data.to_arrow(), covariates=list(odd))
