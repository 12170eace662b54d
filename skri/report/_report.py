"""What `analyze` found, and the ways to show it."""

import math
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from skri._words.blocks import Block, Picture
from skri._words.html import as_document, as_styled_fragment
from skri._words.text import as_text
from skri.report import _page
from skri.report._checks.verdicts import verdict_table
from skri.report._record import Record, from_format_2
from skri.report._results import Counts, Estimate, Facts, Result, facts_of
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
        :class:`AverageEffect` as ``"average"``. Large-sample counts that stand beside the
        finite-sample ones are ``"helped_large_sample"`` and ``"harmed_large_sample"``.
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

        Returns
        -------
        pandas.DataFrame
            A number that a row lacks is NaN. The columns are:

            - ``outcome``, ``arm``, ``control``, ``group`` (missing for the whole table), and ``n``,
              the rows of the two arms.
            - ``helped_at_least``, ``helped_at_most``, ``harmed_at_least`` and ``harmed_at_most``.
            - The average ``effect``, with ``effect_lower`` and ``effect_upper``.
            - The comparison's own ``alpha``, and the ``guarantee`` of its counts, which is "none"
              if they are void.
            - ``mean_treated`` and ``mean_control``: the means whose difference is ``effect``, or
              without an average those that were seen. Censored times count up to ``horizon``.
            - Their ``ratio``, with ``ratio_lower`` and ``ratio_upper``.
            - ``helped_pvalue``, ``harmed_pvalue`` and ``effect_pvalue``, which test that nobody was
              helped, that nobody was harmed, and that the average effect is 0. They allow for the
              other rows: each is at most the report's `alpha` where its limit excludes 0.
            - The four counts again with the suffix ``_large_sample``, where undoubted large-sample
              counts stand beside finite-sample ones.
            - ``counts_doubted`` and ``effect_doubted``: true where no conclusion should be drawn.
        """
        return pd.DataFrame([_row(self._record, result) for result in self._facts.results])

    def plot(self) -> "Figure":
        """Draw the report's pictures: the overview of all rows, then each outcome by arm.

        Returns
        -------
        matplotlib.figure.Figure
        """
        import matplotlib.pyplot as plt

        pictures = [block.panels for block in self._blocks if isinstance(block, Picture)]
        if not pictures:
            raise ValueError("This report has no valid result to draw. Its warnings say why.")
        overview, seen = pictures[0], [panel for own in pictures[1:] for panel in own]
        rows = [overview, *(seen[start : start + 2] for start in range(0, len(seen), 2))]
        heights = [max(panel.size[1] for panel in row) for row in rows]
        width = max(sum(panel.size[0] for panel in row) for row in rows)
        figure = plt.figure(figsize=(width, sum(heights)), layout="constrained")
        strips = figure.subfigures(len(rows), squeeze=False, height_ratios=heights)
        for strip, row in zip(strips.flat, rows, strict=True):
            places = strip.subfigures(1, len(row), squeeze=False)
            for place, panel in zip(places.flat, row, strict=True):
                panel.draw(place)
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
    def _facts(self) -> Facts:
        return facts_of(self._record, self.estimators_, self.doubts_)

    @cached_property
    def _blocks(self) -> list[Block]:
        return _page.page(self._facts)


def _row(record: Record, result: Result) -> dict[str, Any]:
    def counts(own: Counts | None, suffix: str = "") -> dict[str, float]:
        return {
            f"{side}_at_{end}{suffix}": math.nan if own is None else getattr(own.sides[side], end)
            for side in ("helped", "harmed")
            for end in ("least", "most")
        }

    def estimate(name: str, own: Estimate | None) -> dict[str, float]:
        own = own or Estimate(math.nan, math.nan, math.nan)
        return {name: own.value, f"{name}_lower": own.low, f"{name}_upper": own.high}

    average, beside = result.average, result.beside
    is_trusted = beside is not None and not (beside.doubts or result.is_void)
    return {
        "outcome": result.outcome["column"],
        "arm": result.comparison["arm"],
        "control": record["control"],
        "group": result.group,
        "n": result.size,
        **counts(result.counts),
        **estimate("effect", average.effect if average else None),
        "alpha": result.fits["helped"].alpha,
        "guarantee": "none" if result.is_void else result.counts.guarantee,
        "mean_treated": result.means[0],
        "mean_control": result.means[1],
        "horizon": math.nan if average is None or average.horizon is None else average.horizon,
        **estimate("ratio", average.ratio if average else None),
        "helped_pvalue": math.nan if result.is_void else result.counts.helped.pvalue,
        "harmed_pvalue": math.nan if result.is_void else result.counts.harmed.pvalue,
        "effect_pvalue": average.pvalue if average else math.nan,
        **counts(beside if is_trusted else None, "_large_sample"),
        "counts_doubted": result.counts.is_doubted or result.is_void,
        "effect_doubted": average is not None and (average.is_doubted or result.is_void),
    }
