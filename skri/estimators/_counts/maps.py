"""Learns from some units which map of the outcomes certifies most in the others.

The choice is between residuals and the units that are predicted to gain. It is made out of sample,
for each limit. No choice can make a count invalid, only weaker. The outcomes as they are need not
be a choice, since they get a count of their own.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from skri.estimators._counts.comparer import Comparer
from skri.estimators._counts.comparison import Comparison, KeyKind, Question
from skri.estimators._learning.predictions import predict_out_of_sample
from skri.estimators._learning.trainer import Trainer
from skri.estimators._learning.training import Split, inner_splits

_FEWEST_TO_LEARN = 4
#: Up to this many training units, maps are tried on four inner folds in place of three.
_FEW_FOR_THREE_FOLDS = 150
#: The lead, in standard errors, by which gainers must beat residuals.
_LEAD_OF_GAINERS = 0.5


class OutcomeMap(StrEnum):
    """Fits store the values, so those may not change."""

    NONE = "none"
    RESIDUALS = "residuals"
    GAINERS = "gainers"


@dataclass(frozen=True)
class _Models:
    """Predictions for all units. Each set is made by models that trained on other units."""

    outcomes: Comparer
    trainer: Trainer
    splits: list[Split]

    @cached_property
    def by_arm(self) -> np.ndarray:
        z = self.outcomes.experiment.z
        return predict_out_of_sample(self.trainer, self.splits, self.outcomes.y, (z, ~z))

    @property
    def pooled(self) -> np.ndarray:
        """The arms' predictions, weighted by how many units each had to learn from."""
        share = self.outcomes.experiment.z[self.splits[0].trained].mean()
        return share * self.by_arm[0] + (1 - share) * self.by_arm[1]

    def compare(self, question: Question, name: OutcomeMap) -> Comparison:
        if name == OutcomeMap.RESIDUALS:
            return self.outcomes.residuals(question, self.pooled)
        if name == OutcomeMap.GAINERS:
            return self.outcomes.gainers(question, *self.by_arm)
        return self.outcomes.plain(question)


def learn(
    outcomes: Comparer, trainer: Trainer, split: Split, questions: list[Question], seed: int
) -> tuple[dict[Question, Comparison], dict[Question, OutcomeMap]]:
    """Return comparisons for the units that `split` applies to, and the map of each."""
    z, seen = outcomes.experiment.z, split.trained & ~np.isnan(outcomes.y)
    if min((seen & z).sum(), (seen & ~z).sum()) < _FEWEST_TO_LEARN:
        names = dict.fromkeys(questions, OutcomeMap.NONE)
    elif not _has_residuals(outcomes):
        names = dict.fromkeys(questions, OutcomeMap.GAINERS)
    else:
        n_folds = 3 if seen.sum() > _FEW_FOR_THREE_FOLDS else 4
        trial = _Models(outcomes, trainer, inner_splits(seen, z, n_folds, seed))
        names = {question: _choose(trial, question, seen) for question in questions}
    final = _Models(outcomes, trainer, [Split(seen, split.applied)])
    return {question: final.compare(question, name) for question, name in names.items()}, names


def apply_frozen(
    outcomes: Comparer, predictions: np.ndarray, questions: list[Question]
) -> tuple[dict[Question, Comparison], dict[Question, OutcomeMap]]:
    """Return the same for a model that was trained elsewhere, and so predicts no gains."""
    comparisons, names = {}, {}
    for question in questions:
        if outcomes.kind(question) == KeyKind.YES_NO_OR_LEVEL:
            found = outcomes.gainers(question, predictions, predictions), OutcomeMap.GAINERS
        elif _has_residuals(outcomes):
            found = outcomes.residuals(question, predictions), OutcomeMap.RESIDUALS
        else:
            found = outcomes.plain(question), OutcomeMap.NONE
        comparisons[question], names[question] = found
    return comparisons, names


def _has_residuals(outcomes: Comparer) -> bool:
    """Yes or no has one cut already, and the residuals of censored times would bias the curves."""
    return not outcomes.is_yes_no and outcomes.experiment.event is None


def _choose(trial: _Models, question: Question, rows: np.ndarray) -> OutcomeMap:
    (of_residuals, error), (of_gainers, _) = (
        largest_lead(trial.compare(question, name).subset(rows))
        for name in (OutcomeMap.RESIDUALS, OutcomeMap.GAINERS)
    )
    gainers_lead = of_gainers > of_residuals + _LEAD_OF_GAINERS * error
    return OutcomeMap.GAINERS if gainers_lead else OutcomeMap.RESIDUALS


def largest_lead(comparison: Comparison) -> tuple[float, float]:
    """Return the upper arm's largest lead at any cut, and its standard error."""
    upper, lower = (np.sort(arm) for arm in comparison.arms())
    p1, p0 = (1 - np.searchsorted(arm, lower, "right") / len(arm) for arm in (upper, lower))
    best = int((p1 - p0).argmax())
    shares = [(p[best], len(arm)) for p, arm in ((p1, upper), (p0, lower))]
    variance = sum((p * (1 - p) + 1 / size) / size for p, size in shares)
    return float(p1[best] - p0[best]), float(np.sqrt(variance))
