"""The user's own words for the outcome and the arms."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from skri._data.frames import from_any_library


@dataclass(frozen=True)
class Names:
    """Each is None if the data gave none. Arms coded 0/1 or as booleans have none."""

    outcome: str | None = None
    treated: str | None = None
    control: str | None = None


def column_name(values: Any) -> str | None:
    """Return the name of a Series, or of a table's only column."""
    values, name = from_any_library(values), None
    if isinstance(values, pd.Series):
        name = values.name
    elif isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        name = values.columns[0]
    # pandas numbers the columns that have no name.
    return str(name) if isinstance(name, str) and name.strip() else None
