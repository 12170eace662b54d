"""The estimator calls behind a report. Each can be run, and printed as code."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Rows:
    """The rows of two arms, within any subgroup. `group` gives a label for each of its columns."""

    treatment: Any
    arms: tuple[Any, Any]
    group: dict[Any, Any]

    def mask(self, frame: pd.DataFrame) -> np.ndarray:
        masks = [frame[column].isin(labels).to_numpy(bool) for column, labels in self._wanted]
        return np.all(masks, axis=0)

    @property
    def code(self) -> str:
        tests = " & ".join(f"data[{column!r}].isin({labels!r})" for column, labels in self._wanted)
        return f"rows = data[{tests}]"

    @property
    def _wanted(self) -> list[tuple[Any, list[Any]]]:
        return [
            (self.treatment, list(self.arms)),
            *((c, [label]) for c, label in self.group.items()),
        ]


@dataclass(frozen=True)
class Call:
    kind: type
    params: dict[str, Any]
    outcome: Any
    treatment: Any
    #: The further arguments of `fit`, each a column's name or a list of names.
    columns: dict[str, Any]

    def run(self, rows: pd.DataFrame, **how: Any) -> Any:
        """`how` holds parameters that change no result."""
        per_unit = {name: rows[columns] for name, columns in self.columns.items()}
        return self.kind(**self.params, **how).fit(
            rows[self.outcome], rows[self.treatment], **per_unit
        )

    def with_params(self, **params: Any) -> "Call":
        return replace(self, params=self.params | params)

    def without(self, argument: str) -> "Call":
        return replace(self, columns={k: v for k, v in self.columns.items() if k != argument})

    @property
    def code(self) -> str:
        params = ", ".join(f"{name}={value!r}" for name, value in self.params.items())
        arguments = [f"rows[{self.outcome!r}]", f"rows[{self.treatment!r}]"]
        arguments += [f"{name}=rows[{columns!r}]" for name, columns in self.columns.items()]
        return (
            f"estimator = {self.kind.__name__}({params})\n"
            f"estimator.fit({', '.join(arguments)})\n"
            "print(estimator.summary())"
        )
