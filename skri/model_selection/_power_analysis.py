"""What a power simulation found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from skri._data.params import (
    check_choice,
)
from skri.model_selection._labels import value_in_words
from skri.plotting import PowerDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = {
    "power": "Power",
    "median_limit": "Median confidence limit",
    "mean_count": "Mean number of units certified",
}


@dataclass(frozen=True, repr=False)
class PowerAnalysis:
    """What :func:`simulate_power` found.

    Attributes
    ----------
    frame : DataFrame
        A row for each sample size ``n``, scenario, parameter setting and ``quantile``, with
        ``power``, its standard error ``power_se``, ``median_limit``, ``mean_count``, and any
        quantiles of the count, such as ``count_q20``.

    Examples
    --------
    >>> from skri import BoundedNullTest
    >>> from skri.model_selection import simulate_power
    >>> found = simulate_power(BoundedNullTest(), n=[20, 40], n_simulations=5, random_state=0)
    >>> found.plot().ax_.get_xlabel()
    'Sample size n'
    """

    frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of the table."""
        return self.frame.copy()

    def plot(
        self,
        y: str = "power",
        *,
        x: str | None = None,
        ax: "Axes | None" = None,
        name: str | None = None,
        **style: Any,
    ) -> PowerDisplay:
        """Draw a measure against a setting, with a curve for each value of the other settings.

        Parameters
        ----------
        y : str, default="power"
            "power", "median_limit", "mean_count", or a quantile of the count, such as "count_q20".
        x : str, default=None
            "n", "quantile", or the name of a parameter or scenario. None is the first that varies.
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            A name for these curves in the legend.
        **style
            Matplotlib properties, such as ``color``.

        Returns
        -------
        PowerDisplay
        """
        frame = self.frame
        measures = _MEASURES | {
            column: f"Number certified: percentile {column.removeprefix('count_q')}"
            for column in frame.columns
            if column.startswith("count_q")
        }
        check_choice("y", y, measures)
        settings = list(frame.columns[: frame.columns.get_loc("quantile") + 1])
        if "count" in y:  # A count is the same for all quantiles.
            frame = frame[frame[settings.pop()] == frame["quantile"].max()]
        varying = [each for each in settings if frame[each].map(repr).nunique() > 1]
        x = check_choice("x", x or (varying or settings)[0], settings)
        by = [each for each in varying if each != x]
        names = frame.astype(object).apply(
            lambda row: ", ".join(f"{each}={value_in_words(row[each])}" for each in by), axis=1
        )
        is_number = pd.api.types.is_numeric_dtype(frame[x])
        position = frame[x] if is_number else frame[x].map(value_in_words)
        rows = {each: names == each for each in names.unique()}
        errors = {each: frame["power_se"][own].to_numpy() for each, own in rows.items()}
        return PowerDisplay(
            curves={
                each: (position[r].to_numpy(), frame[y][r].to_numpy()) for each, r in rows.items()
            },
            errors=errors if y == "power" else None,
            xlabel={"n": "Sample size n", "quantile": "Quantile of the effects"}.get(x, x),
            ylabel=measures[y],
        ).plot(ax, name=name, **style)

    def __repr__(self) -> str:
        return repr(self.frame)

    def _repr_html_(self) -> str:
        return str(self.frame.to_html())
