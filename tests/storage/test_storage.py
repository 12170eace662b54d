"""Stored estimators open, whole: those of each earlier format, and those written today."""

import copy
import inspect
import io
import json
import pickle
import re
import subprocess
import sys
import tarfile
import warnings
from functools import cache
from operator import methodcaller
from pathlib import Path

import joblib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_equal
from numpydoc.docscrape import NumpyDocString
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression

import skri
from skri import BoundedNullTest, HeterogeneityFRT, QuantileEffectCI, storage
from skri.design._stratified_mechanisms import Randomized
from skri.exceptions import OutdatedFitWarning
from tests.storage import cases_0_2, cases_0_3
from tests.storage.cases import UNITS, X, Y, Z, answers, cases

pytestmark = pytest.mark.filterwarnings(
    "ignore::skri.exceptions.SkriWarning", "ignore::sklearn.exceptions.InconsistentVersionWarning"
)
CASES = {name: (estimator, data) for name, estimator, data in cases()}
#: Each was written by that release: commits 38ad8f5, 5e487e0 and 47e2d3f.
ARCHIVES = sorted(Path(__file__).parent.glob("release-*.tar.xz"))
#: The cases whose stored results 0.3.0 corrected. In earlier files these, and no others, warn.
CORRECTED = {
    "Makarov, biased pairs",
    "Makarov, biased triples",
    "Makarov, cutoffs in sites",
    "Makarov, cutoff on a value",
    "Makarov, booleans",
    "Makarov, booleans in sites",
    "band, per stratum",
    "test, per stratum",
    "subgroups, biased pairs",
    "band, time stamps",
    "test, time stamps",
}
#: Release 0.2.0 corrected these already, so only the files of 0.1.0 warn.
CORRECTED_IN_FORMAT_1 = {
    "BoundedNullTest, several s",
    *(
        f"AttributableEffect, {case}"
        for case in ("sites", "one-arm stratum", "pairs", "decreasing")
    ),
}
#: With several s and averaged ties the p-value could dip, and so disagree with the limit. The curve
#: is now a running maximum. No stored result changed with it.
REDRAWN_CURVE = ("release-0.1.0.tar.xz", "BoundedNullTest, several s", "curve")
#: Plots are slow, so one case of each kind draws them all.
FULLY_DRAWN = {
    *("QuantileEffectCI, pilot", "BoundedNullTest, pilot", "HeterogeneityFRT, modifiers"),
    *("Makarov, biased pairs", "Makarov, booleans", "Makarov, missing", "test, time stamps"),
    *("attributable band", "subgroups, learnt", "search, models", "systematic, compliers"),
    *("count, folds", "count, censored", "average, schools", "redrawn slopes"),
}
DOUBTED = {
    "count, few schools": ["few-units"],
    "average, few schools": ["few-units"],
    "average, small arm": ["few-degrees"],
    "average, many slopes": ["many-slopes"],
    "average, outlier": ["extreme-outcomes"],
    "average, no spread": ["no-spread"],
    "systematic, doubted": ["few-units", "weak-instrument"],
    "attributable, doubted": ["few-units"],
}
EARLIER = [(path, name, answers) for path in ARCHIVES for name in CASES]
EARLIER += [(path, name, cases_0_2.answers) for path in ARCHIVES[1:] for name in cases_0_2.CASES]
EARLIER += [(ARCHIVES[2], name, cases_0_3.answers) for name in cases_0_3.CASES]
PROVED = r"(?:helped|harmed) at least [\d,]+ of [\d,]+"
every_archive = pytest.mark.parametrize("path", ARCHIVES, ids=lambda path: path.name)


@cache
def files(path):
    with tarfile.open(path) as archive:
        return {entry.name: archive.extractfile(entry).read() for entry in archive}


def names_in(content):
    """The modules and names that a pickle refers to."""
    seen = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            seen.add(f"{module}.{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(content)).load()
    return seen


def reloaded(fit):
    return pickle.loads(pickle.dumps(fit))


def is_stored(key):
    return key in ("frame", "sizes") or key.endswith("_")


def documented(fit):
    """The attributes that its class documents for every fit."""
    listed = NumpyDocString(inspect.getdoc(type(fit)))["Attributes"]
    names = [name for each in listed for name in (each.name or each.type).split(", ")]
    return [name for name in names if name != "effect_range_lower_"]  # Only if two-sided.


def draw_every_plot(fit):
    ax = Figure().subplots()
    for name in dir(type(fit)):
        if name.startswith("plot_") and name != "plot_sensitivity":
            getattr(fit, name)(ax=ax)
            assert ax.has_data(), name
            ax.figure.clear()
            ax = ax.figure.subplots()


@pytest.mark.parametrize(
    ("path", "name", "ask"), EARLIER, ids=[f"{path.name}, {name}" for path, name, _ in EARLIER]
)
def test_an_earlier_fit_gives_its_answers_or_says_that_it_is_outdated(path, name, ask):
    expected = json.loads(files(path)[f"{name}/answers.json"])
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = pickle.loads(files(path)[f"{name}/fitted.pkl"])
        found, summary = ask(fit), fit.summary()
    outdated = any(each.category is OutdatedFitWarning for each in caught)
    corrected = [CORRECTED | CORRECTED_IN_FORMAT_1, CORRECTED, set()][ARCHIVES.index(path)]
    assert outdated == (name in corrected) == any("predates" in note for note in summary.notes)
    for key in expected:
        if (path.name, name, key) == REDRAWN_CURVE:
            assert not np.allclose(found[key], expected[key])
        elif is_stored(key) or not outdated:
            assert_allclose(found[key], expected[key], rtol=1e-9, atol=1e-12, err_msg=key)
    assert f"{cases_0_2.winner(fit).n_units_} (" in str(summary)
    assert [each for each in documented(fit) if each not in dir(type(fit)) + list(vars(fit))] == []
    if name in FULLY_DRAWN:
        draw_every_plot(fit)
    elif ask is answers:
        assert fit.plot_pvalues().ax_.lines


@pytest.mark.parametrize("name", cases_0_3.CASES)
def test_a_fit_of_0_3_has_the_facts_that_its_words_held(name):
    saved = pickle.loads(files(ARCHIVES[2])[f"{name}/fitted.pkl"])
    for fit in (saved, reloaded(saved)):
        assert str(fit.summary()) == files(ARCHIVES[2])[f"{name}/summary.txt"].decode()
    fit = cases_0_2.winner(saved)
    assert list(fit.doubts_) == DOUBTED.get(name, [])
    assert getattr(fit, "missing_refuted_", False) == name.endswith("void")
    if isinstance(fit, skri.EffectCountCI):
        finite = "lottery" if isinstance(fit.design_, skri.CRE | skri.Sampling) else "strata"
        assert fit.route_ == (finite if fit.guarantee_ == "finite-sample" else "large-sample")


@pytest.mark.parametrize("name", cases_0_3.REPORTS)
def test_a_report_of_0_3_opens_whole(name):
    saved = pickle.loads(files(ARCHIVES[2])[f"{name}/report.pkl"])
    for report in (saved, reloaded(saved)):
        expected = json.loads(files(ARCHIVES[2])[f"{name}/answers.json"])
        found, n_columns = cases_0_3.report_answers(report), len(expected["columns"])
        assert found["columns"][:n_columns] == expected["columns"]
        assert [row[:n_columns] for row in found["data"]] == expected["data"]
        assert report.to_frame().helped_pvalue.isna().all()
        then = " ".join(files(ARCHIVES[2])[f"{name}/report.txt"].decode().split())
        now = " ".join(repr(report).split())
        assert ("Read this first" in now) == ("Read the warnings" in then)
        if "Read this first" not in now:
            assert set(re.findall(PROVED, then)) == set(re.findall(PROVED, now))
        assert "covariates by arm" not in now and "Checks of the table" not in now
        assert list(report.doubts_) == ["unnamed-clusters"] * ("share a value" in repr(report))
        assert report.doubts_ or "unnamed" not in name
    assert all(ax.has_data() for ax in saved.plot().axes)
    if "void" in name:
        assert saved.to_html().count("<img") == 3


def test_what_0_3_pickled_by_a_private_path_still_opens():
    display, *others = pickle.loads(files(ARCHIVES[2])["by private paths.pkl"])
    assert display.plot().ax_.has_data()
    assert others == [skri.analyze, skri.model_selection.simulate_power, skri.EffectCountCI]


def test_a_summary_pickles_under_its_public_name():
    summary = skri.AverageEffect().fit(Y, Z).summary()
    assert names_in(pickle.dumps(summary)) == {"skri.storage.restore"}
    assert reloaded(summary) == summary


def test_parameters_that_a_subclass_fixed_are_recovered_from_0_2():
    class State:
        def __setstate__(self, state):
            self.state = state

    class Unmigrated(pickle.Unpickler):
        def find_class(self, module, name):
            found = super().find_class(module, name)
            if found is not storage.restore:
                return found
            return lambda kind, number: State() if "Quantile" in kind else found(kind, number)

    content = files(ARCHIVES[1])["QuantileEffectCI, default/fitted.pkl"]
    state = Unmigrated(io.BytesIO(content)).load().state
    state["values"]["_fit"]["params"] = {"s": 6}  # All that a subclass taking only s recorded.
    fit = Labelled()
    fit.__setstate__(state)
    assert fit.summary().rows["Confidence"].startswith("80%")


@every_archive
@pytest.mark.parametrize("name", CASES)
def test_an_earlier_fit_is_saved_again_in_todays_format(path, name):
    fit = pickle.loads(files(path)[f"{name}/fitted.pkl"])
    used = pickle.dumps(pickle.loads(files(path)[f"{name}/used.pkl"]))
    assert {n for n in names_in(used) if n.startswith("skri")} == {"skri.storage.restore"}
    again = pickle.loads(used)
    for result in filter(storage.is_result, vars(fit)):
        if np.asarray(getattr(fit, result)).dtype.kind in "iuf":
            assert_equal(np.asarray(getattr(again, result)), np.asarray(getattr(fit, result)))
    assert again._fit["release"] == fit._fit["release"] != skri.__version__


@pytest.mark.parametrize(
    ("name", "result", "question"),
    [
        ("QuantileEffectCI, default", "lower_", methodcaller("count_above", 0)),
        ("BoundedNullTest, default", "max_effect_lower_", methodcaller("plot_pvalues")),
        ("BoundedNullTest, default", "pvalue_", methodcaller("summary")),
        ("AttributableEffect, default", "interval_", methodcaller("pvalue", 10)),
    ],
)
def test_a_changed_result_is_noticed_once_and_only_in_another_release(name, result, question):
    fit = pickle.loads(files(ARCHIVES[1])[f"{name}/fitted.pkl"])
    wrong = np.multiply(getattr(fit, result), 1.001)
    setattr(fit, result, wrong)
    # Saving it again must not pass it off as this release's.
    for loaded in (fit, reloaded(fit)):
        with pytest.warns(OutdatedFitWarning, match=f"{result} .*Fit it again") as caught:
            question(loaded), question(loaded)
        assert len(caught) == 1
        assert_equal(getattr(loaded, result), wrong)
        assert "predates a correction" in str(loaded.summary())
    assert "predates" not in str(fit.fit(Y, Z).summary())
    setattr(fit, result, wrong)
    assert "predates" not in str(reloaded(fit).summary())


def test_a_fit_of_this_release_is_checked_by_the_next(monkeypatch):
    fit = QuantileEffectCI(n_resamples=99).fit(Y, Z)
    fit.lower_ = fit.lower_ + 1
    monkeypatch.setattr(skri, "__version__", "99.0")
    with pytest.warns(OutdatedFitWarning, match="skri 99.0"):
        reloaded(fit).count_above(0)


@every_archive
def test_an_earlier_unfitted_estimator_has_todays_parameters(path):
    for name, (estimator, _) in CASES.items():
        loaded = pickle.loads(files(path)[f"{name}/unfitted.pkl"])
        assert loaded.get_params(deep=False).keys() == estimator.get_params(deep=False).keys()
        with pytest.raises(NotFittedError):
            loaded.summary()
    estimator, data = CASES["QuantileEffectCI, several s"]
    loaded = pickle.loads(files(path)["QuantileEffectCI, several s/unfitted.pkl"])
    assert loaded.get_params() == estimator.get_params()
    assert_frame_equal(loaded.fit(**data).to_frame(), clone(estimator).fit(**data).to_frame())


@every_archive
def test_other_earlier_objects_open_in_a_process_that_has_not_imported_skri(path):
    script = (
        "import pickle, sys\n"
        "band, summary, function, folds, design = pickle.load(sys.stdin.buffer)\n"
        "print(band.get_metadata_routing().fit.requests['strata'], summary.rows['Units'],\n"
        "      function.__name__, folds.n_splits, design)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], input=files(path)["others.pkl"]
    )
    assert (
        printed.decode().strip()
        == "site 48 (24 treated) variance_ratio_test 3 MatchedSets(gamma=2)"
    )


@pytest.mark.parametrize("name", [name for name in CASES if "default" in name or "pilot" in name])
def test_a_fit_comes_back_as_it_was(name):
    estimator, data = CASES[name]
    fit = clone(estimator).set_params(random_state=None).fit(**data)
    expected, summary = answers(fit), str(fit.summary())
    fit.set_params(alpha=0.5, n_resamples=7)
    content = pickle.dumps(fit)
    assert {n.split(".")[0] for n in names_in(content) if "linear_model" not in n} == {
        "numpy",
        "skri",
    }
    loaded = pickle.loads(content)
    assert_equal(answers(loaded), expected)
    assert (str(loaded.summary()), loaded.alpha) == (summary, 0.5)


def test_labelled_results_come_back():
    fit = HeterogeneityFRT(n_grid=5, n_resamples=99).fit(Y, Z, modifiers=UNITS % 5)
    assert not any("pandas" in name for name in names_in(pickle.dumps(fit)))
    assert_series_equal(reloaded(fit).effect_, fit.effect_)
    assert_series_equal(reloaded(fit).pvalue_curve_, fit.pvalue_curve_)


def test_changing_a_parameter_in_place_leaves_the_stored_fit_alone():
    bounds = UNITS / 48
    fit = BoundedNullTest(bounds, random_state=0).fit(Y, Z)
    bounds += 100
    assert_equal(reloaded(fit).plot_null().masses, fit.plot_null().masses)


@pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest, skri.AttributableEffect])
def test_storing_and_loading_are_cheap(kind, monkeypatch, tmp_path):
    units = np.arange(3000)
    fit = kind(n_resamples=999).fit(np.sin(units) + 1 + units % 2, units % 2)
    monkeypatch.setattr(Randomized, "_draws", None)  # no draw may be made from here on
    joblib.dump(fit, tmp_path / "fit")
    assert (tmp_path / "fit").stat().st_size < 50 * len(units)
    assert_frame_equal(joblib.load(tmp_path / "fit", mmap_mode="r").to_frame(), fit.to_frame())
    assert_frame_equal(copy.deepcopy(fit).to_frame(), fit.to_frame())


def test_the_adjuster_is_not_trained_again(monkeypatch):
    fit = QuantileEffectCI(adjuster=LinearRegression(), pilot_size=0.3).fit(Y, Z, covariates=X)
    monkeypatch.setattr(LinearRegression, "fit", None)
    assert reloaded(fit).pvalue(1) == fit.pvalue(1)


class Labelled(QuantileEffectCI):
    pass


def test_subclasses_own_attributes_and_metadata_requests_survive():
    with config_context(enable_metadata_routing=True):
        fit = Labelled().set_score_request(strata="site").fit(Y, Z)
    fit.note = "mine"
    loaded = reloaded(fit)
    assert (type(loaded), loaded.note, loaded.pvalue(1)) == (Labelled, "mine", fit.pvalue(1))
    assert loaded.get_metadata_routing().score.requests["strata"] == "site"


@pytest.mark.parametrize("kind", [QuantileEffectCI, Labelled, skri.CRE])
def test_a_newer_format_is_refused(kind, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(storage, "FORMAT", storage.FORMAT + 1)
        content = pickle.dumps(kind())
    with pytest.raises(ValueError, match=rf"format {storage.FORMAT + 1}.*Upgrade skri"):
        pickle.loads(content)
