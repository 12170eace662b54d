"""Each kind of outcome gets a picture in which the arms can be compared."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skri.plotting import OutcomeDisplay
from skri.plotting._base import SIDE_COLORS
from tests.plotting.drawn import legend, overlap

RNG = np.random.default_rng(0)
BOUGHT = np.arange(8000) < np.array([[1120], [880]])
REVENUE = BOUGHT * RNG.lognormal(3, 1.3, (2, 8000))


def draw(arms, ax=None, **fields):
    return OutcomeDisplay(treated=arms[0], control=arms[1], **fields).plot(ax).ax_


def lines(ax, gid):
    return [line.get_data() for line in ax.lines if line.get_gid() == gid]


@pytest.mark.parametrize(("n", "decimals", "seen"), [(40, 0, 0.6), (2000, 5, 0.3), (9, 1, 0)])
def test_survival_curves_agree_with_scipy(n, decimals, seen):
    rng = np.random.default_rng(n)
    times, events = rng.exponential(5, (2, n)).round(decimals), rng.random((2, n)) < seen
    ax = draw(times, treated_event=events[0], control_event=events[1].astype(int))
    arms = zip(times, events, lines(ax, "survival"), lines(ax, "censored"), strict=True)
    for time, event, (x, y), (marks, heights) in arms:
        expected = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf
        assert_allclose(x, [0, *expected.quantiles])
        assert_allclose(y, [1, *expected.probabilities], atol=1e-12)
        assert_allclose(heights, expected.evaluate(marks), atol=1e-12)
        assert set(marks) == set(time[~event]) if n < 100 else set(marks) < set(time[~event])
        assert len(marks) and ax.get_ylim()[0] < y.min()


@pytest.mark.parametrize("event", [None, [1], [1, 2], [1, np.nan]], ids=str)
def test_events_must_fit_the_times(event):
    with pytest.raises(ValueError, match="control_event must hold True or False for each of the 2"):
        OutcomeDisplay(treated=[1, 2], control=[1, 2], treated_event=[1, 0], control_event=event)


def test_rare_yeses_fill_the_axes():
    polio = [np.arange(200_745) < 57, np.arange(201_229) < 142]
    names = {"treated_name": "vaccine", "control_name": "placebo", "value_names": {1: "yes"}}
    ax = draw(polio, xlabel="polio", **names)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["placebo", "vaccine"]
    assert [t.get_text() for t in ax.texts] == ["0.071%\n142 of 201,229", "0.028%\n57 of 200,745"]
    assert ax.patches[0].get_height() > ax.get_ylim()[1] / 2
    assert ax.get_xlabel() == "polio = yes"


def test_revenue_that_is_mostly_zero_shows_who_spent_more_than_each_amount():
    ax = draw(REVENUE)
    assert legend(ax) == ["treated (8,000): 14.0% above 0", "control (8,000): 11.0% above 0"]
    for revenue, (x, y) in zip(REVENUE, lines(ax, "amounts"), strict=True):
        assert_allclose(y, (revenue > x[:, None]).mean(axis=1), atol=1e-12)
    assert ax.get_ylim()[1] < 0.2


@pytest.mark.parametrize("arms", [REVENUE * np.resize([1, -1], 8000), np.ceil(REVENUE).clip(0, 5)])
def test_a_value_that_would_dwarf_the_others_goes_to_the_legend(arms):
    ax = draw(arms)
    assert legend(ax)[0] == "treated (8,000): 86.0% at 0, not drawn"
    assert ax.get_ylim()[1] < 0.2


@pytest.mark.parametrize("residuals_first", [False, True])
def test_an_overlay_drops_no_negative_values(residuals_first):
    both = [RNG.lognormal(0, 2, (2, 500)), RNG.normal(0, 3, (2, 500))]
    ax = draw(both[not residuals_first], draw(both[residuals_first]))
    assert ax.get_xscale() != "log" and ax.get_xlim()[0] <= both[1].min()


@pytest.mark.parametrize("arms", [[[0, 0], [0]], [[5, 5], [5]], [[], [1, 2, 3]], [[], []]], ids=str)
def test_constant_and_empty_arms_can_be_drawn(arms):
    ax = draw(arms)
    ax.figure.draw_without_rendering()
    assert len(legend(ax)) == 2 and np.isfinite(ax.get_ylim()).all()


def at_risk(ax):
    return [text.get_text() for text in ax.texts if text.get_gid() == "at risk"]


def test_the_numbers_at_risk_stand_under_the_ticks_of_every_plot():
    times, events = RNG.integers(0, 50, (5, 300)), RNG.random((5, 300)) < 0.5
    times[3:] *= 9
    more = {"other_arms": {"third": times[2]}, "other_events": {"third": events[2]}}
    ax = draw(times, treated_event=events[0], control_event=events[1], **more)
    draw(times[3:], ax, treated_event=events[3], control_event=events[4], label="B")
    names = ["treated", "third", "control", "B: treated", "B: control"]
    expected = ["At risk"]
    for name, own in zip(names, times[[0, 2, 1, 3, 4]], strict=True):
        expected += [name, *(str(sum(own >= tick)) for tick in ax.get_xticks())]
    assert at_risk(ax) == expected
    assert max(ax.get_xticks()) > 300
    assert not overlap([*ax.texts, ax.xaxis.label])
    assert min(text.get_window_extent().y0 for text in ax.texts) >= 0


def test_further_arms_need_their_events():
    events = {"treated_event": [1], "control_event": [1]}
    with pytest.raises(ValueError, match=r"other_events\['third'\] must hold"):
        OutcomeDisplay(treated=[1], control=[1], other_arms={"third": [1, 2]}, **events)


def test_no_arm_has_the_colour_of_another_or_of_a_side():
    ax = draw(REVENUE, draw(REVENUE, other_arms={"third": REVENUE[0]}))
    colors = [line.get_color() for line in ax.lines if line.get_gid() == "amounts"]
    assert len({*colors, *SIDE_COLORS.values()}) == 5 + 2
