"""The estimator: its parameters, `fit`, and what can be asked of a fit."""

from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from skri._core.nulls import SMALLEST_PVALUE
from skri._data.experiment import check_aligned
from skri._data.leaks import check_no_leak
from skri._data.params import check_choice
from skri.design._randomized import check_design
from skri.estimators._common.base import ExperimentEstimator
from skri.estimators._common.cautions import warn_of_idle
from skri.estimators._common.summary import Summary
from skri.estimators._systematic import report
from skri.estimators._systematic.analysis import SystematicAnalysis, as_received
from skri.estimators._systematic.explained import Variances
from skri.estimators._systematic.held_out import HeldOutCheck, held_out_check, refuse_outcomes
from skri.estimators._systematic.terms import TermCoding, coding_of, fitted_effects
from skri.plotting import CoefficientDisplay, R2Display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PER_UNIT = {"modifiers": True, "covariates": True, "received": True}


class SystematicDetails(TypedDict):
    """What a fit keeps beside its public results. It is pickled, so it holds plain values."""

    coding: TermCoding
    #: How many units lie in strata with both arms.
    n_compared: int
    #: None unless it is a clone, as the fits of `cross_val_predict` are.
    held_out_check: HeldOutCheck | None


class SystematicVariation(ExperimentEstimator):
    """How the effect varies with ``modifiers``, and how much of its variation they explain.

    The target is the least-squares regression of the units' own effects on the modifiers, whether
    or not the effects are linear in them (Ding, Feller and Miratrix 2019). Units were randomized
    completely, or within ``strata``. All inference is large-sample.

    Parameters
    ----------
    method : {"ols", "ri"}, default="ols"
        "ols" fits least squares in each arm, or two-stage least squares with ``received``. "ri"
        uses the modifiers' moments over all units. Without ``covariates`` or ``received`` that is
        unbiased, but it is usually much noisier, and depends on where the outcome's zero lies.
    alpha : float in (0, 1), default=0.05
        One minus the confidence of each interval, and the level of the test.
    treated_label : hashable, default=None
        The value of Z that means treated. Needed unless Z is 0/1 or boolean.

    Attributes
    ----------
    coef_, stderr_ : Series
        The coefficients, intercept first, and their standard errors.
    covariance_ : DataFrame
        The coefficients' covariance. In large samples it errs on the high side.
    statistic_, pvalue_ : float
        The chi-square test that all coefficients but the intercept are 0.
    r2_bounds_ : tuple of float
        Estimates of the least and the largest share of the effects' variance that the modifiers
        can explain; among compliers if ``received`` is given. They are not confidence limits.
    r2_ : DataFrame
        Those bounds as "lower" and "upper", and between them the share if a unit's residuals with
        and without treatment are "uncorrelated". The row is "modifiers". With ``received``, the
        rows "compliance" and "both" are shares of the variance of the effect of being assigned.
    r2_curve_ : DataFrame
        The same shares in columns, as rho goes from 0 (uncorrelated) to 1 (equal ranks).
    systematic_variance_ : float
        The variance of the fitted effects.
    idiosyncratic_variance_ : Series
        The variance that is left: "lower", "uncorrelated" and "upper".
    average_effect_, complier_share_ : float
        With ``received``, the compliers' average effect and their share. Else the share is 1.
    effective_units_ : float
        About how many units of an arm support the weakest coefficient, on average over the
        assignments. Below 20 times the square root of the number of slopes, ``fit`` warns.
    guarantee_ : "large-sample"
    doubts_ : dict of str to str
        Why a large-sample result may not hold its level here: a sentence for each cause, such as
        "few-units". It is empty if none of skri's checks speaks.
    design_ : design
        ``CRE()``, or ``SCRE()`` with strata.
    n_units_, n_treated_ : int
        The numbers of units, and of treated ones.

    See Also
    --------
    SystematicFRT : The same test by redrawing the assignment, which needs fewer units.
    HeterogeneityFRT : Whether the effect varies at all, or beyond the modifiers.
    AverageEffect : The average effect alone, also with clusters.
    SubgroupEffectCI : How many units were helped in each subgroup.

    Examples
    --------
    >>> import numpy as np
    >>> from skri import SystematicVariation
    >>> age, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> Z = np.arange(1000) % 2
    >>> fit = SystematicVariation().fit(noise + Z * (1 + 2 * age), Z, modifiers=age)
    >>> fit.coef_.round().tolist(), fit.pvalue_ < 0.001
    ([1.0, 2.0], True)
    """

    __metadata_request__fit: ClassVar = _PER_UNIT
    __metadata_request__score: ClassVar = _PER_UNIT
    __metadata_request__predict: ClassVar = {"modifiers": UNUSED}
    _one_arm_strata = report.ONE_ARM_STRATA

    _details: SystematicDetails
    _is_clone = False

    def __init__(
        self,
        *,
        method: Literal["ols", "ri"] = "ols",
        alpha: float = 0.05,
        treated_label: Any = None,
    ) -> None:
        self.method = method
        self.alpha = alpha
        self.treated_label = treated_label

    def fit(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        modifiers: Any,
        covariates: Any = None,
        received: ArrayLike | None = None,
    ) -> Self:
        """Estimate the coefficients, test them, and bound the share that they explain.

        There is no ``clusters``. If whole clusters were assigned, analyse one row for each, or see
        :class:`AverageEffect` and :class:`HeterogeneityFRT`, which take them.

        Parameters
        ----------
        Y, Z, strata : array-like of shape (n,)
            The outcomes, the assignment, and any strata within which it was randomized.
        modifiers : array-like or DataFrame
            Pre-treatment columns with which the effect may vary. Text and categories become
            indicators of all levels but the alphabetically first. None fits the average alone.
        covariates : array-like or DataFrame, default=None
            Pre-treatment columns that may make the same coefficients more precise.
        received : array-like of shape (n,), default=None
            Who took the treatment, as 0/1 or boolean. The results then describe the compliers,
            who take it if and only if they are assigned to it.

        Returns
        -------
        self
        """
        experiment = self._check(Y, Z, strata, modifiers=modifiers, covariates=covariates)
        method = check_choice("method", self.method, ("ols", "ri"))
        taken = None if received is None else as_received(received)
        check_aligned(
            Y=Y, Z=Z, strata=strata, modifiers=modifiers, covariates=covariates, received=received
        )
        design = check_design(None, experiment)
        self._check_arms_within_strata(experiment)
        check_no_leak(experiment, design.bind(experiment).n_assignments)
        analysis = SystematicAnalysis(experiment, taken, method)
        self._details = SystematicDetails(
            coding=coding_of(modifiers, analysis.terms),
            n_compared=analysis.n_compared,
            held_out_check=held_out_check(Y, experiment) if self._is_clone else None,
        )
        self._record_fit(experiment, design, None, doubts=analysis.doubts)
        if received is not None:
            self._fit["given"].append("received")
        self.guarantee_ = "large-sample"
        self._store_coefficients(analysis)
        self._store_variances(analysis.variances)
        self._warn_of_conclusions()
        if len(analysis.terms.names) == 1:
            warn_of_idle(self, ["method"], "without modifiers")
        return self

    def __sklearn_clone__(self) -> Self:
        other = super().__sklearn_clone__()
        other._is_clone = True
        return other

    def _store_coefficients(self, analysis: SystematicAnalysis) -> None:
        names = analysis.terms.names
        self.coef_ = pd.Series(analysis.coefficients, names, name="coef")
        self.stderr_ = pd.Series(np.sqrt(np.diag(analysis.covariance)), names, name="stderr")
        self.covariance_ = pd.DataFrame(analysis.covariance, names, names)
        self.statistic_, self.effective_units_ = analysis.statistic, analysis.effective_units
        tail = stats.chi2.sf(self.statistic_, len(names) - 1) if len(names) > 1 else 1.0
        self.pvalue_ = float(self._searched(max(float(tail), SMALLEST_PVALUE)))

    def _store_variances(self, variances: Variances) -> None:
        ends = ["lower", "uncorrelated", "upper"]
        self.systematic_variance_ = variances.systematic
        self.idiosyncratic_variance_ = pd.Series(variances.idiosyncratic[::-1], ends)
        self.average_effect_ = variances.average_effect
        self.complier_share_ = variances.complier_share
        self.r2_ = self._r2_at(np.array([-1.0, 0.0, 1.0])).set_axis(ends).T
        self.r2_curve_ = self._r2_at(np.arange(21) / 20)
        lower, _, upper = self.r2_.loc["modifiers"].tolist()
        self.r2_bounds_ = lower, upper

    @property
    def _has_compliers(self) -> bool:
        return "received" in self._fit["given"]

    def _r2_at(self, rho: np.ndarray) -> pd.DataFrame:
        least, uncorrelated, most = self.idiosyncratic_variance_
        shares = Variances(
            self.systematic_variance_,
            (most, uncorrelated, least),
            self.average_effect_,
            self.complier_share_,
        ).r2(rho)
        frame = pd.DataFrame(shares, pd.Index(rho, name="rho"))
        return frame if self._has_compliers else frame[["modifiers"]]

    def predict(self, modifiers: Any) -> np.ndarray:
        """Return the fitted effect at each row of `modifiers`: a trend, not a unit's own effect.

        ``cross_val_predict`` would pass the outcomes in their place. So a clone refuses a column
        that is clearly its outcome, by name or by its values, and warns of an unnamed one that
        could be either. A column under any other name is always taken.

        Parameters
        ----------
        modifiers : array-like or DataFrame
            The columns that `fit` was given. They are found by name, or else by position.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        check_is_fitted(self)
        if (check := self._details["held_out_check"]) is not None:
            refuse_outcomes(modifiers, check)
        return fitted_effects(modifiers, self._details["coding"], self.coef_.to_dict())

    def score(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        modifiers: Any = None,
        covariates: Any = None,
        received: ArrayLike | None = None,
        sample_weight: None = None,
    ) -> float:
        """Test these data afresh, and return -log10 of the p-value.

        Parameters
        ----------
        Y, Z, strata, received : array-like of shape (n,)
            The outcomes, the assignment, any strata, and who took the treatment, if known.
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
        per_unit = {
            "strata": strata,
            "modifiers": modifiers,
            "covariates": covariates,
            "received": received,
        }
        return self._scored(Y, Z, sample_weight, **per_unit)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each term: coefficient, standard error, interval and p-value.

        The intervals and p-values are two-sided, and each holds for its own term.
        """
        check_is_fitted(self)
        margin = stats.norm.isf(self._alpha * self._search["share"] / 2) * self.stderr_
        ratios = (self.coef_.abs() / self.stderr_).fillna(0)
        return pd.DataFrame(
            {
                "coef": self.coef_,
                "stderr": self.stderr_,
                "lower": self.coef_ - margin,
                "upper": self.coef_ + margin,
                "pvalue": self._searched(np.maximum(2 * stats.norm.sf(ratios), SMALLEST_PVALUE)),
            }
        )

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        check_is_fitted(self)
        details = self._details
        found = report.SystematicFinding(
            outcome=self._names.outcome,
            method=self._as_fitted.method,
            coefficients=self.to_frame(),
            statistic=self.statistic_,
            pvalue=self.pvalue_,
            alpha=self._alpha,
            r2=self.r2_,
            average_effect=self.average_effect_,
            complier_share=self.complier_share_ if self._has_compliers else None,
            n_left_out=self.n_units_ - details["n_compared"],
            doubts=list(self.doubts_.values()),
        )
        return self._with_conditions(report.summary(found, self._summary_rows()))

    def plot_coefficients(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> CoefficientDisplay:
        """Draw the slopes with their intervals; the intercept only if there is nothing else.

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
        CoefficientDisplay
        """
        table = self.to_frame()
        shown = table.iloc[1:] if len(table) > 1 else table
        return CoefficientDisplay(
            terms=list(shown.index),
            coefficients=shown["coef"].to_numpy(),
            lower=shown["lower"].to_numpy(),
            upper=shown["upper"].to_numpy(),
            alpha=self._alpha,
            pvalue=self.pvalue_ if len(table) > 1 else None,
            outcome=self._names.outcome,
            label=self._label,
        ).plot(ax, name=name, **style)

    def plot_r2(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> R2Display:
        """Draw the share explained against how a unit's two residuals are paired.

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
        R2Display
        """
        check_is_fitted(self)
        curves = self._r2_at(np.arange(-200, 201) / 200)
        return R2Display(
            rho=curves.index.to_numpy(),
            r2=curves.to_numpy(),
            measures=[report.MEASURES[each] for each in curves] if self._has_compliers else None,
            label=self._label,
        ).plot(ax, name=name, **style)

    @property
    def _label(self) -> str:
        """What tells this fit from others in a legend."""
        method = self._as_fitted.method.upper()
        if self._has_compliers:
            return "2SLS" if method == "OLS" else "RI, compliers"
        return f"{method} with covariates" if "covariates" in self._fit["given"] else method
