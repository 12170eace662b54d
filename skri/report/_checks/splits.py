"""The sets of units that a column marks out. They depend on the column alone, never on the arms."""

from collections.abc import Callable, Iterator

import numpy as np

from skri.report._checks.columns import Column
from skri.report._checks.imbalance import Partition
from skri.report._units import AssignedUnits

#: Cuts see a shift or a trend, and narrow bins see a change of spread or a passing wave.
_CUTS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
_N_BINS = 20
#: A column of numbers with up to so many values is also read as labels.
_MOST_VALUES = 200
#: Of labels that vary within clusters, so many of the commonest are followed.
_COMMONEST = 10


def splits_of(column: Column, units: AssignedUnits) -> Iterator[Partition]:
    codes = units.shared(column.codes)
    if codes is None:
        yield from _within_clusters(column, units)
        return
    if column.numbers is None or len(column.labels) <= _MOST_VALUES:
        yield _by_label(column, codes, units)
    if column.numbers is not None and len(column.labels) > 2:
        yield from by_order(column, column.numbers[units.first_row])


def by_order(column: Column, numbers: np.ndarray) -> Iterator[Partition]:
    """Split by `numbers`, which hold for each unit one of the column's own."""

    def shown(number: float) -> str:
        return column.shown(int(np.argmax(column.numbers == number)))

    return by_number(numbers, column.title, shown)


def _by_label(column: Column, codes: np.ndarray, units: AssignedUnits) -> Partition:
    def describe(level: int) -> str:
        row = int(units.first_row[np.argmax(codes == level - 1)])
        return f"{column.title} is {column.shown(row) if level else 'missing'}"

    return Partition(codes + 1, describe)


def by_number(
    numbers: np.ndarray, title: str, shown: Callable[[float], str] = "{:.3g}".format
) -> Iterator[Partition]:
    """Split at a few cuts, and into bins. `shown` writes a number as the user knows it."""
    is_gap = np.isnan(numbers)
    ordered = np.sort(numbers[~is_gap])
    if not len(ordered):
        return

    def quantiles(shares: np.ndarray) -> np.ndarray:
        # Nothing lies above the largest value, so a cut there moves down to the next.
        last = max(int(np.searchsorted(ordered, ordered[-1])) - 1, 0)
        return np.unique(ordered[np.minimum((shares * len(ordered)).astype(int), last)])

    def at_most(cut: float) -> Partition:
        above = "above {}, or missing" if is_gap.any() else "above {}"
        words = (above, "at most {}")
        level = (numbers <= cut).astype(np.intp)
        return Partition(level, lambda own: f"{title} is {words[own].format(shown(cut))}")

    yield from map(at_most, quantiles(_CUTS))
    edges = quantiles(np.arange(1, _N_BINS) / _N_BINS)
    bins = np.where(is_gap, 0, 1 + np.searchsorted(edges, numbers))

    def describe(level: int) -> str:
        if not level:
            return f"{title} is missing"
        own = numbers[bins == level]
        return f"{title} is from {shown(own.min())} to {shown(own.max())}"

    yield Partition(bins, describe)


def _within_clusters(column: Column, units: AssignedUnits) -> Iterator[Partition]:
    """Reduce each cluster to one number. Then it counts once, whatever its size."""
    if column.numbers is not None:
        yield from by_number(units.mean(column.numbers), f"the mean of {column.title}")
    else:
        for code in np.argsort(-np.bincount(column.codes + 1)[1:], kind="stable")[:_COMMONEST]:
            is_own = column.codes == code
            title = f"the share of {column.shown(int(np.argmax(is_own)))} in {column.title}"
            yield from by_number(units.mean(is_own), title)
    if (is_gap := column.codes < 0).any():
        yield from by_number(units.mean(is_gap), f"the share of gaps in {column.title}")
