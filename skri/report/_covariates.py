"""Describes each arm by what was known before treatment. It tests nothing."""

from typing import Any

import numpy as np
import pandas as pd

from skri.report._record import CovariateRow
from skri.report._table import Table, labels_in_order

#: Of a column with more levels, the rarest are shown as one.
_MOST_LEVELS = 8


def covariates_by_arm(table: Table) -> list[CovariateRow]:
    roles, arm = table.roles, table.units.by_row(table.units.arm)
    arms = [arm == table.arms.index(label) for label in table.tested_arms]
    return [
        row
        for name in dict.fromkeys(roles["covariates"] + roles["subgroups"])
        for row in _rows(table.frame[name], arms, is_label=name in roles["subgroups"])
    ]


def _rows(column: pd.Series, arms: list[np.ndarray], *, is_label: bool) -> list[CovariateRow]:
    def share(name: str, among: np.ndarray) -> CovariateRow:
        return CovariateRow(
            name=name, means=[float(among[arm].mean()) for arm in arms], spreads=None
        )

    is_missing, column = column.isna().to_numpy(bool), column.infer_objects()
    if pd.api.types.is_numeric_dtype(column) and not is_label and column.nunique() > 2:
        values = pd.Series(column.to_numpy(float, na_value=np.nan))
        means = [float(values[arm].mean()) for arm in arms]
        spreads = [float(values[arm].std()) for arm in arms]
        rows = [CovariateRow(name=str(column.name), means=means, spreads=spreads)]
    else:
        shown = {level: column.isin([level]).to_numpy(bool) for level in _levels(column)}
        rows = [share(f"{column.name} = {level}", among) for level, among in shown.items()]
        if (others := ~np.any([is_missing, *shown.values()], axis=0)).any():
            rows.append(share(f"{column.name}: all others", others))
    return [*rows, share(f"{column.name}: missing", is_missing)] if is_missing.any() else rows


def _levels(column: pd.Series) -> list[Any]:
    """Return the commonest levels, in their own order."""
    counts = column.value_counts()
    if (counts > 0).sum() > _MOST_LEVELS:
        column = column[column.isin(counts.index[: _MOST_LEVELS - 1])]
    return labels_in_order(column.dropna())
