"""A watched count in words."""

from skri._words.phrases import percent
from skri.estimators._common.count_results import CountLimits
from skri.estimators._common.summary import Summary
from skri.estimators._sequential.alarm import PATTERNS
from skri.estimators._sequential.stream import StreamState

_NOTES = (
    "The counts hold for this one threshold, named beforehand, however often you look and "
    "whenever you stop. So does the p-value.",
    "The rows are taken to be in the order of assignment, with none left out, and the chances "
    "to be the ones that were used. skri can notice only a clear mismatch.",
)
_LOST_ROWS = "as when the chances are wrong, the file is sorted by arm, or one arm has lost rows"
_WRONG_LOG = "as when the chances are not the ones that were used, or belong to other rows"
_SEEN = dict(
    zip(
        PATTERNS,
        [
            f"too many units were treated, {_LOST_ROWS}",
            f"too few units were treated, {_LOST_ROWS}",
            "neighbouring rows shared an arm too often, as with clusters or a sorted file",
            "the arms took turns too often, as in permuted blocks",
            f"units got their likelier arm too often, {_WRONG_LOG}",
            f"units got their likelier arm too seldom, {_WRONG_LOG}",
        ],
        strict=True,
    )
)


def doubts(stream: StreamState) -> dict[str, str]:
    alarm = stream["alarm"]
    if alarm["pattern"] is None:
        return {}
    return {
        "chances-mismatch": (
            f"The assignments do not fit the chances: by unit {alarm['raised_at']:,}, "
            f"{_SEEN[alarm['pattern']]}. The limits are then not guaranteed. Fit again with all "
            "rows in the order of assignment, and with each row's own chance as chances, or with "
            "the right treated_share. At most "
            f"{percent(stream['plan']['alarm_level'])} of sound experiments ever raise this alarm."
        )
    }


def summary(
    limits: CountLimits,
    rows: dict[str, str],
    stream: StreamState,
    treated_share: float | None,
    expected_size: float | None,
) -> Summary:
    """`treated_share` is None if the chances were logged."""
    chance = "logged chances" if treated_share is None else f"a chance of {treated_share:g}"
    tuning = "" if expected_size is None else f", tuned to {expected_size:,.0f} units"
    raised_at = stream["alarm"]["raised_at"]
    rows["Design"] = f"a coin for each unit, with {chance}"
    rows["Assignments"] = "no mismatch with the chances found"
    rows["Method"] = f"bets on each assignment{tuning}"
    sentence = limits.sentence(" at all looks at once")
    notes: tuple[str, ...] = _NOTES
    if raised_at is not None:
        notes = ()
        rows["Assignments"] = f"did not fit the chances by unit {raised_at:,}"
        sentence = (
            "The assignments do not fit the chances, so these counts are not guaranteed. "
            "Do not quote them."
        )
    return Summary("Watched counts of individual effects", rows | limits.rows(), sentence, notes)
