"""Simulated cells as Markdown tables, and the verdict on each."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tests.markdown import percent, table
from tests.validation.experiments import OUTCOMES
from tests.validation.guarantees import ALPHA

#: The chance that a table of valid analyses has any cell marked.
FALSE_ALARM = 0.01


@dataclass(frozen=True)
class Cell:
    """Whether each run failed, the guarantees that were claimed, and why any run was refused."""

    failed: np.ndarray
    guarantees: set
    refusals: list

    def is_excessive(self, n_cells):
        tail = stats.binom.sf(self.failed.sum() - 1, len(self.failed), ALPHA)
        return tail < FALSE_ALARM / n_cells

    def text(self, n_cells):
        rate = percent(self.failed) if len(self.failed) else "refused"
        return f"**{rate}**" if self.is_excessive(n_cells) else rate


def rates_table(rows, n_cells):
    """`rows` holds a method, a design and a cell for each of the method's outcomes."""
    return table(
        ["analysis", "design", "effects", "guarantee", *OUTCOMES],
        [
            [
                method.name,
                design,
                method.effects,
                " or ".join(sorted(set().union(*(c.guarantees for c in cells.values())))),
                *(cells[o].text(n_cells) if o in cells else "" for o in OUTCOMES),
            ]
            for method, design, cells in rows
        ],
    )


def verdict_table(rows, n_cells):
    by_guarantee = {}
    for _, _, cells in rows:
        for cell in cells.values():
            for guarantee in cell.guarantees:
                by_guarantee.setdefault(guarantee, []).append(cell)
    return table(
        ["guarantee", "cells", "highest rate", "cells too high for chance"],
        [
            [
                guarantee,
                len(cells),
                percent(max((cell.failed for cell in cells), key=np.mean)),
                sum(cell.is_excessive(n_cells) for cell in cells),
            ]
            for guarantee, cells in sorted(by_guarantee.items())
        ],
    )


def refusals_table(rows):
    reasons = Counter(
        re.split(r"[:.] ", message)[0]
        for _, _, cells in rows
        for cell in cells.values()
        for message in cell.refusals
    )
    return table(["refusal", "runs"], reasons.most_common())


def values_table(values):
    def show(numbers, tolerance):
        digits = min(int(np.ceil(-np.log10(tolerance))) + 1, 12)
        return ", ".join(f"{round(float(v), digits):.12g}" for v in np.atleast_1d(numbers))

    return table(
        ["data and quantity", "source", "published", "skri"],
        [
            [
                v.what,
                v.source,
                show(v.published, 1e-12),
                show(v.found, v.tolerance) + " **differs**" * (not v.agrees),
            ]
            for v in values
        ],
    )
