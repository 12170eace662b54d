"""Learns from some units which map of the outcomes certifies most in the others.

The choice is among no map, residuals, and the units that are predicted to gain. It is made out of
sample, for each limit. No choice can make a count invalid, only weaker.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skri._core.parallel import Stream, generator
from skri.estimators._common.models import Trainer
from skri.estimators._counts.comparison import Comparison, Kind, Question
from skri.estimators._counts.outcomes import Outcomes

#: How the summary names each map.
NO_MAP, RESIDUALS, GAINERS = "no map", "residuals", "units chosen by the model"
_FEWEST_TO_LEARN = 4
#: Residuals are of use if they take this share off the mean absolute deviation within the arms.
_LEAST_GAIN = 0.02
#: The leads, in standard errors, by which no map must beat useful residuals, and gainers the rest.
_LEAD_OVER_RESIDUALS, _LEAD_OF_GAINERS = 1.0, 0.5


@dataclass(frozen=True)
class _Models:
    """Predictions for all units. Each set is made by models that trained on other units.

    `splits` pairs the rows to train on with the rows to predict for.
    """

    outcomes: Outcomes
    trainer: Trainer
    splits: list[tuple[np.ndarray, np.ndarray]]

    @cached_property
    def by_arm(self) -> np.ndarray:
        z = self.outcomes.experiment.z
        predictions = np.zeros((2, len(z)))
        for own, arm in zip(predictions, (z, ~z), strict=True):
            for training, rows in self.splits:
                model = self.trainer.fit(training & arm, self.outcomes.y)
                own[rows] = self.trainer.predict(model, rows)
        return predictions

    @property
    def pooled(self) -> np.ndarray:
        """The arms' predictions, weighted by how many units each had to learn from."""
        share = self.outcomes.experiment.z[self.splits[0][0]].mean()
        return share * self.by_arm[0] + (1 - share) * self.by_arm[1]

    def compare(self, question: Question, name: str) -> Comparison:
        if name == RESIDUALS:
            return self.outcomes.residuals(question, self.pooled)
        if name == GAINERS:
            return self.outcomes.gainers(question, *self.by_arm)
        return self.outcomes.plain(question)


def learn(
    outcomes: Outcomes, trainer: Trainer, training: np.ndarray, questions: list[Question], seed: int
) -> tuple[dict[Question, Comparison], dict[Question, str]]:
    """Return comparisons for the units outside `training`, and the name of each one's map."""
    z, seen = outcomes.experiment.z, training & ~np.isnan(outcomes.y)
    names = dict.fromkeys(questions, NO_MAP)
    if min((seen & z).sum(), (seen & ~z).sum()) >= _FEWEST_TO_LEARN:
        trial = _Models(outcomes, trainer, _inner_folds(seen, z, seed))
        names = {question: _choose(trial, question, seen) for question in questions}
    final = _Models(outcomes, trainer, [(seen, ~training)])
    return {question: final.compare(question, name) for question, name in names.items()}, names


def apply_frozen(
    outcomes: Outcomes, predictions: np.ndarray, questions: list[Question]
) -> tuple[dict[Question, Comparison], dict[Question, str]]:
    """Return the same for a model that was trained elsewhere, and so predicts no gains."""
    comparisons, names = {}, {}
    for question in questions:
        if outcomes.kind(question) == Kind.YES_NO_OR_LEVEL:
            found = outcomes.gainers(question, predictions, predictions), GAINERS
        elif _has_residuals(outcomes):
            found = outcomes.residuals(question, predictions), RESIDUALS
        else:
            found = outcomes.plain(question), NO_MAP
        comparisons[question], names[question] = found
    return comparisons, names


def _has_residuals(outcomes: Outcomes) -> bool:
    """Yes or no has one cut already, and the residuals of censored times would bias the curves."""
    return not outcomes.is_yes_no and outcomes.experiment.event is None


def _inner_folds(rows: np.ndarray, z: np.ndarray, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
    n_folds = 3 if rows.sum() > 150 else 4
    luck = generator(seed, Stream.PILOT, 1).permutation(len(rows))
    fold = np.lexsort((luck, z, ~rows)).argsort() % n_folds
    return [(rows & (fold != each), rows & (fold == each)) for each in range(n_folds)]


def _choose(trial: _Models, question: Question, rows: np.ndarray) -> str:
    def ceiling(name: str) -> tuple[float, float]:
        return _ceiling(trial.compare(question, name).subset(rows))

    chosen, (best, error) = NO_MAP, ceiling(NO_MAP)
    if _has_residuals(trial.outcomes) and _reduces_spread(trial, rows):
        lead = ceiling(RESIDUALS)[0]
        if lead >= best - _LEAD_OVER_RESIDUALS * error:
            chosen, best = RESIDUALS, lead
    return GAINERS if ceiling(GAINERS)[0] > best + _LEAD_OF_GAINERS * error else chosen


def _reduces_spread(trial: _Models, rows: np.ndarray) -> bool:
    y, z = trial.outcomes.y, trial.outcomes.experiment.z
    before, after = (
        sum(np.abs(own - np.median(own)).sum() for own in (values[rows & z], values[rows & ~z]))
        for values in (y, y - trial.pooled)
    )
    return bool(after < (1 - _LEAST_GAIN) * before)


def _ceiling(comparison: Comparison) -> tuple[float, float]:
    """Return the upper arm's largest lead at any cut, and its standard error."""
    upper, lower = (np.sort(arm) for arm in comparison.arms())
    p1, p0 = (1 - np.searchsorted(arm, lower, "right") / len(arm) for arm in (upper, lower))
    best = int((p1 - p0).argmax())
    shares = [(p[best], len(arm)) for p, arm in ((p1, upper), (p0, lower))]
    variance = sum((p * (1 - p) + 1 / size) / size for p, size in shares)
    return float(p1[best] - p0[best]), float(np.sqrt(variance))
