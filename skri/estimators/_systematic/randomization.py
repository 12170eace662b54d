"""The randomization test of systematic variation: its parameters, `fit`, and results."""

from typing import TYPE_CHECKING, Any, ClassVar, Self, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skri._core.nulls import resampling_pvalue
from skri._data.params import NullMethod, RandomState
from skri.estimators._common.base import RandomizationEstimator
from skri.estimators._common.cautions import warn_if_slow, warn_if_unattainable
from skri.estimators._common.summary import Summary
from skri.estimators._systematic import cautions, redrawn, report
from skri.estimators._systematic.regression_data import RegressionData
from skri.plotting import NullDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PER_UNIT = {"modifiers": True, "covariates": True}


class RedrawnDetails(TypedDict):
    """What a fit keeps beside its public results. It is pickled, so it holds plain values."""

    terms: list[str]
    #: How many units lie in strata with both arms.
    n_compared: int


class SystematicFRT(RandomizationEstimator):
    """Test whether the effect varies with ``modifiers``, by redrawing the assignment.

    The hypothesis and the statistic are those of :class:`SystematicVariation`: all slopes of the
    units' effects on the modifiers are 0. Here the statistic is judged against other assignments,
    and not against a chi-square curve. The effect that is taken off first is the difference in
    means or in medians, whichever gives the larger p-value. Units were randomized completely, or
    within ``strata``.

    If the effect is constant, that holds the level far better with few units, unequal arms or long
    tails. If effects vary, but with no slope, it also needs enough units to carry each slope, and
    ``fit`` warns where they are few.

    Parameters
    ----------
    alpha : float in (0, 1), default=0.05
        The level of the test.
    n_resamples : int, default=999
        How many assignments to draw.
    null : {"auto", "exact", "monte-carlo"}, default="auto"
        Whether to list all assignments or to draw some. "auto" lists up to 100,000.
    treated_label : hashable, default=None
        The value of Z that means treated. Needed unless Z is 0/1 or boolean.
    random_state : int, Generator or RandomState, default=None
        Seeds the draws. None takes a seed from NumPy's global state.
    n_jobs : int, default=None
        How many workers share the draws; -1 is all cores. It changes no result.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    statistic_, pvalue_ : float
        The chi-square statistic of the slopes, and its p-value.
    null_statistics_ : ndarray
        The statistic under each draw. Draws that leave an arm without some category of the
        modifiers have none, and are left out.
    guarantee_ : "large-sample"
        The effect is estimated, so the test is not exact.
    null_method_ : {"exact", "monte-carlo"}
        Whether the assignments were listed or drawn.
    doubts_ : dict of str to str
        Why the level may not hold if effects vary: a sentence for each of "few-carriers" and
        "extreme-outcomes" that applies. They follow from the design, the modifiers and the pooled
        outcomes. Fits saved before 0.4.0 were not checked, and have none.
    design_ : design
        ``CRE()``, or ``SCRE()`` with strata.
    n_units_, n_treated_ : int
        The numbers of units, and of treated ones.

    See Also
    --------
    SystematicVariation : The slopes themselves, their intervals, and how much they explain.
    HeterogeneityFRT : Whether the effect varies at all, or beyond the modifiers.

    Examples
    --------
    >>> import numpy as np
    >>> from skri import SystematicFRT
    >>> age, noise = np.random.default_rng(0).normal(size=(2, 240))
    >>> Z = np.arange(240) % 2 == 0
    >>> test = SystematicFRT(n_resamples=199, random_state=0)
    >>> test.fit(noise + Z * (1 + 2 * age), Z, modifiers=age).pvalue_
    0.005
    """

    __metadata_request__fit: ClassVar = _PER_UNIT
    __metadata_request__score: ClassVar = _PER_UNIT

    # The statistic's standard errors are those of the default designs.
    design = None
    _one_arm_strata = report.ONE_ARM_STRATA

    _details: RedrawnDetails

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        n_resamples: int = 999,
        null: NullMethod = "auto",
        treated_label: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.alpha = alpha
        self.n_resamples = n_resamples
        self.null = null
        self.treated_label = treated_label
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        modifiers: Any,
        covariates: Any = None,
    ) -> Self:
        """Run the test.

        There is no ``clusters``: if whole clusters were assigned, analyse one row for each, or see
        :class:`HeterogeneityFRT`. For ``received``, see :class:`SystematicVariation`.

        Parameters
        ----------
        Y, Z, strata : array-like of shape (n,)
            The outcomes, the assignment, and any strata within which it was randomized.
        modifiers : array-like or DataFrame
            Pre-treatment columns with which the effect may vary. Text and categories become
            indicators.
        covariates : array-like or DataFrame, default=None
            Pre-treatment columns that may make the slopes more precise.

        Returns
        -------
        self
        """
        setting = self._prepare(Y, Z, strata, modifiers=modifiers, covariates=covariates)
        sample = RegressionData(setting.experiment)
        if len(sample.terms.names) == 1:
            raise ValueError(
                "modifiers holds no column that varies, so there is no slope to test. Pass one, or "
                "use HeterogeneityFRT to test whether the effect varies at all."
            )
        resampling = setting.mechanism.resolve(setting.resampling)
        draws = setting.mechanism.draws(resampling)
        cure = "use null='monte-carlo'" if draws.exact else "lower n_resamples"
        warn_if_slow(redrawn.seconds(sample, draws.size), cure)
        test = redrawn.redraw(sample, draws)

        def pvalue(n_extreme: int) -> float:
            share = resampling_pvalue(np.array(n_extreme), len(test.null), draws.exact)
            return float(self._searched(share))

        # A list holds the observed assignment, and with equal arms its mirror image, which ties.
        least = (2 if setting.mechanism.is_balanced else 1) if draws.exact else 0
        warn_if_unattainable(pvalue(least), self.alpha, resampling)
        self.statistic_, self.null_statistics_ = test.observed, test.null
        self.pvalue_ = pvalue(test.n_extreme)
        self._details = RedrawnDetails(terms=sample.terms.names, n_compared=len(sample.y))
        self._record(setting, resampling, None, doubts=cautions.doubts_of_redrawing(sample))
        self.guarantee_ = "large-sample"
        self._warn_of_conclusions()
        return self

    def score(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        modifiers: Any = None,
        covariates: Any = None,
        sample_weight: None = None,
    ) -> float:
        """Test these data afresh, and return -log10 of the p-value.

        Parameters
        ----------
        Y, Z, strata : array-like of shape (n,)
            The outcomes, the assignment, and any strata within which it was randomized.
        covariates, modifiers : array-like or DataFrame, default=None
            Pre-treatment columns that predict the outcome, and with which the effect may vary.
            Whatever `fit` was given must be given here too.
        sample_weight : None
            Weights are refused: every unit counts once.

        Returns
        -------
        float
            If `fit` got per-unit arguments such as `strata` and this call gets none, it warns and
            returns the score of the data given to `fit`.
        """
        per_unit = {"strata": strata, "modifiers": modifiers, "covariates": covariates}
        return self._scored(Y, Z, sample_weight, **per_unit)

    def to_frame(self) -> pd.DataFrame:
        """Return the statistic and the p-value as one row."""
        check_is_fitted(self)
        return pd.DataFrame([{"statistic": self.statistic_, "pvalue": self.pvalue_}])

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        rows, details = self._summary_rows(), self._details
        found = report.RedrawnFinding(
            outcome=self._names.outcome,
            slopes=details["terms"][1:],
            statistic=self.statistic_,
            pvalue=self.pvalue_,
            alpha=self._alpha,
            n_draws=len(self.null_statistics_),
            n_left_out=self.n_units_ - details["n_compared"],
        )
        return self._with_conditions(report.redrawn_summary(found, rows))

    def plot_null(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> NullDisplay:
        """Draw the statistic's distribution over the draws, and its observed value.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            The label in the legend.
        **style
            Passed to matplotlib, such as ``color``.

        Returns
        -------
        NullDisplay
        """
        check_is_fitted(self)
        drawn = self.null_statistics_
        if self.null_method_ != "exact":
            drawn = np.append(drawn, self.statistic_)
        values, counts = np.unique(drawn, return_counts=True)
        return NullDisplay(
            values=values,
            masses=counts / len(drawn),
            observed=self.statistic_,
            pvalue=self.pvalue_,
            xlabel="Chi-square statistic of the slopes",
        ).plot(ax, name=name, **style)
