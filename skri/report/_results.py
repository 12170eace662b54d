"""The numbers of one comparison, read off its fits as helped and harmed."""

from dataclasses import dataclass
from typing import Any

from skri._data.spelling import told_apart
from skri.report._record import ComparisonRecord, Outcome, Record


@dataclass(frozen=True)
class Result:
    record: Record
    outcome: Outcome
    comparison: ComparisonRecord
    fits: dict[str, Any]

    @property
    def arm(self) -> str:
        return self._name(self.comparison["arm"])

    @property
    def control(self) -> str:
        return self._name(self.record["control"])

    @property
    def confidence(self) -> float:
        """That of the whole report."""
        return 1 - self.record["alpha"]

    @property
    def helped(self) -> tuple[int, int]:
        fit = self.fits["helped"]
        return fit.above_ if self.outcome["higher_is_better"] else fit.below_

    @property
    def harmed(self) -> tuple[int, int]:
        fit = self.fits["harmed"]
        return fit.below_ if self.outcome["higher_is_better"] else fit.above_

    @property
    def average(self) -> Any:
        """The fitted `AverageEffect`, or None."""
        return self.fits.get("average")

    @property
    def size(self) -> int:
        return self.comparison["size"]

    @property
    def is_void(self) -> bool:
        """Whether the data refute the assumption on missing outcomes."""
        return any(fit.missing_refuted_ for fit in self.fits.values())

    @property
    def guarantee(self) -> str:
        return "none" if self.is_void else self.fits["helped"].guarantee_

    def _name(self, label: Any) -> str:
        """A number or a boolean does not read as a name without its column."""
        text = told_apart(label, [arm["label"] for arm in self.record["sections"][0]["arms"]])
        return text if isinstance(label, str) else f"{self.record['treatment']} = {text}"


def results_of(
    record: Record, estimators: dict[tuple[Any, ...], dict[str, Any]]
) -> list[list[Result]]:
    """Return the results of each section."""
    return [
        [
            Result(record, section["outcome"], own, estimators[own["key"]])
            for own in section["comparisons"]
        ]
        for section in record["sections"]
    ]
