"""Warnings that skri raises. Each has a class of its own, so that it can be filtered."""

__all__ = [
    "AmbiguousInputWarning",
    "ChanceMismatchWarning",
    "DiscreteOutcomeWarning",
    "IgnoredInputWarning",
    "LowConfidenceWarning",
    "ModelWarning",
    "MonotonicityWarning",
    "NotRejectedWarning",
    "OneArmStratumWarning",
    "OutdatedFitWarning",
    "SkriWarning",
    "SlowFitWarning",
    "SmallSampleWarning",
    "TableCheckWarning",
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
    """A stratum holds one arm only: it adds no evidence, but its units still count.

    Examples
    --------
    >>> import warnings
    >>> from skri import BoundedNullTest
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = BoundedNullTest().fit(range(21), [0, 1] * 10 + [1], ["a"] * 20 + ["b"])
    >>> caught[0].category.__name__
    'OneArmStratumWarning'
    """


class UnattainableLevelWarning(SkriWarning):
    """No outcome could give a p-value as small as ``alpha``, so nothing can be rejected.

    Examples
    --------
    >>> import warnings
    >>> from skri import BoundedNullTest
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = BoundedNullTest().fit([3, 4, 1, 2], [1, 1, 0, 0])
    >>> caught[0].category.__name__
    'UnattainableLevelWarning'
    """


class LowConfidenceWarning(SkriWarning):
    """``alpha`` is 0.8 or more, as when the confidence level is given in its place.

    Examples
    --------
    >>> import warnings
    >>> from skri import BoundedNullTest
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = BoundedNullTest(alpha=0.95).fit(range(20), [0, 1] * 10)
    >>> caught[0].category.__name__
    'LowConfidenceWarning'
    """


class IgnoredInputWarning(SkriWarning):
    """A parameter or a column has no effect on this analysis.

    Examples
    --------
    >>> import warnings
    >>> from skri import HeterogeneityFRT
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = HeterogeneityFRT().fit(range(30), [0, 1] * 15, covariates=[7] * 30)
    >>> caught[0].category.__name__
    'IgnoredInputWarning'
    """


class NotRejectedWarning(SkriWarning):
    """A sensitivity value was asked of a hypothesis that stands even without hidden bias.

    Examples
    --------
    >>> import warnings
    >>> from skri import MatchedSets, QuantileEffectCI
    >>> band = QuantileEffectCI(design=MatchedSets())
    >>> band = band.fit(range(20), [1, 0] * 10, strata=sorted(list(range(10)) * 2))
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = band.sensitivity_value()
    >>> caught[0].category.__name__
    'NotRejectedWarning'
    """


class MonotonicityWarning(SkriWarning):
    """The data contradict the assumed direction of the effects.

    Examples
    --------
    >>> import warnings
    >>> from skri import AttributableEffect
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = AttributableEffect().fit([0, 1] * 10, [1, 0] * 10)
    >>> caught[0].category.__name__
    'MonotonicityWarning'
    """


class DiscreteOutcomeWarning(SkriWarning):
    """A few values hold most of the outcomes, which undermines the analysis.

    Examples
    --------
    >>> import warnings
    >>> from skri import HeterogeneityFRT
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = HeterogeneityFRT().fit([0, 0, 1] * 10, [0, 1] * 15)
    >>> caught[0].category.__name__
    'DiscreteOutcomeWarning'
    """


class SmallSampleWarning(SkriWarning):
    """A large-sample method rests on so few units that its confidence may be overstated.

    Examples
    --------
    >>> import warnings
    >>> from skri.exceptions import SmallSampleWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SmallSampleWarning)  # stop instead
    """


class SlowFitWarning(SkriWarning):
    """A fit is likely to take over a minute. The message names a setting that would shorten it.

    Examples
    --------
    >>> import warnings
    >>> from skri.exceptions import SlowFitWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SlowFitWarning)  # stop before the work starts
    """


class AmbiguousInputWarning(SkriWarning):
    """The data may not mean what they seem to: labels that look alike, or a unit entered twice.

    Examples
    --------
    >>> import warnings
    >>> from skri import BoundedNullTest
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = BoundedNullTest().fit(range(20), [0, 1] * 10, ["Ash"] * 10 + ["ash "] * 10)
    >>> caught[0].category.__name__
    'AmbiguousInputWarning'
    """


class TableCheckWarning(AmbiguousInputWarning):
    """The table given to `analyze` speaks against the way the experiment was described.

    Examples
    --------
    >>> import warnings
    >>> import pandas as pd
    >>> from skri import analyze
    >>> table = pd.DataFrame({"treated": [0, 0, 0, 1] * 50, "score": range(200)})
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = analyze(table, "score", "treated", shares=0.5)
    >>> caught[0].category.__name__
    'TableCheckWarning'
    """


class ChanceMismatchWarning(AmbiguousInputWarning):
    """The assignments of a watched experiment do not fit the chances that were given for them.

    Examples
    --------
    >>> import warnings
    >>> from skri import SequentialCountCI
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = SequentialCountCI().fit(range(100), [1] * 50 + [0] * 50)
    >>> caught[0].category.__name__
    'ChanceMismatchWarning'
    """


class ModelWarning(SkriWarning):
    """A model does not help, or is not used in the way that it seems meant to be.

    Examples
    --------
    >>> import warnings
    >>> from sklearn.dummy import DummyRegressor
    >>> from skri import BoundedNullTest
    >>> test = BoundedNullTest(adjuster=DummyRegressor())
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = test.fit(range(40), [0, 1] * 20, covariates=[[0]] * 40)
    >>> caught[0].category.__name__
    'ModelWarning'
    """


class OutdatedFitWarning(SkriWarning):
    """A loaded fit predates a correction, so its stored results differ from today's. Fit it again.

    Examples
    --------
    >>> import warnings
    >>> from skri.exceptions import OutdatedFitWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", OutdatedFitWarning)  # never mix old and new answers
    """
