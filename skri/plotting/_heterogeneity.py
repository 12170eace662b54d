"""Displays of the heterogeneity test."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri.plotting._base import Display
from skri.plotting._pvalues import PValueDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(kw_only=True, eq=False, repr=False)
class PValueSurfaceDisplay(Display):
    """P-values over a confidence region for two coefficients.

    Parameters
    ----------
    points : ndarray of shape (n_points, 2)
    pvalues : ndarray of shape (n_points,)
    estimate : ndarray of shape (2,)
    names : list of str

    Examples
    --------
    >>> from skri.plotting import PValueSurfaceDisplay
    >>> grid = {"points": [[0, 0], [1, 0], [0, 1]], "pvalues": [0.5, 0.1, 0.2]}
    >>> PValueSurfaceDisplay(**grid, estimate=[0, 0], names=["a", "b"]).plot().ax_.get_xlabel()
    'Coefficient: a'
    """

    points: np.ndarray
    pvalues: np.ndarray
    estimate: np.ndarray
    names: list[str]

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        points = np.asarray(self.points)
        surface = ax.tricontourf(points[:, 0], points[:, 1], self.pvalues, levels=12)
        ax.figure.colorbar(surface, ax=ax, label="p-value")
        marked = {"estimate": self.estimate, "largest p-value": points[np.argmax(self.pvalues)]}
        for (label, point), marker in zip(marked.items(), "o*", strict=True):
            ax.plot(*point, marker, color="white", markeredgecolor="k", markersize=11, label=label)
        ax.set(xlabel=f"Coefficient: {self.names[0]}", ylabel=f"Coefficient: {self.names[1]}")
        ax.set_title(name or "P-values over the confidence region")


@dataclass(kw_only=True, eq=False, repr=False)
class ECDFDisplay(Display):
    """The distribution functions of both arms' residuals, which coincide under the hypothesis.

    Parameters
    ----------
    treated, control : ndarray

    Examples
    --------
    >>> from skri.plotting import ECDFDisplay
    >>> len(ECDFDisplay(treated=[-2, 2], control=[-1, 1]).plot().ax_.lines)
    2
    """

    treated: np.ndarray
    control: np.ndarray

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        for arm, values in {"treated": self.treated, "control": self.control}.items():
            ax.ecdf(values, linewidth=2.2, label=f"{name}: {arm}" if name else arm)
        ax.set(xlabel="Outcome less its fitted value", ylabel="Share of the arm at or below")
        ax.set_title("The arms after removing the fitted effect")


def region_display(
    points: np.ndarray, pvalues: np.ndarray, estimate: np.ndarray, names: list[str], alpha: float
) -> PValueDisplay | PValueSurfaceDisplay:
    """Return the display that suits a region of this many dimensions."""
    shared: dict[str, Any] = {
        "alpha": alpha,
        "reference_name": "estimate",
        "title": "The test rejects only if the whole curve is below the dotted line",
    }
    if len(names) == 1:
        return PValueDisplay(
            values=points.ravel(),
            pvalues=pvalues,
            xlabel="Constant effect",
            reference=float(estimate[0]),
            **shared,
        )
    offsets = points - estimate
    if len(names) == 2 == np.linalg.matrix_rank(offsets):
        return PValueSurfaceDisplay(points=points, pvalues=pvalues, estimate=estimate, names=names)
    radii = np.linalg.norm(np.linalg.svd(offsets, full_matrices=False)[0], axis=1)
    order = radii.argsort()
    return PValueDisplay(
        values=radii[order] / radii.max(),
        pvalues=np.maximum.accumulate(pvalues[order]),
        xlabel="Distance from the estimate (1 is the region's edge)",
        label="largest so far",
        **shared,
    )
