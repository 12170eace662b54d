"""Two-sided p-values can be told apart."""

import numpy as np
import pytest

from skri import BoundedNullTest
from skri.plotting import PValueDisplay
from tests.plotting.drawn import legend

VALUES, LEVELS = np.linspace(-5, 5, 101), np.arange(1, 21) / 20
LIMITS = np.array([4 * LEVELS - 3.03, 4 * LEVELS - 0.97])
SHARED = {"values": VALUES, "alpha": 0.05, "xlabel": "c", "steps": True}


def band(limits):
    inside = (VALUES[:, None] >= limits[0]) & (
        VALUES[:, None] <= np.append(limits, [9 + LEVELS], 0)[1]
    )
    return PValueDisplay(**SHARED, pvalues=1.0 * inside, curve_names=LEVELS, limits=limits)


def test_each_quantile_of_a_two_sided_band_has_its_own_row():
    ax = band(LIMITS).plot(band(LIMITS).plot().ax_).ax_
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    assert names == ["5%", *(f"{level}%" for level in range(10, 101, 10))]
    curves = [line.get_xydata() for line in ax.lines if len(line.get_xdata()) > 2]
    assert len(curves) == 22
    for row, curve in enumerate(curves[:11]):
        assert row <= curve[:, 1].min() < curve[:, 1].max() < row + 1
        raised = curve[curve[:, 1] > row, 0]
        assert raised[[0, -1]] == pytest.approx(LIMITS[:, max(2 * row - 1, 0)])


def test_one_sided_curves_get_rows_only_if_they_coincide():
    assert band(LIMITS[:1]).plot().ax_.get_ylabel() == "p-value"
    assert "each quantile" in band(1.0 * (LIMITS[:1] > 0.9)).plot().ax_.get_ylabel()


def test_both_sides_show_where_every_constant_effect_is_rejected():
    sides = {"none above": 1.0 * (VALUES > 2.03), "none below": 1.0 * (VALUES < -1.03)}
    shown = PValueDisplay(**SHARED, pvalues=0 * VALUES, by_side=sides, limits=[2.03, -1.03])
    ax = shown.plot(name="test").ax_
    assert legend(ax)[:2] == ["test: none above", "test: none below"]
    marks = np.concatenate([each.get_offsets() for each in ax.collections])
    assert marks.tolist() == [[2.03, 0.05], [-1.03, 0.05]]


def test_each_side_of_a_bounded_test_crosses_alpha_at_its_limit():
    z = np.arange(60) % 2
    y = np.random.default_rng(0).normal(z * np.resize([-5, -5, 5, 5], 60))
    test = BoundedNullTest(alternative="two-sided", n_resamples=199, random_state=0).fit(y, z)
    (x, above), (u, below) = (line.get_data() for line in test.plot_pvalues().ax_.lines[:2])
    assert test.pvalue_curve_.max() <= 0.05
    assert x[above > 0.05].min() == pytest.approx(test.max_effect_lower_)
    assert u[below > 0.05].max() == pytest.approx(test.min_effect_upper_)
