"""The band's plot shows the finding, and stays right with several fits on one axis."""

import numpy as np
import pytest

from skri import QuantileEffectCI
from skri.datasets import make_experiment

DATA = make_experiment(300, effect="normal", effect_sd=2, random_state=0)


def fitted(y=DATA.Y, **options):
    return QuantileEffectCI(n_resamples=499, random_state=0, **options).fit(y, DATA.Z)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


@pytest.mark.parametrize("plot", ["plot_quantiles", "plot_shares"])
def test_the_counts_are_written_on_the_plot(plot):
    band = fitted(alternative="two-sided", threshold=0.5)
    assert [text.get_text() for text in getattr(band, plot)().ax_.texts] == [
        f"at least {band.count_above(0.5)} of 300 above 0.5",
        f"at least {band.count_below(0.5)} of 300 below 0.5",
    ]


def test_the_shading_is_where_the_effects_can_lie():
    band = fitted(alternative="two-sided")
    region = band.plot_quantiles().ax_.collections[0].get_paths()[0]
    level, low, high = band.quantiles_[160], band.lower_[160], band.upper_[161]
    points = [(level + 1e-3, y) for y in (low - 0.01, low + 0.01, high - 0.01, high + 0.01)]
    assert region.contains_points(points).tolist() == [False, True, True, False]


def test_long_tails_do_not_flatten_the_finding():
    band = fitted(np.exp(2.5 * DATA.Y0) + DATA.Z)
    low, high = band.plot_quantiles().ax_.get_ylim()
    assert band.lower_[np.isfinite(band.lower_)].min() < 10 * low
    assert band.lower_.max() / (high - low) > 0.2 and band.lower_.max() < high
    assert band.plot_pvalues().values[[0, -1]].min() > 2 * low


def test_two_fits_keep_their_entries_and_each_s_its_marker():
    ax = fitted(s=[2, 6, 30]).plot_quantiles().ax_
    markers = {line.get_label(): line.get_marker() for line in ax.lines}
    second, n_before = fitted(s=[6, 30]), len(ax.lines)
    second.plot_quantiles(ax)
    carried = second.to_frame().set_index("quantile").lower_s
    marked = [line for line in ax.lines[n_before:] if line.get_markerfacecolor() == "white"]
    assert len(marked) == 2
    for line in marked:
        (s,) = set(carried[line.get_xdata()])
        assert line.get_marker() == markers[f"limit from s={s}"]
    second.plot_quantiles(ax)
    assert legend(ax)[1:3] == ["pooled, s=6/30 (95%)", "pooled, s=6/30 (95%), fit 2"]


def test_outcomes_by_arm():
    bars = fitted(DATA.Y > 0).plot_outcomes().ax_.patches
    assert bars[1].get_height() == pytest.approx((DATA.Y[DATA.Z == 1] > 0).mean())
    assert fitted(np.exp(DATA.Y)).plot_outcomes().ax_.get_xscale() == "log"
    assert fitted().plot_outcomes().ax_.patches[0].get_data().values.sum() == pytest.approx(1)
