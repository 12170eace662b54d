"""The band's plot shows the finding, and stays right with several fits on one axis."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from skri import QuantileEffectCI
from skri.datasets import make_experiment
from skri.plotting import QuantileBandDisplay, ShareDisplay
from tests.plotting.drawn import legend, overlap

DATA = make_experiment(300, effect="normal", effect_sd=2, random_state=0)


def fitted(y=DATA.Y, **options):
    return QuantileEffectCI(n_resamples=499, random_state=0, **options).fit(y, DATA.Z)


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


#: About what 16,000 units certify, where 11% and 14% say yes.
RARE = {
    "quantiles": [0.12, 0.98, 1],
    "lower": [0, 1, 1],
    "confidence": 0.95,
    "certified": {1: 0.02},
    "effect_range": (-1, 1),
}
TAILS = {"tail_above": [0.88, 0.02, 0.001], "tail_below": [0.12, 0.98, 1]}


def on_axes(ax, x, y):
    ax.figure.draw_without_rendering()
    return (ax.transData + ax.transAxes.inverted()).transform((x, y))


def test_a_small_finding_gets_room():
    ax = QuantileBandDisplay(**RARE).plot().ax_
    assert on_axes(ax, 0.98, 1)[0] < 0.8 and "stretched" in ax.get_xlabel()
    assert ax.texts[0].get_text() == "at least 2.0% above 0"
    ax = ShareDisplay(**RARE, **TAILS).plot().ax_
    assert on_axes(ax, 0, 0.02)[1] > 0.2 and "stretched" in ax.get_ylabel()
    assert on_axes(ax, 0, 0)[1] == pytest.approx(0.02, abs=0.005)
    assert [tick.get_text() for tick in ax.get_yticklabels()][-3:] == ["10%", "50%", "100%"]
    assert fitted().plot_quantiles().ax_.get_xscale() == "linear"


def test_a_yes_or_no_band_is_shaded_within_its_range():
    region = QuantileBandDisplay(**RARE).plot().ax_.collections[0].get_paths()[0]
    assert region.get_extents().intervaly.tolist() == [-1, 1]


@pytest.mark.parametrize("width", [4.5, 7.5])
@pytest.mark.parametrize("plot", ["plot_quantiles", "plot_shares"])
def test_the_findings_cover_nothing(plot, width):
    _, ax = plt.subplots(figsize=(width, 4.8), layout="constrained")
    band = fitted(alternative="two-sided")
    for _ in range(2):
        getattr(band, plot)(ax)
    assert len(ax.texts) == 4 and not overlap([*ax.texts, ax.title, ax.patch])


def test_overlaid_bands_are_shaded_along_their_edges_only():
    ax = QuantileBandDisplay(**RARE).plot(QuantileBandDisplay(**RARE).plot().ax_).ax_
    fringed = [line.get_color() for line in ax.lines if line.get_path_effects()]
    assert not ax.collections and len(set(fringed)) == 2


def test_the_curve_crosses_the_threshold_at_a_count_between_two_percentiles():
    z, turn = np.arange(16_000) % 2, np.arange(16_000) // 2
    band = QuantileEffectCI(statistic="makarov").fit(turn < np.where(z, 1120, 880), z)
    shown, count = band.plot_quantiles(), band.count_above(0)
    assert 0 < count < 800 and count % 160
    assert shown.quantiles[shown.lower > 0][0] == pytest.approx(1 - (count - 1) / 16_000)
    assert shown.ax_.collections[0].get_paths()[0].get_extents().y1 == 1
