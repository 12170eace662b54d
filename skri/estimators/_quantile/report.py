"""A quantile band in words."""

import math

import numpy as np

from skri._words.phrases import share_down
from skri.estimators._common.sides import other_side_hint
from skri.estimators._common.summary import Summary
from skri.estimators._quantile.engine_words import BEYOND, engine_words
from skri.estimators._quantile.result import BandResult


def summary(result: BandResult, rows: dict[str, str]) -> Summary:
    analysis, c = result.analysis, result.threshold
    words = engine_words(result)
    rows |= _method_rows(result) | words.rows()
    findings, nothing = [], []
    for sign, side in analysis.sides.items():
        row, beyond = (
            f"Effects {BEYOND[sign]} {c:g}",
            f"an effect {BEYOND[sign]} {c:g}{result.on_outcome}",
        )
        tail = side.largest_rejected(sign * c)
        if tail is None:
            rows[row] = "none certified"
            nothing.append(beyond)
        else:
            rows[row], units = _certified_in_words(result, tail)
            findings.append(f"{units} had {beyond}")
        rows |= words.side_rows(sign)
    confidence = result.confidence_in_words(result.alpha)
    sentence = f"With {confidence}, {' and '.join(findings)}."
    if findings and nothing:
        sentence += (
            f" None can be certified as having {nothing[0]}, which does not show that none had."
        )
    if not findings:
        sentence = (
            f"With {confidence}, none of the {result.units} can be certified as having "
            f"{' or '.join(nothing)}. That does not show that none had."
        )
        sentence += other_side_hint(list(analysis.sides))
    return Summary(
        "Quantiles of individual effects", rows, sentence, (*words.notes(), *_notes(result))
    )


def _method_rows(result: BandResult) -> dict[str, str]:
    options = result.analysis.options
    rows = {"Method": result.label}
    if options.target == "all" and len(options.arms) == 1:
        rows["Works from"] = _arm_in_words(result)
    return rows


def _arm_in_words(result: BandResult) -> str:
    options, experiment = result.analysis.options, result.analysis.setting.experiment
    if options.arm != "larger":
        return f"the {options.arm} arm"
    treated, sizes = experiment.stratum_treated, experiment.stratum_sizes
    if options.engine.spans_strata:
        treated, sizes = (each[experiment.has_both_arms].sum() for each in (treated, sizes))
    from_controls = np.atleast_1d(2 * treated < sizes)
    if from_controls.any() != from_controls.all():
        return "the larger arm of each stratum"
    return f"the {'control' if from_controls.all() else 'treated'} arm, as the larger"


def _certified_in_words(result: BandResult, tail: float) -> tuple[str, str]:
    """Return the units that rejecting `tail` certifies, for the table and for the sentence."""
    size, units = result.quantiles.size, result.units
    share = share_down(result.quantiles.share(tail))
    if size == math.inf:
        amount = f"{'more than' if tail == 0 else 'at least'} {share}"
        return amount, f"{amount} of the {units}"
    count = f"at least {tail + 1:,}"
    return f"{count} of {size:,} ({share})", f"{count} of the {size:,} {units} ({share})"


def _notes(result: BandResult) -> list[str]:
    analysis, notes = result.analysis, []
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
