import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

from skri import HeterogeneityFRT
from skri.plotting import PValueSurfaceDisplay

Z = np.arange(300) % 2
X, NOISE = np.random.default_rng(0).normal(size=(2, 300))


def fitted(y=NOISE, modifiers=None, **options):
    grid = {} if options.keys() & {"effect", "method"} else {"n_grid": 31}
    test = HeterogeneityFRT(n_resamples=99, random_state=0, **grid, **options)
    return test.fit(y, Z, modifiers=modifiers)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


@pytest.mark.parametrize("options", [{"method": "plugin"}, {"effect": [0, 0]}], ids=str)
def test_a_lone_effect_with_a_modifier_lies_at_distance_zero(options):
    test = fitted(modifiers=X, **options)
    ax = test.plot_pvalues().ax_
    assert_allclose(ax.lines[0].get_xydata(), [[0, test.pvalue_]])
    assert ("stated effect" in ax.get_xlabel()) == ("effect" in options)


def test_the_surface_has_a_fixed_scale_that_shows_alpha():
    grid = {"points": [[0, 0], [1, 0], [0, 1]], "estimate": [0, 0], "names": ["a", "b"]}
    ax = PValueSurfaceDisplay(**grid, pvalues=[0.62, 0.7, 0.74], alpha=0.1).plot().ax_
    assert_allclose(ax.collections[0].levels, np.arange(11) / 10)
    assert "0.1" in ax.figure.axes[1].get_yticklabels()[1].get_text()


def test_two_surfaces_share_one_colour_bar_whatever_the_units():
    first, second = fitted(modifiers=1e9 + 1e6 * X), fitted(NOISE * (1 + Z / 3), 1e9 + 1e6 * X)
    ax = first.plot_pvalues(name="one", color="red").ax_
    assert isinstance(second.plot_pvalues(ax, name="two"), PValueSurfaceDisplay)
    ax.figure.canvas.draw()
    assert len(ax.figure.axes) == 2
    assert [label[:3] for label in legend(ax) if "largest" in label] == ["one", "two"]
    assert to_hex(ax.lines[0].get_color()) == "#ff0000"


def test_two_fits_ecdfs_differ_in_colour_and_have_their_own_entries():
    test = fitted(method="plugin")
    ax = test.plot_ecdfs(test.plot_ecdfs().ax_, lw=1).ax_
    colors = [line.get_color() for line in ax.lines]
    assert colors[0] == colors[1] != colors[2] == colors[3]
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--"] * 2
    assert (len(legend(ax)), ax.lines[-1].get_linewidth(), ax.get_xscale()) == (6, 1, "linear")
    assert np.ptp(ax.collections[0].get_segments()[0][:, 1]) == pytest.approx(test.statistic_)


def test_long_tails_leave_room_for_the_middle_of_each_arm():
    display = fitted(np.exp(2.5 * NOISE), method="plugin").plot_ecdfs()
    ax = display.ax_
    ax.figure.canvas.draw()
    for arm in (display.treated, display.control):
        pixels = ax.transData.transform(np.c_[np.quantile(arm, [0.25, 0.75]), [0, 0]])[:, 0]
        assert np.ptp(pixels) > 0.15 * ax.bbox.width
    assert "rank" in ax.get_xlabel()


@pytest.mark.filterwarnings("ignore::skri.exceptions.DiscreteOutcomeWarning")
@pytest.mark.parametrize("y", [np.ones(300), NOISE > 0, (NOISE > 1.5) * np.exp(X)])
def test_tied_outcomes_can_be_drawn(y):
    test = fitted(y)
    for display in (test.plot_ecdfs(), test.plot_pvalues()):
        display.figure_.canvas.draw()
        assert np.isfinite(display.ax_.get_xlim()).all()


def test_the_outcome_and_the_arms_go_by_their_own_names():
    test = HeterogeneityFRT(n_resamples=99, n_grid=5, treated_label="new", random_state=0)
    test.fit(pd.Series(NOISE, name="wage"), np.where(Z, "new", "old"))
    assert "the effect on wage varies" in test.summary().sentence
    assert "wage" in test.plot_pvalues().ax_.get_xlabel()
    ax = test.plot_ecdfs().ax_
    assert "wage" in ax.get_xlabel() and legend(ax)[:2] == ["new", "old"]
