"""The bundled data and the simulator."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

from skri import datasets
from skri.datasets import make_experiment
from skri.exceptions import DiscreteOutcomeWarning


@pytest.mark.parametrize(
    ("name", "n", "treated"),
    [
        ("laryngoscope", 99, 50),
        ("nsw", 445, 185),
        ("rossi", 432, 216),
        ("thornton_hiv", 2834, 2211),
        ("school_entry", 104_000, 52_000),
    ],
)
def test_loaders(name, n, treated):
    data = getattr(datasets, f"load_{name}")()
    assert (data.Y.count(), len(data.frame), data.Z.sum()) == (n, n, treated)
    assert "Licence: skri's licence does not cover" in data.DESCR and "Study" in data.DESCR


def test_times_to_arrest_are_censored_at_one_year():
    data = datasets.load_rossi()
    assert data.event.groupby(data.Z).sum().tolist() == [66, 48]
    assert set(data.Y[data.event == 0]) == {52} and data.Y.between(1, 52).all()


def test_every_bundled_file_has_its_licence():
    folder = files("skri.datasets") / "data"
    licence = (folder / "LICENSE.txt").read_text(encoding="utf-8")
    names = [file.name for file in folder.iterdir() if file.name.endswith(".csv")]
    assert names and [name for name in names if name not in licence] == []


def test_make_experiment():
    data = make_experiment(
        4000,
        effect="normal",
        effect_sd=2,
        correlation=-0.6,
        n_strata=4,
        treated_share=0.3,
        random_state=0,
    )
    assert np.corrcoef(data.Y0, data.effects)[0, 1] == pytest.approx(-0.6, abs=0.04)
    assert (data.effects.mean(), data.effects.std()) == pytest.approx((1, 2), abs=0.1)
    assert np.bincount(data.strata, data.Z).tolist() == [300] * 4
    assert (np.where(data.Z, data.Y1, data.Y0) == data.Y).all()
    own = make_experiment(50, control=[3, 7], effect=stats.uniform(5), random_state=0)
    assert set(own.Y0) == {3, 7} and own.effects.min() >= 5


@pytest.mark.parametrize("control", ["normal", "exponential"])
def test_covariates_explain_what_was_asked_and_change_nothing_else(control):
    data = make_experiment(20_000, control=control, r_squared=0.6, effect_slope=2, random_state=0)
    fit = LinearRegression().fit(data.covariates, data.Y0)
    assert fit.score(data.covariates, data.Y0) == pytest.approx(0.6, abs=0.02)
    assert np.cov(data.covariates.T) == pytest.approx(np.eye(4), abs=0.05)
    assert data.effects == pytest.approx(1 + 2 * data.covariates[:, -1])
    plain = make_experiment(20_000, control=control, random_state=0)
    assert plain.covariates is None and (plain.Y0 == data.Y0).all() and (plain.Z == data.Z).all()


def test_effects_from_the_control_outcome_or_from_a_table():
    data = make_experiment(50, effect_of_control=np.abs, n_strata=5, random_state=0)
    assert (data.effects == np.abs(data.Y0)).all()
    table = pd.DataFrame({"Y1": data.Y1, "strata": data.strata, "Y0": data.Y0})
    again = make_experiment(potential_outcomes=table, random_state=1)
    assert (again.Y0 == data.Y0).all() and (again.Z != data.Z).any()
    assert np.bincount(data.strata, again.Z).tolist() == [5] * 5
    for options, message in [
        ({"potential_outcomes": table, "n": 60}, "50 rows"),
        ({"potential_outcomes": table, "effect": "rare"}, "fixes every outcome"),
        ({"potential_outcomes": data.Y0}, "two columns"),
        ({"effect_of_control": np.abs, "effect_size": 2}, "leave out"),
        ({"effect_of_control": lambda y0: y0[1:]}, "200 effects"),
    ]:
        with pytest.raises(ValueError, match=message):
            make_experiment(**options)


def test_a_shift_of_yes_or_no_outcomes_is_warned_of():
    with pytest.warns(DiscreteOutcomeWarning, match="control_rate"):
        make_experiment(control=[True, False], effect_size=0.2, random_state=0)


@pytest.mark.parametrize(
    ("lift", "treated_rate"),
    [({"lift": 0.1}, 0.4), ({"relative_lift": 0.5}, 0.45), ({"lift": -0.3}, 0), ({"lift": 0.7}, 1)],
)
def test_yes_or_no_from_a_rate_and_a_lift(lift, treated_rate):
    data = make_experiment(40_000, control_rate=0.3, n_strata=2, random_state=0, **lift)
    assert data.Y.dtype == bool and (np.where(data.Z, data.Y1, data.Y0) == data.Y).all()
    assert (data.Y0.mean(), data.Y1.mean()) == pytest.approx((0.3, treated_rate), abs=0.01)
    assert (data.effects == 1 * data.Y1 - data.Y0).all() and len(set(data.effects)) == 2
    assert data.Y0[data.strata == 0].mean() < 0.2 < 0.4 < data.Y0[data.strata == 1].mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"control_rate": 0.1}, "either lift or"),
        ({"lift": 0.1}, "needs control_rate"),
        ({"control_rate": 0.1, "lift": 0.1, "relative_lift": 1}, "either lift or"),
        ({"control_rate": 10, "lift": 0.1}, "control_rate must"),
        ({"control_rate": 0.1, "lift": 2}, "not percentages"),
        ({"control_rate": 0.1, "lift": 0.1, "effect_size": 2}, "in full"),
        ({"control_rate": 0.1, "lift": 0.1, "effect_slope": 2}, "in full"),
        ({"control_rate": 0.1, "lift": 0.1, "potential_outcomes": np.eye(2)}, "in full"),
        ({"n": 10_000, "potential_outcomes": np.eye(2)}, "control_rate and lift"),
    ],
)
def test_a_yes_or_no_outcome_that_is_described_wrongly(options, message):
    with pytest.raises(ValueError, match=message):
        make_experiment(**options)
