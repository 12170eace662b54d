"""What `analyze` found, and the ways to show it."""

import math
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from skri._words.blocks import Block, Pictures
from skri._words.html import as_document, as_styled_fragment
from skri._words.text import as_text
from skri.report import _page
from skri.report._checks.verdicts import verdict_table
from skri.report._record import Record, from_format_2
from skri.report._results import results_of
from skri.storage import Storable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Report(Storable):
    """What :func:`analyze` found. It prints as text, and shows itself in a notebook.

    Attributes
    ----------
    estimators_ : dict
        The fits of each comparison. A key is ``(outcome, arm)``, followed by the labels of any
        subgroup. A value is a dict with the :class:`EffectCountCI` that counted the ``"helped"``,
        the one for the ``"harmed"``, which is the same fit at a threshold of 0, and any
        :class:`AverageEffect` as ``"average"``.
    doubts_ : dict of str to str
        What the table itself says against the design that was named: a sentence for each check
        that spoke, such as "unnamed-clusters". Each fit has its own ``doubts_`` too.
    checks_ : DataFrame
        A row for each doubt, and for each check of the table that passed. The columns are
        ``check``, ``passed``, the ``columns`` concerned, the ``pvalue`` of a doubt that a test
        raised, and its ``message``. It is empty for a report that release 0.3.0 saved.

    See Also
    --------
    analyze : Makes a report.

    Examples
    --------
    >>> import skri
    >>> from skri.datasets import load_thornton_hiv
    >>> report = skri.analyze(load_thornton_hiv().frame, "got", "any")
    >>> report.estimators_["got", 1]["helped"].guarantee_
    'finite-sample'
    """

    estimators_: dict[tuple[Any, ...], dict[str, Any]]
    doubts_: dict[str, str]
    _record: Record

    @classmethod
    def _of(
        cls,
        record: Record,
        estimators: dict[tuple[Any, ...], dict[str, Any]],
        doubts: dict[str, str],
    ) -> Self:
        report = cls()
        report._record, report.estimators_, report.doubts_ = record, estimators, doubts
        return report

    def _upgraded(self, values: dict[str, Any], stored_format: int) -> dict[str, Any]:
        return from_format_2(values)

    @property
    def checks_(self) -> pd.DataFrame:
        """The verdicts of the checks of the table."""
        return verdict_table(self._record["checks"] or [])

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each outcome, arm and subgroup.

        The columns are ``outcome``, ``arm``, ``control``, ``group`` (missing for the whole table),
        ``n``, ``helped_at_least``, ``helped_at_most``, ``harmed_at_least``, ``harmed_at_most``, the
        average ``effect`` with ``effect_lower`` and ``effect_upper``, the comparison's own
        ``alpha``, and the ``guarantee`` of its counts, which is "none" if they are void.
        """
        rows = []
        for result in (each for own in results_of(self._record, self.estimators_) for each in own):
            average = result.average
            effects = [math.nan] * 3 if average is None else [average.effect_, *average.interval_]
            rows.append(
                {
                    "outcome": result.outcome["column"],
                    "arm": result.comparison["arm"],
                    "control": self._record["control"],
                    "group": result.comparison["group"],
                    "n": result.size,
                    "helped_at_least": result.helped[0],
                    "helped_at_most": result.helped[1],
                    "harmed_at_least": result.harmed[0],
                    "harmed_at_most": result.harmed[1],
                    **dict(zip(["effect", "effect_lower", "effect_upper"], effects, strict=True)),
                    "alpha": result.fits["helped"].alpha,
                    "guarantee": result.guarantee,
                }
            )
        return pd.DataFrame(rows)

    def plot(self) -> "Figure":
        """Draw the outcomes and the counts, with a row for each outcome and arm.

        Returns
        -------
        matplotlib.figure.Figure
        """
        import matplotlib.pyplot as plt

        pictures = [block for block in self._blocks if isinstance(block, Pictures)]
        if not pictures:
            raise ValueError("This report has no valid result to draw. Its warnings say why.")
        n_columns, (width, height) = len(pictures[0].drawings), pictures[0].size
        size = n_columns * (width + 0.6), len(pictures) * (height + 0.3)
        figure = plt.figure(figsize=size, layout="constrained")
        for row, own in zip(
            figure.subfigures(len(pictures), squeeze=False).flat, pictures, strict=True
        ):
            row.suptitle(own.caption, fontweight="bold", parse_math=False)
            for ax, draw in zip(row.subplots(1, n_columns), own.drawings.values(), strict=True):
                draw(ax)
        return figure

    def to_html(self, path: str | PathLike[str] | None = None) -> str | None:
        """Write the report as one file, with its pictures, that needs no script and no network.

        Parameters
        ----------
        path : str or path, default=None
            The file to write. None returns the page instead.

        Returns
        -------
        str or None
        """
        document = as_document(self._repr_html_(), _page.title(self._record))
        if path is None:
            return document
        Path(path).write_text(document, encoding="utf-8")
        return None

    def __repr__(self) -> str:
        return as_text(self._blocks)

    def _repr_html_(self) -> str:
        return as_styled_fragment(self._blocks)

    @cached_property
    def _blocks(self) -> list[Block]:
        return _page.page(self._record, results_of(self._record, self.estimators_))
