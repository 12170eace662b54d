"""The facts of each comparison, read off its fits. Every view of a report is made of these."""

import math
from dataclasses import dataclass
from typing import Any

from skri._data.spelling import told_apart
from skri.report._checks.verdicts import doubts_of, in_words
from skri.report._record import Arm, ComparisonRecord, Outcome, Record, Section

#: An upper limit is no bound if it leaves open this share of the rows that the other side's lower
#: limit does. For a measurement without ties that is always so, whatever the size of the trial.
_NO_BOUND = 0.9
#: The keys of the large-sample counts that stand beside finite-sample ones in `estimators_`.
BESIDE = {"helped": "helped_large_sample", "harmed": "harmed_large_sample"}


@dataclass(frozen=True)
class SideCount:
    """At least and at most how many of `size` rows were helped, or harmed."""

    least: int
    most: int
    size: int
    #: Whether `most` says more than "all who are not proved to be on the other side".
    is_bounded: bool
    #: Tests that there are none, and allows for the report's other rows.
    pvalue: float


@dataclass(frozen=True)
class Counts:
    helped: SideCount
    harmed: SideCount
    guarantee: str
    #: What the fits say against themselves, by cause.
    doubts: dict[str, str]
    #: Whether those, or the checks of the table, forbid a conclusion.
    is_doubted: bool

    @property
    def sides(self) -> dict[str, SideCount]:
        return {"helped": self.helped, "harmed": self.harmed}

    def proves(self, side: str) -> bool:
        return self.sides[side].least > 0 and not self.is_doubted


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float

    @property
    def has_range(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)


@dataclass(frozen=True)
class Average:
    effect: Estimate
    #: The arm's mean over the control's; None unless both are clearly above 0.
    ratio: Estimate | None
    #: Tests that the effect is 0, and allows for the report's other rows.
    pvalue: float
    n_averaged: int
    #: For censored times, the time up to which they are averaged.
    horizon: float | None
    doubts: dict[str, str]
    is_doubted: bool
    #: "helped" or "harmed" if the range lies wholly on that side of 0, and is not doubted.
    favours: str | None


@dataclass(frozen=True)
class Result:
    """One outcome in one arm against the control, among everyone or in one subgroup."""

    outcome: Outcome
    comparison: ComparisonRecord
    fits: dict[str, Any]
    #: The names of the two arms, as a sentence would give them.
    arm: str
    control: str
    #: What was seen in the arm and in the control. It is not kept for subgroups.
    seen: tuple[Arm, Arm] | None
    counts: Counts
    #: The large-sample counts, where they stand beside finite-sample ones.
    beside: Counts | None
    average: Average | None
    #: Of the arm and the control: those that the average compares, or else as seen. May be NaN.
    means: tuple[float, float]
    #: Whether the data refute the assumption on missing outcomes.
    is_void: bool

    @property
    def size(self) -> int:
        return self.comparison["size"]

    @property
    def group(self) -> str | None:
        return self.comparison["group"]

    @property
    def shown_counts(self) -> list[Counts]:
        """Nobody asked for the counts beside the others, so a doubt of theirs leaves them out."""
        return (
            [self.counts, self.beside] if self.beside and not self.beside.doubts else [self.counts]
        )

    @property
    def is_rate(self) -> bool:
        return self.outcome["answers"] is not None


@dataclass(frozen=True)
class OutcomeResults:
    section: Section
    #: A result for each arm, among everyone.
    overall: list[Result]
    in_groups: list[Result]

    @property
    def outcome(self) -> Outcome:
        return self.section["outcome"]


@dataclass(frozen=True)
class Facts:
    record: Record
    #: What the checks of the table say against the design that was named, gravest first.
    doubts: list[str]
    by_outcome: list[OutcomeResults]

    @property
    def overall(self) -> list[Result]:
        return [result for own in self.by_outcome for result in own.overall]

    @property
    def in_groups(self) -> list[Result]:
        return [result for own in self.by_outcome for result in own.in_groups]

    @property
    def results(self) -> list[Result]:
        return [result for own in self.by_outcome for result in own.overall + own.in_groups]

    def allowed_for(self, *roles: str) -> list[Any]:
        """Return the columns in these roles, less any that the check of balance doubts."""
        balance = (own for own in self.record["checks"] or [] if own["check"] == "balance")
        uneven = [column for doubt in doubts_of(*balance) for column in doubt["columns"]]
        named = dict.fromkeys(column for role in roles for column in self.record["roles"][role])
        return [column for column in named if column not in uneven]


def facts_of(
    record: Record, estimators: dict[tuple[Any, ...], dict[str, Any]], doubts: dict[str, str]
) -> Facts:
    """`doubts` are the report's own. They are all that one of release 0.3.0 has of its checks."""
    found = [(in_words(own), own["outcome"]) for own in doubts_of(*record["checks"] or [])]
    found = found or [(sentence, None) for sentence in doubts.values()]
    by_outcome = []
    for section in record["sections"]:
        is_doubted = any(about in (None, section["outcome"]["column"]) for _, about in found)
        results = [
            _Reader(record, section, own, estimators[own["key"]], is_doubted).result()
            for own in section["comparisons"]
        ]
        overall = [result for result in results if result.group is None]
        in_groups = [result for result in results if result.group is not None]
        by_outcome.append(OutcomeResults(section, overall, in_groups))
    return Facts(record, [sentence for sentence, _ in found], by_outcome)


def arm_name(record: Record, label: Any) -> str:
    """A number or a boolean does not read as a name without its column."""
    text = told_apart(label, [arm["label"] for arm in record["sections"][0]["arms"]])
    return text if isinstance(label, str) else f"{record['treatment']} = {text}"


@dataclass(frozen=True)
class _Reader:
    """Reads the fits of one comparison, which know above and below, as helped and harmed."""

    record: Record
    section: Section
    comparison: ComparisonRecord
    fits: dict[str, Any]
    is_table_doubted: bool

    def result(self) -> Result:
        fits, seen = self.fits, self._seen()
        means = (math.nan, math.nan) if seen is None else (seen[0]["mean"], seen[1]["mean"])
        has_beside = BESIDE["helped"] in fits
        return Result(
            outcome=self.section["outcome"],
            comparison=self.comparison,
            fits=fits,
            arm=arm_name(self.record, self.comparison["arm"]),
            control=arm_name(self.record, self.record["control"]),
            seen=seen,
            counts=self._counts("helped", "harmed"),
            beside=self._counts(*BESIDE.values()) if has_beside else None,
            average=self._average(fits["average"]) if "average" in fits else None,
            means=fits["average"].means_ if "average" in fits else means,
            is_void=any(fit.missing_refuted_ for fit in fits.values()),
        )

    def _seen(self) -> tuple[Arm, Arm] | None:
        if self.comparison["group"] is not None:
            return None
        control, *arms = self.section["arms"]
        return next(arm for arm in arms if arm["label"] == self.comparison["arm"]), control

    def _counts(self, helped_key: str, harmed_key: str) -> Counts:
        helped, harmed = self.fits[helped_key], self.fits[harmed_key]
        rises, size = self.section["outcome"]["higher_is_better"], self.comparison["size"]

        def limits(fit: Any, is_above: bool, on_other_side: int) -> SideCount:
            least, most = fit.above_ if is_above else fit.below_
            is_bounded = most == 0 or most < _NO_BOUND * (size - on_other_side)
            pvalue = fit.pvalue_above_ if is_above else fit.pvalue_below_
            return SideCount(least, most, size, is_bounded, self._for_all_rows(pvalue))

        n_helped = (helped.above_ if rises else helped.below_)[0]
        n_harmed = (harmed.below_ if rises else harmed.above_)[0]
        doubts = harmed.doubts_ | helped.doubts_
        return Counts(
            helped=limits(helped, rises, n_harmed),
            harmed=limits(harmed, not rises, n_helped),
            guarantee=helped.guarantee_,
            doubts=doubts,
            is_doubted=self.is_table_doubted or bool(doubts),
        )

    def _average(self, fit: Any) -> Average:
        effect = Estimate(fit.effect_, *fit.interval_)
        ratio = Estimate(fit.ratio_, *fit.ratio_interval_)
        is_doubted, favours = self.is_table_doubted or bool(fit.doubts_), None
        if not is_doubted and (effect.low > 0 or effect.high < 0):
            is_better = (effect.low > 0) == self.section["outcome"]["higher_is_better"]
            favours = "helped" if is_better else "harmed"
        return Average(
            effect=effect,
            ratio=ratio if ratio.has_range else None,
            pvalue=self._for_all_rows(fit.pvalue_),
            n_averaged=fit.n_averaged_,
            horizon=fit.horizon_,
            doubts=fit.doubts_,
            is_doubted=is_doubted,
            favours=favours,
        )

    def _for_all_rows(self, pvalue: float) -> float:
        """Bonferroni's p-value: it is at most the report's alpha where the fit's is at its own."""
        return min(self.record["alpha"] * (pvalue / self.fits["helped"].alpha), 1.0)
