"""Warnings that skri raises. Each has a class of its own, so that it can be filtered."""

__all__ = [
    "DiscreteOutcomeWarning",
    "IgnoredInputWarning",
    "MonotonicityWarning",
    "NotRejectedWarning",
    "OneArmStratumWarning",
    "SkriWarning",
    "UnattainableLevelWarning",
]


class SkriWarning(UserWarning):
    """Base class of every skri warning.

    Examples
    --------
    >>> import warnings
    >>> from skri.exceptions import SkriWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SkriWarning)
    """


class OneArmStratumWarning(SkriWarning):
    """A stratum holds one arm only: it adds no evidence, but its units still count."""


class UnattainableLevelWarning(SkriWarning):
    """No outcome could give a p-value as small as ``alpha``, so nothing can be rejected."""


class IgnoredInputWarning(SkriWarning):
    """A parameter or a column has no effect on this analysis."""


class NotRejectedWarning(SkriWarning):
    """A sensitivity value was asked of a hypothesis that stands even without hidden bias."""


class MonotonicityWarning(SkriWarning):
    """The data contradict the assumed direction of the effects."""


class DiscreteOutcomeWarning(SkriWarning):
    """A few values hold most of the outcomes, which undermines the analysis."""
