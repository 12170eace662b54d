"""Turns outcomes into comparisons: takes off the threshold, settles ties, and applies a map.

A map may differ from unit to unit. If it is nondecreasing, and the same for a unit's two outcomes,
it never puts one arm above the other where it was not, so every count stays valid.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skri._core.ties import origin, slack, tie_blocks
from skri._data.experiment import Experiment
from skri.estimators._counts.comparison import BOTTOM, Comparison, KeyKind, Question


@dataclass(frozen=True)
class Comparer:
    """The outcomes of an experiment, as they are compared with `threshold`.

    Predictions are on the scale of `y`.
    """

    experiment: Experiment
    threshold: float
    is_yes_no: bool

    @cached_property
    def y(self) -> np.ndarray:
        """The outcomes, less any large offset that would round what is computed from them."""
        return self.experiment.y - origin(self.experiment.y)

    def least_counted(self, question: Question) -> int:
        """Return the least whole effect, times the sign, that the question counts."""
        c = question.sign * self.threshold
        return math.ceil(c) if question.inclusive else math.floor(c) + 1

    def kind(self, question: Question) -> KeyKind | None:
        """Return None if a yes-or-no outcome leaves no doubt: the question counts all, or none."""
        if not self.is_yes_no:
            return KeyKind.ORDER
        return {1: KeyKind.YES_NO, 0: KeyKind.YES_NO_OR_LEVEL}.get(self.least_counted(question))

    def plain(self, question: Question) -> Comparison:
        """Compare the outcomes as they are."""
        if not self.is_yes_no:
            return self._in_order(question, self._blocks)
        upper = self._upper(question)
        if self.kind(question) == KeyKind.YES_NO:
            keys = np.where(self._is_missing, self._ranks_on_top(question), self.y == 1)
            return Comparison(keys.astype(np.intp), upper, KeyKind.YES_NO)
        keys = 2 * np.where(self._is_missing, ~upper, self.y == 1) + upper
        return Comparison(keys, upper, KeyKind.YES_NO_OR_LEVEL)

    def residuals(self, question: Question, predictions: np.ndarray) -> Comparison:
        """Compare the outcomes less their predictions."""
        return self._in_order(question, self._numbered(predictions))

    def gainers(self, question: Question, treated: np.ndarray, control: np.ndarray) -> Comparison:
        """Given each arm's predictions, set aside the units that are not likely to count.

        The others are centred between their two predictions. Censored times are not, since that
        would tie their censoring to them.
        """
        if self.kind(question) == KeyKind.YES_NO_OR_LEVEL:
            return self._by_one_arm(question, treated + control > 1)
        if self.is_yes_no:
            plain = self.plain(question)
            return replace(plain, keys=plain.keys * (question.sign * (treated - control) > 0))
        gain = question.sign * (treated - control - self.threshold)
        if self.experiment.event is None:
            centred = self.residuals(question, (treated + control) / 2)
        else:
            centred = self.plain(question)
        is_kept = gain >= 0 if question.inclusive else gain > 0
        return replace(centred, keys=np.where(is_kept, centred.keys, BOTTOM))

    def _by_one_arm(self, question: Question, yes_is_likely: np.ndarray) -> Comparison:
        """A yes in the upper arm shows that it is not the lower, and so does a no in the other.

        Each unit is judged by the arm that is likelier to show it.
        """
        plain = self.plain(question)
        cut = np.where(yes_is_likely, 2, 0)
        return Comparison((plain.keys > cut).astype(np.intp), plain.upper, KeyKind.YES_NO)

    def _in_order(self, question: Question, blocks: np.ndarray) -> Comparison:
        upper = self._upper(question)
        keys = 2 * blocks + (upper & question.inclusive)
        ends = np.where(self._ranks_on_top(question), keys.max() + 1, BOTTOM)
        return Comparison(np.where(self._is_missing, ends, keys), upper)

    def _upper(self, question: Question) -> np.ndarray:
        return self.experiment.z == (question.sign > 0)

    @cached_property
    def _is_missing(self) -> np.ndarray:
        return np.isnan(self.y)

    def _ranks_on_top(self, question: Question) -> np.ndarray:
        """Return where each unit would rank if it were missing. Such units tie at their end."""
        treated_end, control_end = self.experiment.missing.ends
        return question.sign * np.where(self.experiment.z, treated_end, control_end) > 0

    @cached_property
    def _blocks(self) -> np.ndarray:
        return self._numbered(np.zeros(self.experiment.n))

    def _numbered(self, predictions: np.ndarray) -> np.ndarray:
        """Number the distinct values of y - threshold x z - prediction, from 0 upward."""
        seen = ~self._is_missing
        y, shift, predicted = (
            self.y[seen],
            self.threshold * self.experiment.z[seen],
            predictions[seen],
        )
        margin = slack(y) + 4 * np.finfo(float).eps * (np.abs(shift) + np.abs(predicted))
        blocks = np.zeros(len(seen), dtype=np.intp)
        blocks[seen] = tie_blocks(y - shift - predicted, margin)
        return blocks
