"""What kind of thing an outcome is."""

from dataclasses import KW_ONLY, dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from skri._data.missing import REFUSED, MissingRule
from skri._data.params import check_choice


class Scale(StrEnum):
    """What the floats in an experiment's `y` stand for.

    A member pickles as its plain string, so that no file names this class. Compare with `==`,
    never with `is`: a value may be that string.
    """

    NUMBERS = "numbers"
    WHOLE = "whole"
    #: Whole numbers that look like yes or no: both 0 and 1 occur, and no other is seen or declared.
    #: Like every scale it is decided from all units, and a subgroup or a fold keeps it.
    ZERO_ONE = "zero-one"
    BOOLEAN = "boolean"
    #: Codes from 0 of ordered levels.
    LEVELS = "levels"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return str, (self.value,)


@dataclass(frozen=True, eq=False)
class OutcomeColumn:
    """Outcomes `y` as floats, NaN where missing, with all that decides what kind they are."""

    y: np.ndarray
    _: KW_ONLY
    #: What `y` stands for: a `Scale`, or its plain string, which fits store.
    scale: Scale | str = Scale.NUMBERS
    #: How many ordered levels there are, used or not, if `y` holds their codes.
    n_levels: int | None = None
    #: If `y` holds times: True where one was seen to end, False where it was censored.
    event: np.ndarray | None = None
    missing: MissingRule = REFUSED

    @property
    def observed(self) -> np.ndarray:
        """The outcomes that are not missing."""
        return self.y[~np.isnan(self.y)]

    @property
    def is_whole(self) -> bool:
        """Whether the outcomes are whole numbers, as booleans and the codes of levels are too."""
        return self.scale != Scale.NUMBERS

    @property
    def is_0_or_1(self) -> bool:
        """Whether no other value was seen. That alone does not show that no other could be."""
        return bool(np.isin(self.observed, (0, 1)).all())

    @property
    def is_yes_or_no(self) -> bool:
        """Whether the column alone speaks for yes or no, by its type or by its values."""
        if self.scale == Scale.LEVELS:
            return self.n_levels == 2
        return self.event is None and self.scale in (Scale.BOOLEAN, Scale.ZERO_ONE)

    def counts_as_yes_or_no(self, declared: Any = "auto", threshold: float = 0.0) -> bool:
        """Decide whether an analysis may assume that no unit could have a third outcome.

        `declared` is the user's `yes_or_no`. Without their word or a type that says so, the values
        only suggest it. Whoever asks about effects beyond 1 or -1 expects other values.
        """
        if not isinstance(declared, bool | np.bool_):
            check_choice("yes_or_no", declared, ["auto"], other="a boolean")
            return self.is_yes_or_no and (self.scale != Scale.ZERO_ONE or abs(threshold) < 1)
        if declared and (found := self._beyond_two_answers()):
            raise ValueError(
                f"yes_or_no=True needs booleans, two ordered levels, or 0s and 1s, but Y {found}. "
                "Leave yes_or_no out, or recode Y as booleans."
            )
        return bool(declared)

    def _beyond_two_answers(self) -> str:
        """Say what rules out yes or no, if anything does."""
        if self.event is not None:
            return "holds times with an event"
        if self.scale == Scale.LEVELS and self.n_levels != 2:
            return f"has {self.n_levels} ordered levels"
        return "" if self.is_0_or_1 else "holds other values"

    @property
    def top_of_scale(self) -> float | None:
        """The largest possible outcome, if the scale runs from 0 to a known end."""
        if self.scale == Scale.LEVELS and self.n_levels is not None:
            return self.n_levels - 1.0
        return 1.0 if self.scale == Scale.BOOLEAN else None
