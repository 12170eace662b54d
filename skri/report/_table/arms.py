"""The columns that say how the rows were assigned: their arms, strata and clusters."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from skri._data.columns import as_labels, blank_cells, describe_rows, listing
from skri._data.not_units import check_arms_are_known, check_no_totals, how_to_expand
from skri._data.spelling import warn_if_alike
from skri.report._units import AssignedUnits, cross_count, crossed, first_rows, group_codes

_MOST_ARMS = 50
#: If no more than this share of the rows differ from the rest of their cluster, they are strays.
_STRAYS = 0.05


def labels_in_order(column: pd.Series) -> list[Any]:
    """Return the labels that occur, in the order of their categories, or sorted if they can be."""
    labels = column.drop_duplicates()
    try:
        labels = labels.sort_values()
    except TypeError:
        labels = column.drop_duplicates()
    return [label.item() if isinstance(label, np.generic) else label for label in labels]


def check_labels(column: pd.Series) -> None:
    name = f"Column {column.name!r}"
    codes, labels = as_labels(name, column)
    if (blank := blank_cells(labels)[codes]).any():
        raise ValueError(
            f"{name} is blank in {describe_rows(blank)}. Fill it in from the records of the "
            "experiment. For a group that is not known, a label such as 'unknown' will do."
        )
    warn_if_alike(name, labels)


def read_arms(
    frame: pd.DataFrame, treatment: Any, control: Any, outcome: Any
) -> tuple[list[Any], np.ndarray]:
    """Return the arms, with the control first, and each row's place among them."""
    column, name = frame[treatment], f"Column {treatment!r}"
    try:
        codes, labels = as_labels(name, column)
    except ValueError:
        check_arms_are_known(name, column, frame)
        raise
    if blank_cells(labels).any():
        check_arms_are_known(name, column, frame)
    arms, sizes = labels_in_order(column), np.bincount(codes)
    if not 2 <= len(arms) <= _MOST_ARMS:
        raise ValueError(
            f"{name} must have from 2 to {_MOST_ARMS} arms; got {len(arms):,}: {listing(arms)}. "
            "Name the column that says which treatment each row was assigned. The order is "
            "analyze(data, outcome, treatment)."
        )
    if (sizes == 1).any():
        check_no_totals(frame, column)
    if (sizes == 1).all():
        raise ValueError(
            f"{name} has one row for each arm, as a table of totals does, but skri needs one row "
            f"for each unit. With size as the name of the column that holds the arms' sizes: "
            f"{how_to_expand(repr(outcome), 'size')}"
        )
    if (sizes == 1).any():
        raise ValueError(
            f"{name} has only one row in the arm {listing(labels[sizes == 1])}, which allows no "
            "comparison. Correct the label if it is a slip, or remove the row if it is no unit of "
            "the experiment."
        )
    control = _control(name, arms, control)
    arms.sort(key=lambda arm: arm != control)
    places = [arms.index(label) for label in column.iloc[first_rows(codes)].tolist()]
    return arms, np.array(places)[codes]


def _control(name: str, arms: list[Any], control: Any) -> Any:
    if control is None:
        if set(arms) != {0, 1}:
            raise ValueError(
                f"{name} has the arms {listing(arms)}, so it is unclear what to compare with. Set "
                "control to the one that is the baseline."
            )
        return 0
    if not isinstance(control, Hashable) or control not in arms:
        raise ValueError(
            f"control={control!r} does not occur in c{name[1:]}. Use one of {listing(arms)}."
        )
    return control


def read_units(
    frame: pd.DataFrame, arm: np.ndarray, roles: dict[str, list[Any]], but: list[Any]
) -> AssignedUnits:
    """Refuse clusters that were not assigned whole. No cure names the columns in `but`."""
    strata, clusters = roles["strata"], roles["clusters"]
    stratum = group_codes(frame, strata)
    if not clusters:
        return AssignedUnits.of_rows(arm, stratum, None)
    cluster = group_codes(frame, clusters)
    units = AssignedUnits.of_rows(arm, stratum, cluster)

    def first_of(is_odd: np.ndarray) -> str:
        cells = frame[clusters].iloc[int(np.argmax(is_odd))].tolist()
        return f"The cluster {listing(cells)} of {listing(clusters)}"

    if (is_mixed := units.by_row(units.arm) != arm).any():
        raise ValueError(
            f"{first_of(is_mixed)} holds rows of several arms, so it was not assigned whole. "
            + _cure_for_mixed(frame, arm, cluster, roles, but)
        )
    if (is_split := units.by_row(units.stratum) != stratum).any():
        raise ValueError(
            f"{first_of(is_split)} lies in several strata. If the strata reuse the same labels for "
            f"different clusters, pass clusters={[*strata, *clusters]!r}. If it is one cluster, "
            "keep in strata only what the clusters themselves were randomized within."
        )
    return units


def _cure_for_mixed(
    frame: pd.DataFrame,
    arm: np.ndarray,
    cluster: np.ndarray,
    roles: dict[str, list[Any]],
    but: list[Any],
) -> str:
    clusters = roles["clusters"]
    is_stray = arm != cross_count(cluster, arm, arm.max() + 1).argmax(axis=1)[cluster]
    if is_stray.mean() <= _STRAYS:
        return (
            f"The clusters would be whole but for {describe_rows(is_stray)}. If those are slips, "
            "or rows that did not take what they were offered, give every row the arm that its "
            "cluster was assigned, from the records."
        )
    others = [name for name in frame.columns if name not in [*but, *clusters]]
    if (site := _reused_within(frame, [*roles["strata"], *others], arm, cluster)) is None:
        reused = "If its label is reused between sites, name both columns in clusters."
    else:
        reused = (
            f"If the same labels stand for different clusters in each {site!r}, pass "
            f"clusters={[site, *clusters]!r}."
        )
    strata = list(dict.fromkeys([*roles["strata"], *clusters]))
    return (
        f"{reused} If the treatment was randomized within these groups, they are strata: leave "
        f"clusters out, and pass strata={strata[0] if len(strata) == 1 else strata!r}."
    )


def _reused_within(
    frame: pd.DataFrame, columns: list[Any], arm: np.ndarray, cluster: np.ndarray
) -> Any:
    """Return the column that splits the clusters into the fewest whole ones, or None."""
    n_groups = {}
    for name in columns:
        try:
            site = pd.factorize(frame[name])[0]
        except (TypeError, ValueError, NotImplementedError):
            continue  # It holds no labels.
        group = crossed(site, cluster)
        is_whole = (arm[first_rows(group)][group] == arm).all()
        # A copy of the treatment, or a label for each row, would split any cluster that way.
        if is_whole and crossed(site, arm).max() > site.max() and group.max() < len(arm) / 2:
            n_groups[name] = group.max()
    return min(n_groups, key=lambda name: n_groups[name], default=None)
