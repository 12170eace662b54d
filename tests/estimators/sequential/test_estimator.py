"""SequentialCountCI as a user meets it: batches, bad input, the alarm, wrappers and plots."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold, cross_validate

from skri import SequentialCountCI
from skri.exceptions import AmbiguousInputWarning, ChanceMismatchWarning, IgnoredInputWarning
from skri.model_selection import SimultaneousSearch, simulate_power
from tests.estimators.sequential import twin

RNG = np.random.default_rng(0)
CHANCES = RNG.choice([0.3, 0.6], 400)
Z, FAIR = RNG.random(400) < CHANCES, RNG.random(400) < 0.5
NOISE = RNG.integers(0, 3, 400)
Y, FAIR_Y = NOISE + 2 * Z, NOISE + 2 * FAIR
RATINGS = pd.CategoricalDtype(["bad", "poor", "fair", "good", "great"], ordered=True)


def in_batches(estimator, y, z, ends, chances=None):
    for start, stop in zip([0, *ends], [*ends, len(y)], strict=True):
        own = None if chances is None else chances[start:stop]
        estimator.partial_fit(y[start:stop], z[start:stop], chances=own)
    return estimator


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_four_limits_and_the_pvalue_are_the_twins(alternative):
    fit = SequentialCountCI(1, alternative=alternative, alpha=0.2).fit(Y, Z, chances=CHANCES)
    plan, n = fit._details["stream"]["plan"], np.arange(1, 401)
    signs = {"two-sided": [1, -1], "greater": [1], "less": [-1]}[alternative]
    assert plan["level"] == 0.2 / len(signs)

    def found(sign, inclusive):
        return twin.watch(plan, Y, Z, CHANCES, sign, inclusive).T if sign in signs else (0, 1)

    for sign, side in [(1, "above"), (-1, "below")]:
        assert_array_equal(fit.path_[f"{side}_at_least"], found(sign, False)[0])
        assert_array_equal(fit.path_[f"{side}_at_most"], n - found(-sign, True)[0])
    least = np.min([found(sign, False)[1] for sign in signs], axis=0)
    assert fit.path_.pvalue.to_numpy() == pytest.approx(np.minimum(len(signs) * least, 1))
    assert (*fit.above_, *fit.below_, fit.pvalue_) == tuple(fit.path_.loc[400])
    assert fit.to_frame().share_at_least.tolist() == [fit.above_[0] / 400, fit.below_[0] / 400]


def test_the_pvalue_agrees_with_the_limit_at_every_look_and_level():
    path = SequentialCountCI().fit(FAIR_Y, FAIR).path_
    assert_array_equal(path.pvalue <= 0.05, path.above_at_least > 0)
    assert path.pvalue.is_monotonic_decreasing and path.above_at_least.is_monotonic_increasing
    n = path.index[path.pvalue < 0.3][0]
    for factor, count in [(1, 1), (1 - 1e-9, 0)]:
        fit = SequentialCountCI(alpha=path.pvalue[n] * factor).fit(FAIR_Y[:n], FAIR[:n])
        assert fit.above_[0] == count


def test_each_look_finds_what_the_path_later_shows_for_it():
    whole = SequentialCountCI().fit(Y[:60], Z[:60], chances=CHANCES[:60])
    running = SequentialCountCI()
    for row in range(60):
        running.partial_fit([Y[row]], [Z[row]], chances=CHANCES[row])
        running = pickle.loads(pickle.dumps(running))
        assert (*running.above_, *running.below_) == tuple(whole.path_.iloc[row, :4])
    assert_frame_equal(running.path_, whole.path_, check_exact=True)
    assert str(running.summary()) == str(whole.summary())
    assert running.above_[0] > 0 and running.fit(FAIR_Y, FAIR).n_units_ == 400


@pytest.mark.parametrize(
    "column",
    [
        list,
        pd.Series,
        pl.Series,
        pa.array,
        lambda y: pd.Series(y, dtype="Int64").to_frame("score"),
        lambda y: pd.Series(pd.Categorical.from_codes(y, dtype=RATINGS)),
        lambda y: pl.Series(
            RATINGS.categories[y].tolist(), dtype=pl.Enum(list(RATINGS.categories))
        ),
    ],
)
def test_any_outcome_in_any_batches_gives_the_same_path(column):
    fit = in_batches(SequentialCountCI(), column(Y), Z, [1, 2, 77], CHANCES)
    expected = SequentialCountCI().fit(Y, Z, chances=CHANCES)
    assert_frame_equal(fit.path_, expected.path_, check_exact=True)
    assert (fit.n_units_, fit.n_treated_) == (400, Z.sum())


@pytest.mark.parametrize("column", [np.asarray, list, pd.Series])
def test_short_floats_are_read_alike_in_any_batches(column):
    """These are exact, but print with fewer digits. Only many of them together show that."""
    y, chances = (100 + Y / 1024).astype("float32"), (CHANCES * 1024 // 1 / 1024).astype("float32")
    printed_y, printed_chances = (each.astype(str).astype(float) for each in (y, chances))
    expected = SequentialCountCI().fit(printed_y, Z, chances=printed_chances)
    for ends in ([], [1, 2, 77], range(100, 140)):
        fit = in_batches(SequentialCountCI(), column(y), Z, ends, column(chances))
        assert_frame_equal(fit.path_, expected.path_, check_exact=True)


@pytest.mark.parametrize("ends", [[], range(1, 400)])
def test_short_floats_are_refused_if_printing_breaks_ties_with_the_threshold(ends):
    y = (100 + (NOISE + FAIR) / 1024).astype("float32")
    counts = SequentialCountCI(1 / 1024)
    with pytest.raises(ValueError, match=r"astype\(float\)"):
        in_batches(counts, y, FAIR, ends)
    assert counts.fit(y.astype(float), FAIR).pvalue_ > 0.05
    tenths = ((NOISE + FAIR) / 10).astype("float32")
    assert SequentialCountCI(0.1).fit(tenths, FAIR).path_.equals(counts.path_)


def test_rare_yeses_and_rare_noes_are_counted_alike_on_both_sides():
    rng = np.random.default_rng(0)
    z = rng.random(20_000) < 0.5
    rare = rng.random(20_000) < 0.008 * z
    fit, mirrored = (SequentialCountCI().fit(y, z) for y in (rare, ~rare))
    assert fit.above_[0] > 80
    assert (mirrored.below_, mirrored.above_) == (fit.above_, fit.below_)


@pytest.mark.parametrize("first", [True, False])
def test_an_arms_label_may_show_only_later(first):
    z = np.append([first] * 3, FAIR)
    y, arms = np.append([1, 2, 1], FAIR_Y), np.where(z, "new", "old")
    fit = SequentialCountCI(treated_label="new").partial_fit(y[:3], arms[:3])
    assert "Arms" not in fit.summary().rows and fit.n_treated_ == 3 * first
    for name in ("plot_path", "plot_counts", "plot_outcomes"):
        getattr(fit, name)().figure_.canvas.draw()
    fit.partial_fit(y[3:], arms[3:])
    assert fit.summary().rows["Arms"] == "new (treated) against old (control)"
    assert_frame_equal(fit.path_, SequentialCountCI().fit(y, z).path_)


GOOD = {"Y": pd.Series([1, 2], name="score"), "Z": ["new", "old"], "chances": [0.5, 0.5]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Y": [1, None]}, "missing values.*first gap.*EffectCountCI"),
        ({"Y": [1, np.inf]}, "infinite"),
        ({"Y": ["a", "b"]}, "holds text"),
        ({"Y": [], "Z": [], "chances": []}, "empty"),
        ({"Y": [1, 2, 3]}, "same length"),
        ({"Y": pd.Series([1, 2], name="other")}, "earlier batches had 'score'"),
        ({"Y": pd.Series(["bad", "good"], dtype=RATINGS)}, "earlier batches had numbers"),
        ({"Z": ["Old", "Old"]}, "exactly two arms"),
        ({"Z": None}, "Z is missing"),
        ({"chances": None}, "Earlier batches came with chances"),
        ({"chances": [50, 50]}, "not in percent"),
        ({"chances": np.nan}, r"chances must be a number in \[0, 1\]"),
        ({"chances": [0.5, None]}, "chances has missing values"),
        ({"chances": [0.5]}, "same length"),
        ({"chances": pd.Series([0.5, 0.5], [1, 0])}, "different pandas indexes"),
        ({"chances": [0, 0.5]}, "rule out in 1 row"),
        ({"chances": 1}, "rule out in 1 row"),
        *(
            ({name: [0, 1]}, f"takes no {name}.*EffectCountCI")
            for name in ("strata", "clusters", "covariates", "event")
        ),
        ({"weights": None}, "unexpected argument 'weights'"),
        ({"Y": range(99), "Z": ["new"] * 99, "chances": 0.5}, "do not fit the chances"),
    ],
)
def test_a_bad_batch_leaves_the_fit_exactly_as_it_was(change, message):
    fit = SequentialCountCI(treated_label="new")
    fit.fit(pd.Series(Y[:25], name="score"), np.where(Z[:25], "new", "old"), chances=CHANCES[:25])
    before = pickle.dumps(fit)
    with pytest.raises((ValueError, TypeError, ChanceMismatchWarning), match=message):
        fit.partial_fit(**GOOD | change)
    assert pickle.dumps(fit) == before
    assert fit.partial_fit(**GOOD).n_units_ == 27


def test_levels_must_agree_between_batches():
    fit = SequentialCountCI().fit(pd.Series(["bad", "good"], dtype=RATINGS), [0, 1])
    for levels in (RATINGS.categories[::-1], ["bad", "good"]):
        with pytest.raises(ValueError, match="earlier batches had the ordered levels"):
            fit.partial_fit(pd.Categorical(["bad"], levels, ordered=True), [1])
    assert "count levels" in str(fit.summary())


@pytest.mark.parametrize(
    ("params", "z", "message"),
    [
        ({}, ["new", "new"], "unclear which arm"),
        ({"treated_label": ["new"]}, ["new", "new"], "unclear which arm"),
        ({"treated_label": "New"}, ["new", "old"], "does not occur"),
        ({"treated_share": 1}, [1, 1], "treated_share"),
        ({"expected_size": 0}, [0, 1], "expected_size"),
        ({"alternative": "both"}, [0, 1], "alternative"),
        ({"threshold": np.nan}, [0, 1], "threshold"),
        ({"alpha": 5}, [0, 1], "alpha"),
    ],
)
def test_a_bad_start_leaves_it_unfitted(params, z, message):
    fit = SequentialCountCI(**params)
    with pytest.raises(ValueError, match=message):
        fit.partial_fit([1, 2], z)
    with pytest.raises(NotFittedError):
        _ = fit.path_


@pytest.mark.parametrize(
    "change",
    [
        *({"threshold": 1}, {"alternative": "less"}, {"treated_share": 0.4}),
        *({"expected_size": 400}, {"alpha": 0.1}, {"treated_label": 0}),
    ],
)
def test_parameters_may_not_change_between_batches(change):
    fit, (name,) = SequentialCountCI().fit(FAIR_Y[:9], FAIR[:9]), change
    with pytest.raises(ValueError, match=rf"{name} changed.*set_params\({name}="):
        fit.set_params(**change).partial_fit([1], [1])
    assert fit.set_params(**SequentialCountCI().get_params()).partial_fit([1], [1]).n_units_ == 10


def test_a_share_is_a_chance_for_every_row_and_idle_beside_chances():
    fixed = SequentialCountCI(treated_share=0.45).fit(Y, Z)
    with pytest.warns(IgnoredInputWarning, match="treated_share has no effect"):
        logged = SequentialCountCI(treated_share=0.2).fit(Y, Z, chances=0.45)
    assert_frame_equal(fixed.path_, logged.path_)
    assert fixed.summary().rows["Design"] == "a coin for each unit, with a chance of 0.45"


def test_rows_without_a_coin_count_as_units_and_prove_nothing():
    fit = SequentialCountCI().fit(FAIR_Y, FAIR)
    (least, most), pvalue = fit.above_, fit.pvalue_
    fit.partial_fit([9] * 100 + [-9] * 100, [1] * 100 + [0] * 100, chances=[1] * 100 + [0] * 100)
    assert (fit.above_, fit.pvalue_) == ((least, most + 200), pvalue)


@pytest.mark.parametrize("rows", [slice(0, 400), slice(200, 300)])
def test_rows_that_were_passed_before_are_noticed(rows):
    fit = SequentialCountCI().fit(FAIR_Y[:300], FAIR[:300])
    with pytest.warns(AmbiguousInputWarning, match=f"from position {rows.start} on"):
        fit.partial_fit(FAIR_Y[rows], FAIR[rows])


def test_a_mismatch_is_a_stored_fact_that_no_batch_changes():
    z = np.append(FAIR[:200], np.sort(FAIR[200:]))
    with pytest.warns(ChanceMismatchWarning, match="At most 0.1% of sound experiments"):
        whole = SequentialCountCI().fit(FAIR_Y, z)
    with warnings.catch_warnings(action="ignore"):
        split = in_batches(SequentialCountCI(), FAIR_Y, z, [150, 230, 290])
    loaded = pickle.loads(pickle.dumps(split))
    assert 200 < loaded.mismatch_at_ == whole.mismatch_at_ < 260
    assert (loaded.guarantee_, list(loaded.doubts_)) == ("none", ["chances-mismatch"])
    summary = loaded.summary()
    assert f"by unit {whole.mismatch_at_}" in summary.rows["Assignments"]
    assert (
        "not guaranteed" in summary.sentence and loaded.doubts_["chances-mismatch"] in summary.notes
    )
    assert "not guaranteed" in loaded.plot_path().ax_.get_title()
    assert "not guaranteed" in loaded.plot_counts().ax_.get_title()
    sound = loaded.fit(FAIR_Y, FAIR)
    assert (sound.mismatch_at_, sound.guarantee_, sound.doubts_) == (None, "finite-sample", {})


def test_permuted_blocks_are_noticed_unless_each_row_gets_its_own_chance():
    blocks = np.random.default_rng(0).permuted(np.tile([0, 0, 1, 1], (300, 1)), axis=1)
    chances = (2 - blocks.cumsum(axis=1) + blocks) / [4, 3, 2, 1]
    z = blocks.ravel()
    with pytest.warns(ChanceMismatchWarning, match="permuted blocks"):
        SequentialCountCI().fit(z, z)
    assert SequentialCountCI().fit(z, z, chances=chances.ravel()).above_[0] > 600


def test_the_winner_of_a_search_goes_on_at_its_share_of_alpha():
    search = SimultaneousSearch(SequentialCountCI(alpha=0.1), {"threshold": [1, 0]})
    best = search.fit(Y[:200], Z[:200], chances=CHANCES[:200]).best_estimator_
    best.partial_fit(Y[200:], Z[200:], chances=CHANCES[200:])
    alone = SequentialCountCI(alpha=0.05).fit(Y, Z, chances=CHANCES)
    assert (best.above_, best.below_) == (alone.above_, alone.below_)
    assert best.pvalue_ / alone.pvalue_ == pytest.approx(2) and "one of 2" in str(best.summary())


def test_chances_reach_score_only_with_routing():
    options = {"cv": KFold(2), "params": {"chances": CHANCES}, "error_score": "raise"}
    with pytest.warns(IgnoredInputWarning, match="training fold.*enable_metadata_routing"):
        cross_validate(SequentialCountCI(), Y, Z, **options)
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_validate(SequentialCountCI(), Y, Z, **options)["test_score"]
        routed = SequentialCountCI().set_partial_fit_request(chances="p")
    first = SequentialCountCI().fit(Y[:200], Z[:200], chances=CHANCES[:200])
    assert scores[0] == first.share_above_[0] > 0
    loaded = pickle.loads(pickle.dumps(routed))
    assert loaded.get_metadata_routing().partial_fit.requests["chances"] == "p"


def test_power_is_the_chance_of_a_finding_by_each_size():
    plan = {"n": [10, 150], "n_simulations": 4, "random_state": 0}
    found = simulate_power(SequentialCountCI(), experiment={"effect_size": 2}, **plan).frame
    assert found.power.tolist() == [0, 1] and 40 < found.mean_count[1] < 103
    with pytest.raises(ValueError, match="takes no strata"):
        simulate_power(SequentialCountCI(), experiment={"n_strata": 2}, **plan)


def test_the_plot_draws_the_limits_that_were_asked_for():
    fit = SequentialCountCI(alternative="greater").fit(FAIR_Y, FAIR)
    drawn = {line.get_label(): line.get_ydata() for line in fit.plot_path().ax_.lines}
    lower, upper = f"Above 0: at least {fit.above_[0]}", f"Below 0: at most {fit.below_[1]}"
    assert list(drawn) == [lower, upper]
    assert_array_equal(list(drawn.values()), fit.path_[["above_at_least", "below_at_most"]].T)


def test_a_plot_of_thinned_outcomes_says_so():
    z = np.random.default_rng(0).random(70_000) < 0.5
    shown = SequentialCountCI(alternative="less").fit(z, z).plot_outcomes()
    assert shown.treated_name == "treated, one row in 2" and len(shown.treated) == z[::2].sum()


def test_a_seeded_experiment_reaches_the_reference_counts():
    rng = np.random.default_rng(0)
    z = rng.integers(0, 2, 4000)
    y = rng.random(4000) < 0.3 + 0.08 * z
    fits = [SequentialCountCI(expected_size=size).fit(y, z) for size in (None, 4000)]
    assert [fit.above_[0] for fit in fits] == [175, 208]  # To reach: 161 and 190.


@pytest.mark.parametrize(
    ("outcome", "count"), [("visit", 2874), ("conversion", 186), ("spend", 186)]
)
def test_hillstroms_emails_reach_the_reference_counts(reference, outcome, count):
    """To reach: 2,860, 186 and 186."""
    emails = pd.read_csv(reference / "data" / "hillstrom.csv").query("segment != 'Womens E-Mail'")
    fit = SequentialCountCI(alternative="greater", alpha=0.1, treated_label="Mens E-Mail")
    assert fit.fit(emails[outcome], emails.segment).above_[0] == count
