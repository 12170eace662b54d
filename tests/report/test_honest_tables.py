"""The checks are silent on honest experiments. tests/simulations/checks.py measures how often."""

import numpy as np
import pandas as pd
import pytest

from skri import datasets
from tests.report.checking import advised, doubts
from tests.report.honest import DESIGNS, experiment


def test_cluttered_experiments_of_every_design():
    spoke = [
        (name, n, found)
        for seed, (name, design) in enumerate(DESIGNS.items())
        for n in (40, 400, 4000)
        if (found := doubts(**experiment(np.random.default_rng([seed, n]), design, n)))
    ]
    # At the stated rate, two alarms in 36 would come about once in 40 seeds, and three in 500.
    assert len(spoke) < 2, spoke


@pytest.mark.parametrize(
    ("load", "outcome", "treatment", "options"),
    [
        ("nsw", "re78", "treat", {"covariates": ["age", "educ", "nodegree", "re74", "re75"]}),
        ("rossi", "week", "fin", {"event": "arrest", "covariates": ["age", "prio"], "shares": 0.5}),
        ("rossi", "arrest", "fin", {}),
        ("laryngoscope", "ease", "Randomization", {"covariates": ["age", "BMI", "Mallampati"]}),
    ],
)
def test_bundled_trials(load, outcome, treatment, options):
    assert not doubts(getattr(datasets, f"load_{load}")().frame, outcome, treatment, **options)


def test_thorntons_offers_vary_by_village():
    data = datasets.load_thornton_hiv().frame.fillna({"villnum": 0})
    named = {"covariates": ["villnum", "age", "distvct"]}
    cure = advised(doubts(data, "got", "any", **named)["balance"])
    assert cure == {"strata": "villnum"}
    assert not doubts(data, "got", "any", **named, **cure)


HILLSTROM = {"control": "No E-Mail", "shares": "equal"}


@pytest.mark.parametrize(
    ("name", "outcome", "treatment", "options"),
    [
        (
            "actg175",
            "days",
            "arms",
            {
                "control": 0,
                "event": "cens",
                "strata": "strat",
                "covariates": ["age", "cd40"],
                "shares": "equal",
            },
        ),
        ("actg175", "cd496", "arms", {"control": 0, "strata": "strat", "missing": "worst-case"}),
        ("benin", "vote_share", "arm", {"control": "control", "strata": "district"}),
        ("electric_teachers", "gain", "treated", {"strata": "site", "covariates": "pretest"}),
        (
            "hillstrom",
            "spend",
            "segment",
            HILLSTROM | {"covariates": ["recency", "history"], "subgroups": "channel"},
        ),
        (
            "indomethacin",
            "outcome",
            "rx",
            {
                "control": "0_placebo",
                "better": "0_no",
                "strata": "site",
                "covariates": ["risk", "age", "gender"],
                "shares": 0.5,
            },
        ),
        (
            "penn_reemployment",
            "duration",
            "treatment",
            {"strata": "quarter", "covariates": ["female", "ndependents", "young"]},
        ),
        (
            "school_awards",
            "Bagrut_status",
            "treated",
            {"clusters": "school_id", "strata": "pair", "covariates": ["lagscore", "sex"]},
        ),
    ],
)
def test_reference_trials(reference, name, outcome, treatment, options):
    data = pd.read_csv(reference / "data" / f"{name}.csv")
    assert not doubts(data, outcome, treatment, **options)


def test_reference_trials_that_are_misdescribed(reference):
    penn, schools, emails = (
        pd.read_csv(reference / "data" / f"{name}.csv")
        for name in ("penn_reemployment", "school_awards", "hillstrom")
    )
    assert advised(doubts(penn, "duration", "treatment")["timing"]) == {"strata": "quarter"}
    found = doubts(schools, "Bagrut_status", "treated", strata="pair")
    assert advised(found["unnamed-clusters"]) == {"clusters": "school_id"}
    is_lost = (emails.segment == "Mens E-Mail") & (emails.visit == 0) & (emails.index % 5 == 0)
    found = doubts(emails[~is_lost], "visit", "segment", **HILLSTROM)
    assert found["shares"].startswith("The arm 'Mens E-Mail' has")
