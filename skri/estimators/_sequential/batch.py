"""One batch of input, checked in itself and against the batches before it."""

import math
from collections.abc import Hashable
from numbers import Real
from typing import Any, TypedDict

import numpy as np

from skri._data import mistakes
from skri._data.assignment import as_assignment
from skri._data.columns import as_column, as_labels, as_numbers, describe_rows, listing
from skri._data.experiment import check_aligned
from skri._data.floats import is_cut_by_printing, to_floats
from skri._data.names import Names, column_name
from skri._data.outcomes import OutcomeRules, as_outcomes, level_names
from skri._data.params import check_number
from skri._data.scale import Scale
from skri._warn import warn
from skri.estimators._sequential.bets import Arrivals
from skri.estimators._sequential.stream import KeptRows
from skri.exceptions import AmbiguousInputWarning

_ONE_LOOK = "For one look at a finished experiment, use EffectCountCI"
_RULES = OutcomeRules(
    levels=True,
    advice=(
        "If they are still to come, pass only the rows before the first gap, and the rest once it "
        f"is filled. {_ONE_LOOK} with missing='worst-case'"
    ),
)
#: What to do in place of each argument that other estimators take.
_INSTEAD = {
    "strata": (
        "If each row had its own coin, with a chance that depends on its stratum, pass those "
        "chances as chances=. "
    ),
    "covariates": "You may take a prediction that was made before treatment off Y. ",
    "clusters": "You may reduce each cluster to one row, and so count clusters. ",
    "event": "You may watch whether each unit lasted for a fixed time, as yes or no. ",
}
#: A match of the assignments that is less likely than this is no coincidence.
_COINCIDENCE = 1e-9
#: So many of the latest outcomes are enough to show that short floats are exact.
_TELLING_ROWS = 200


class ColumnsSeen(TypedDict):
    """What the batches so far have shown of their columns. It is stored with the fit."""

    outcome: str | None
    scale: str
    levels: list[str] | None
    #: The labels in Z, and the words for the treated and the control arm once both are known.
    labels: list[Any]
    arms: tuple[str, ...]
    has_chances: bool


def names_in(columns: ColumnsSeen) -> Names:
    return Names(columns["outcome"], *columns["arms"])


def refuse_unsupported(arguments: dict[str, Any]) -> None:
    for name, value in arguments.items():
        if name not in _INSTEAD:
            raise TypeError(
                f"SequentialCountCI got an unexpected argument {name!r}. It takes Y, Z and chances."
            )
        if value is not None:
            raise ValueError(
                f"SequentialCountCI takes no {name}. {_INSTEAD[name]}{_ONE_LOOK}, which does."
            )


def read_batch(
    Y: Any,
    Z: Any,
    chances: Any,
    treated_share: float,
    treated_label: Any,
    before: ColumnsSeen | None,
) -> tuple[Arrivals, ColumnsSeen]:
    """Return the rows, and what the next batch must agree with."""
    if Z is None:
        raise TypeError("Z is missing: pass the outcomes and the assignment, as in fit(Y, Z).")
    try:
        column = as_outcomes(Y, _RULES)
        z, labels, arms = _read_arms(Z, treated_label, before["labels"] if before else [])
    except (TypeError, ValueError) as error:
        mistakes.check_not_swapped(Y, Z, error)
        mistakes.check_rows_are_units(Y, Z)
        raise
    columns = ColumnsSeen(
        outcome=column_name(Y),
        scale=str(column.scale),
        levels=level_names(Y) if column.scale == Scale.LEVELS else None,
        labels=labels,
        arms=arms,
        has_chances=chances is not None,
    )
    if before is not None:
        columns = _joined(before, columns)
    check_aligned(Y=Y, Z=Z, chances=None if isinstance(chances, Real) else chances)
    p = _read_chances(treated_share if chances is None else chances, z)
    y = column.y if column.scale == Scale.LEVELS else _row_by_row("Y", Y)
    mistakes.warn_if_rows_repeat(y, z, [Y, Z])
    return Arrivals(y=y, z=z, chances=p), columns


def _row_by_row(name: str, values: Any) -> np.ndarray:
    """Read checked numbers each on its own, so that later rows cannot change an earlier bet."""
    return to_floats(as_column(name, values)[0], keep_exact=False)


def check_no_digits_cut(Y: Any, so_far: np.ndarray, threshold: float) -> None:
    """Printing keeps the order of short floats, but not their differences."""
    if threshold and is_cut_by_printing(as_column("Y", Y)[0], so_far[-_TELLING_ROWS:]):
        raise ValueError(
            "Y holds 32-bit or 16-bit floats that look exact, but print with fewer digits. Such "
            "floats are read as they print, which would break their ties with the threshold. "
            "Start afresh, and pass Y.astype(float) in every batch."
        )


def _read_arms(
    Z: Any, treated_label: Any, earlier: list[Any]
) -> tuple[np.ndarray, list[Any], tuple[str, ...]]:
    """Return Z as booleans, all the labels so far, and the arms' words."""
    codes, found = as_labels("Z", Z)
    own = [each.item() if isinstance(each, np.str_ | np.number) else each for each in found]
    labels = list(dict.fromkeys([*earlier, *own]))
    treated = 1 if treated_label is None else treated_label
    if len(labels) > 1:
        arms = as_assignment(labels, treated_label)[1]
    elif isinstance(treated, Hashable) and (treated_label is not None or labels[0] in (0, 1)):
        arms = ()
    else:
        raise ValueError(
            f"Z has only the label {listing(labels)}, and it is unclear which arm that is. Set "
            "treated_label to the one label that means treated, or code Z as 0/1 or boolean."
        )
    return np.array([label in {treated} for label in own])[codes], labels, arms


def _read_chances(chances: Any, z: np.ndarray) -> np.ndarray:
    if isinstance(chances, Real):
        p = np.full(len(z), check_number("chances", chances, 0, 1, ends="[]"))
    else:
        as_numbers("chances", chances)  # For its checks alone.
        p = _row_by_row("chances", chances)
    if (is_outside := (p < 0) | (p > 1)).any():
        raise ValueError(
            f"chances must lie between 0 and 1, but do not in {describe_rows(is_outside)}. Give "
            "each row's chance of treatment as a share, and not in percent."
        )
    if (is_impossible := p == ~z).any():
        raise ValueError(
            f"Z has an arm that the chances rule out in {describe_rows(is_impossible)}. Give each "
            "row's chance of being treated, and not that of the arm that it got."
        )
    return p


def _joined(before: ColumnsSeen, now: ColumnsSeen) -> ColumnsSeen:
    if None not in (before["outcome"], now["outcome"]) and before["outcome"] != now["outcome"]:
        raise ValueError(
            f"Y is the column {now['outcome']!r}, but earlier batches had {before['outcome']!r}. "
            "Pass the same outcome, under the same name."
        )
    if before["levels"] != now["levels"]:
        held, had = (
            "numbers" if levels is None else f"the ordered levels {levels}"
            for levels in (now["levels"], before["levels"])
        )
        raise ValueError(
            f"Y has {held}, but earlier batches had {had}. Code every batch in the same way. "
            "List all levels each time, in one order, as one pandas.CategoricalDtype does."
        )
    if before["has_chances"] and not now["has_chances"]:
        raise ValueError(
            "Earlier batches came with chances, but this one has none. Pass its chances too; one "
            "number will do if its rows share it."
        )
    scales = {before["scale"], now["scale"]}
    widest = next(
        s for s in (Scale.NUMBERS, Scale.WHOLE, Scale.ZERO_ONE, now["scale"]) if s in scales
    )
    return now | {"outcome": before["outcome"] or now["outcome"], "scale": str(widest)}


def warn_if_seen_before(batch: Arrivals, kept: KeptRows, n: int) -> None:
    """Warn if a batch starts over from the first of the `n` earlier rows, or repeats the last."""
    size, stride = len(batch["y"]), kept["stride"]
    for start in sorted({0, max(n - size, 0)}):
        places = np.arange(-(-start // stride), -(-min(start + size, n) // stride))
        rows = places * stride - start
        z, p = batch["z"][rows], batch["chances"][rows]
        is_same = (z == kept["z"][places]).all() and (batch["y"][rows] == kept["y"][places]).all()
        if is_same and np.log(np.where(z, p, 1 - p)).sum() < math.log(_COINCIDENCE):
            warn(
                f"This batch repeats the earlier rows from position {start:,} on. A unit that is "
                "entered twice voids the guarantee. Give partial_fit only the new rows, or give "
                "fit the whole table.",
                AmbiguousInputWarning,
            )
