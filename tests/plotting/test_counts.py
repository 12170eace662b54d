"""The counts are written, and their bars can be seen."""

import math

import matplotlib.pyplot as plt
import pytest

from skri.plotting import CountDisplay
from tests.plotting.drawn import legend, overlap

N = 401_974
POLIO = {"above": (0, 60 / N), "below": (137 / N, 230 / N), "size": N}


def draw(ax=None, **fields):
    return CountDisplay(confidence=0.95, **fields).plot(ax).ax_


def words(ax):
    return [text.get_text() for text in ax.texts]


def test_a_rare_finding_fills_the_axes():
    ax = draw(**POLIO, names=["Harmed", "Helped"])
    assert words(ax) == [
        "Harmed: none certified, at most 60 (0.015%)",
        "Helped: at least 137 (0.034%), at most 230 (0.058%)",
    ]
    edges = [N * edge for bar in ax.patches[3:] for edge in bar.get_bbox().intervalx]
    assert edges == pytest.approx([0, 137, 137, 230, 230, N])
    assert 230 / N < ax.get_xlim()[1] < 300 / N
    assert legend(ax) == ["certified", "possible", "ruled out"]


@pytest.mark.parametrize("most", [0.99, 1])
def test_a_range_that_leaves_the_axes_gets_an_arrowhead(most):
    ax = draw(above=(137 / N, most), below=(0, 60 / N), size=N)
    assert ax.get_xlim()[1] < 200 / N
    assert [line.get_ydata()[0] for line in ax.lines if line.get_marker() == ">"] == [0]


def test_nothing_certified_does_not_read_as_none():
    ax = draw(above=(0, 1), below=(0, 1), size=20, threshold=2.5)
    assert words(ax)[1] == "Effect below 2.5: none certified, no upper limit"
    assert ax.get_xlim() == (0, 1)


def test_a_population_has_shares_alone_rounded_outwards():
    ax = draw(above=(0.2999, 0.901), below=(0.07, 0.29), size=math.inf)
    assert words(ax) == [
        "Effect above 0: at least 29%, at most 91%",
        "Effect below 0: at least 7.0%, at most 29%",
    ]


def test_small_axes_keep_the_words_apart():
    _, ax = plt.subplots(figsize=(3.3, 2.6), layout="constrained")
    draw(ax, **POLIO)
    assert not overlap([*ax.texts, ax.get_legend(), ax.title, ax.patches[1], ax.patches[4]])
    assert all(text.get_window_extent().x1 < ax.figure.bbox.x1 for text in ax.texts)


def test_a_second_plot_adds_rows_and_widens_the_view():
    ax = draw(draw(**POLIO, label="A"), above=(0.2, 0.9), below=(0, 0.5), size=100, label="B")
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["A", "B"]
    assert len(ax.texts) == 4 and ax.get_xlim() == (0, 1) and len(legend(ax)) == 3


def test_axes_that_share_a_scale_show_the_limits_of_all():
    _, (first, second) = plt.subplots(2, sharex=True)
    draw(first, above=(0.1, 1), below=(0, 0.2), size=1000)
    draw(second, above=(0.009, 1), below=(0, 1), size=1000)
    assert 0.2 < first.get_xlim()[1] < 0.3
