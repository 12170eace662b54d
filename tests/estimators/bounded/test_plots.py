"""What the plots of a bounded null test draw."""

import numpy as np
import pytest

from skri import BoundedNullTest, MatchedSets
from skri.plotting import PValueDisplay

Z = np.arange(60) % 2
Y = np.random.default_rng(0).normal(Z * np.resize([-3, -3, 5, 5], 60))


def fit(y=Y, **options):
    return BoundedNullTest(n_resamples=199, random_state=0, **options).fit(y, Z)


def crossings(line, alpha):
    x, y = line.get_data()
    gaps = np.flatnonzero(np.diff(y > alpha))
    return x[gaps] + (alpha - y[gaps]) / (y[gaps + 1] - y[gaps]) * (x[gaps + 1] - x[gaps])


@pytest.mark.parametrize("statistic", ["stephenson", "mean"])
@pytest.mark.parametrize("y", [Y, Y.round()], ids=["continuous", "tied"])
def test_the_curve_crosses_alpha_at_the_limit(statistic, y):
    test = fit(y, statistic=statistic)
    line = test.plot_pvalues(name="mine", color="red").ax_.lines[0]
    assert crossings(line, 0.05) == pytest.approx([test.max_effect_lower_])
    assert (line.get_label(), line.get_color()) == ("mine", "red")
    has_slopes = (np.diff(line.get_xydata(), axis=0) != 0).all(axis=1).any()
    assert has_slopes == (statistic == "mean")


def test_each_of_several_curves_steps_at_its_own_limit():
    curves = {"pvalues": [[0, 0], [1, 1]], "curve_names": [0.5, 0.9], "limits": [[0.2, 0.7]]}
    ax = PValueDisplay(values=[0, 1], alpha=0.1, xlabel="c", steps=True, **curves).plot().ax_
    assert [crossings(line, 0.1).tolist() for line in ax.lines[:2]] == [[0.2], [0.7]]


def test_two_nulls_on_one_axis_differ():
    ax = fit().plot_null().ax_
    fit(s=2).plot_null(ax)
    colors = [line.get_color() for line in ax.lines]
    assert colors[0] == colors[1] != colors[2] == colors[3]
    assert len(ax.get_legend().get_texts()) == 4


def test_each_fit_gets_a_row_of_limits():
    first = fit(alternative="two-sided")
    ax = first.plot_limits(name="A").ax_
    fit(statistic="mean").plot_limits(ax, name="B")
    assert [label.get_text()[0] for label in ax.get_yticklabels()] == ["A", "B"]
    assert list(ax.lines[0].get_xdata()) == [first.max_effect_lower_, first.min_effect_upper_]


def test_the_sensitivity_curve_crosses_alpha_at_the_sensitivity_value():
    test = BoundedNullTest(statistic="signed-rank", design=MatchedSets())
    test.fit(Y[:24] + 3 * Z[:24], Z[:24], np.arange(24) // 2)
    line = test.plot_sensitivity().ax_.lines[0]
    assert crossings(line, 0.05) == pytest.approx([test.sensitivity_value()])


def test_values_of_the_null_that_differ_by_rounding_share_one_stem():
    shown = (
        BoundedNullTest(statistic="mean").fit([9, 7, 5, 4, 2, 1], [1, 1, 1, 0, 0, 0]).plot_null()
    )
    assert len(shown.values) == 13 and shown.masses == pytest.approx(shown.masses[::-1])
