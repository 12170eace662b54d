"""A quantile band in words."""

import math

import numpy as np

from skri._core.ties import slack
from skri._data.columns import listing
from skri.estimators._common.rank_options import TIE_RULES
from skri.estimators._common.sides import other_side_hint
from skri.estimators._common.summary import Summary
from skri.estimators._quantile.result import BandResult

_BEYOND = {1: "above", -1: "below"}
_BEFOREHAND = (
    "Choose the statistic before seeing the outcomes: switching now, and reporting the better "
    "band, overstates the confidence."
)


def summary(result: BandResult, rows: dict[str, str]) -> Summary:
    analysis, c = result.analysis, result.threshold
    rows |= _method_rows(result)
    findings, nothing = [], []
    for sign, side in analysis.sides.items():
        row, beyond = f"Effects {_BEYOND[sign]} {c:g}", f"an effect {_BEYOND[sign]} {c:g}"
        tail = side.largest_rejected(sign * c)
        if tail is None:
            rows[row] = "none certified"
            nothing.append(beyond)
        else:
            rows[row], units = _certified_in_words(result, tail)
            findings.append(f"{units} had {beyond}")
        if analysis.options.is_makarov:
            ceiling = f"about {analysis.ceiling(sign, c):.0%} (an estimate, biased upward)"
            rows[f"Ceiling {_BEYOND[sign]} {c:g}"] = ceiling
    confidence = result.confidence_in_words(result.alpha)
    sentence = f"With {confidence}, {' and '.join(findings)}."
    if not findings:
        sentence = (
            f"With {confidence}, none of the {result.units} can be certified as having "
            f"{' or '.join(nothing)}. That does not show that none had."
        )
        sentence += other_side_hint(list(analysis.sides))
    return Summary("Quantiles of individual effects", rows, sentence, tuple(_notes(result)))


def _method_rows(result: BandResult) -> dict[str, str]:
    options, experiment = result.analysis.options, result.analysis.setting.experiment
    rows = {"Method": result.label}
    if options.target == "all" and len(options.arms) == 1:
        rows["Works from"] = _arm_in_words(result)
    if not options.is_makarov:
        rows["Ties"] = TIE_RULES[options.ties]
    if (cutoffs := options.cutoffs_for(experiment)) is not None:
        rows["Cutoffs"] = listing(cutoffs)
    if experiment.strata is not None and not options.is_makarov:
        rows["Solver"] = result.analysis.solver
    return rows


def _arm_in_words(result: BandResult) -> str:
    options, experiment = result.analysis.options, result.analysis.setting.experiment
    if options.arm != "larger":
        return f"the {options.arm} arm"
    treated, sizes = experiment.stratum_treated, experiment.stratum_sizes
    if options.is_makarov:
        treated, sizes = (each[experiment.has_both_arms].sum() for each in (treated, sizes))
    from_controls = np.atleast_1d(2 * treated < sizes)
    if from_controls.any() != from_controls.all():
        return "the larger arm of each stratum"
    return f"the {'control' if from_controls.all() else 'treated'} arm, as the larger"


def _certified_in_words(result: BandResult, tail: float) -> tuple[str, str]:
    """Return the units that rejecting `tail` certifies, for the table and for the sentence."""
    size, units = result.quantiles.size, result.units
    # Rounded down: a lower limit must not be rounded up.
    share = f"{math.floor(1000 * result.quantiles.share(tail) + 1e-9) / 10:g}%"
    if size == math.inf:
        amount = f"{'more than' if tail == 0 else 'at least'} {share}"
        return amount, f"{amount} of the {units}"
    count = f"at least {tail + 1:,}"
    return f"{count} of {size:,} ({share})", f"{count} of the {size:,} {units} ({share})"


def _notes(result: BandResult) -> list[str]:
    analysis = result.analysis
    notes = _makarov_notes(result) if analysis.options.is_makarov else _rank_notes(result)
    if analysis.is_sampled and any(
        analysis.share(sign, result.threshold) == analysis.largest_share(sign) < 1
        for sign in analysis.sides
    ):
        notes.append(
            "The share is the most that the tested quantiles can certify. Levels further from the "
            "extreme, named in quantiles before seeing the outcomes, would allow more."
        )
    if not analysis.simultaneous:
        notes.append("Limits are pointwise: each holds on its own, not all of them together.")
    if analysis.resampling.method == "asymptotic":
        notes.append("The null distribution is a large-sample approximation.")
    return notes


def _makarov_notes(result: BandResult) -> list[str]:
    options, experiment = result.analysis.options, result.analysis.setting.experiment
    if options.cutoffs_for(experiment) is not None or result.adjusted:
        return []
    if (
        result.analysis.setting.mechanism.gamma > 1
        or not np.isin(experiment.observed, (0, 1)).all()
    ):
        return []
    return [
        "For an outcome that can only be 0 or 1, cutoffs=[0.5] saves the price of other cuts. "
        "Choose that before seeing the band."
    ]


def _rank_notes(result: BandResult) -> list[str]:
    notes, obstacles = [], []
    if _depends_on_ties(result):
        rule = (
            "They were broken at random, so another random_state can give another count; "
            "ties='conservative' gives the lowest."
            if result.analysis.options.ties == "random"
            else "They were all counted against the finding, which gives the lowest count."
        )
        notes.append(
            f"Some limits equal the threshold {result.threshold:g}, so the count and the "
            f"p-values there depend on how ties are broken. {rule}"
        )
        obstacles.append("ties")
    if _is_capped_by_strata(result):
        obstacles.append("strata")
    in_search = result.analysis.setting.alpha < result.alpha
    if obstacles and not in_search:
        notes.append(
            f"Here {' and '.join(obstacles)} hold a rank sum down, and statistic='makarov' is not "
            f"limited in that way. {_BEFOREHAND}"
        )
    return notes


def _depends_on_ties(result: BandResult) -> bool:
    experiment, c = result.analysis.setting.experiment, result.threshold
    nudge = (
        8 * np.quantile(slack(experiment.observed, experiment.carried), 0.99) + np.finfo(float).tiny
    )
    return any(
        side.largest_rejected(sign * c - nudge) != side.largest_rejected(sign * c + nudge)
        for sign, side in result.analysis.sides.items()
    )


def _is_capped_by_strata(result: BandResult) -> bool:
    """Return whether the data show more than any outcomes could certify in these strata."""
    analysis = result.analysis
    if not analysis.setting.experiment.stratum.any() or analysis.setting.mechanism.gamma > 1:
        return False
    if analysis.is_sampled or analysis.options.method == "caughey":
        return False  # These have caps of their own.
    return any(
        analysis.ceiling(sign, result.threshold) > analysis.share(sign, -sign * np.inf) > 0
        for sign in analysis.sides
    )
