"""What kind of thing an outcome is."""

from enum import StrEnum
from typing import Any


class Scale(StrEnum):
    """What the floats in an experiment's `y` stand for.

    A member pickles as its plain string, so that no file names this class. Compare with `==`,
    never with `is`: a value may be that string.
    """

    NUMBERS = "numbers"
    WHOLE = "whole"
    BOOLEAN = "boolean"
    #: Codes from 0 of ordered levels.
    LEVELS = "levels"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return str, (self.value,)
