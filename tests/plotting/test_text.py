"""Text from the data shows as typed in every display."""

from dataclasses import fields

import matplotlib.pyplot as plt
import pytest

from skri import plotting
from tests.plotting.drawn import legend, plain_texts

TEXT = r"_$5 or $\x <b>"
BAND = {"quantiles": [0.5, 0.9], "lower": [-1, 2], "confidence": 0.9, "units": TEXT}
ARMS = {"treated": [1, 2, 3], "control": [0, 1, 2], "treated_name": TEXT}
FIELDS = {
    "CoefficientDisplay": {
        "terms": [TEXT],
        "coefficients": [2],
        "lower": [1],
        "upper": [3],
        "alpha": 0.1,
    },
    "CountDisplay": {
        "above": (0, 1),
        "below": (0, 1),
        "size": 9,
        "confidence": 0.9,
        "names": [TEXT, "b"],
    },
    "CountPathDisplay": {
        "sizes": [5, 9],
        "at_least": {"above": [0, 2]},
        "at_most": {"below": [5, 7]},
        "confidence": 0.9,
    },
    "ECDFDisplay": ARMS,
    "LimitsDisplay": {"max_effect_lower": 2, "min_effect_upper": -1, "confidence": 0.9},
    "NullDisplay": {
        "values": [0, 1],
        "masses": [0.7, 0.3],
        "observed": 1,
        "pvalue": 0.3,
        "xlabel": TEXT,
    },
    "OutcomeDisplay": dict(ARMS, xlabel=TEXT, value_names={1: TEXT}),
    "PValueDisplay": {"values": [0, 1], "pvalues": [0.01, 0.6], "alpha": 0.05, "xlabel": TEXT},
    "PValueSurfaceDisplay": {
        "points": [[0, 0], [1, 0], [0, 1]],
        "pvalues": [0.5, 0.1, 0.2],
        "estimate": [0, 0],
        "names": [TEXT, "b"],
    },
    "PowerDisplay": {
        "curves": {TEXT: ([2], [0.4])},
        "errors": {TEXT: [0.1]},
        "xlabel": TEXT,
        "ylabel": "",
    },
    "QuantileBandDisplay": BAND,
    "R2Display": {"rho": [-1, 1], "r2": [0.1, 0.7], "measures": [TEXT]},
    "SearchDisplay": {"candidates": [TEXT], "scores": [0.2], "xlabel": TEXT},
    "ShareDisplay": dict(BAND, tail_above=[0.5, 0.1], tail_below=[0.5, 0.9]),
    "SubgroupDisplay": {
        "groups": [TEXT],
        "sizes": [9],
        "above": [2],
        "below": None,
        "confidence": 0.9,
    },
}


@pytest.mark.parametrize("kind", sorted(set(plotting.__all__) - {"SensitivityDisplay"}))
def test_every_field_shows_as_typed(kind):
    display = getattr(plotting, kind)
    has_outcome = "outcome" in {each.name for each in fields(display)}
    outcome = {"outcome": "US$ or A$"} if has_outcome else {}
    shown = display(**FIELDS[kind], **outcome, label="_$x$").plot(plt.subplots()[1])
    drawn = " ".join(plain_texts(shown.figure_))
    assert "_$x$" in drawn and shown.label == "_$x$"
    assert TEXT in drawn or kind in ("LimitsDisplay", "CountPathDisplay")  # They take no other.
    assert ("US$ or A$" in drawn) == has_outcome
    assert "\\$" not in drawn


def test_a_name_shows_as_typed_beside_a_formula():
    bands = [plotting.QuantileBandDisplay(**BAND)]
    shown = plotting.SensitivityDisplay(gammas=[2], bands=bands).plot(name="_$5 or $10")
    assert legend(shown.ax_)[0] == r" _\$5 or \$10, $\Gamma$ = 2 (90%)"
    assert any(TEXT in text for text in plain_texts(shown.figure_))


def test_formulas_and_hidden_lines_of_the_caller_are_left_alone():
    _, ax = plt.subplots()
    ax.plot([0], label="$x^2$")
    ax.plot([0], label="_hidden")
    plotting.PValueDisplay(**FIELDS["PValueDisplay"]).plot(ax, name=r"$\tau$ = 1")
    assert legend(ax)[:2] == ["$x^2$", r"$\tau$ = 1"]


def test_a_long_name_of_the_outcome_stays_in_the_figure():
    shown = plotting.QuantileBandDisplay(**BAND, outcome="seconds from the first try to the tube")
    figure = shown.plot().figure_
    figure.draw_without_rendering()
    assert all(
        figure.bbox.contains(*at) for at in shown.ax_.yaxis.label.get_window_extent().corners()
    )
