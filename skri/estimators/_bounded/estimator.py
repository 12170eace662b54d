"""The estimator: its parameters, `fit`, and what can be asked of a fit."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skri._core.imputed import Effects
from skri._data.columns import as_numbers
from skri._data.experiment import check_aligned
from skri._data.params import RandomState, check_choice, check_number
from skri.design._base import Design
from skri.estimators._bounded.by_callable import UserTest
from skri.estimators._bounded.by_mean import MeanTest
from skri.estimators._bounded.by_ranks import RankSumTest, is_distribution_free
from skri.estimators._bounded.one_sided import OneSidedTest
from skri.estimators._common.adjustment import Adjustment, adjust
from skri.estimators._common.base import RandomizationEstimator, Setting
from skri.estimators._common.curve_thresholds import curve_thresholds
from skri.estimators._common.rank_options import check_rank_scores
from skri.estimators._common.sides import SIDES, combine_sides, other_side_hint
from skri.estimators._common.summary import Summary, percent, rounded_down, rounded_up
from skri.estimators._common.warn import warn_if_unattainable
from skri.plotting import NullDisplay, PValueDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_THRESHOLDS = 41


class BoundedNullTest(RandomizationEstimator):
    """Test that no unit's effect exceeds `delta`, with a limit for the largest effect.

    It answers: was anyone helped (or harmed) by more than `delta`? Effects may vary freely.

    Parameters
    ----------
    delta : float or array-like of shape (n,), default=0.0
        The bound, for all units or for each.
    statistic : {"stephenson", "wilcoxon", "mean"} or callable, default="stephenson"
        "mean" is the difference in means, with strata weighted by size. A callable ``(z, y)``
        gets z as 0/1 integers, and must be effect increasing: it may not fall when a treated
        outcome rises or a control outcome falls. Studentized statistics are not.
    s : int or list of int, default=6
        The Stephenson parameter. A list tests with all its values at once and stays valid;
        picking the best one on the same data, as a refitted GridSearchCV does, is not valid.
    alternative : {"greater", "less", "two-sided"}, default="greater"
        Whether some effect is above `delta`, below it, or either.
    impute : {"control", "treated", "both"}, default="control"
        Which potential outcomes the statistic sees; "both" is those each assignment would reveal.
    ranks : {"within", "pooled"}, default="within"
        Rank within strata, or across them.
    ties : {"average", "random", "conservative"}, default="average"
        Give tied units the mean of their scores, or break ties at random or against the finding.
    stratum_weights, adjuster, pilot_size
        As in :class:`QuantileEffectCI`. A pilot counts as evidence only for ranks within strata
        whose ties are broken; otherwise it just trains the model.
    design : design, default=None
        Any design. None is ``CRE()``, or ``SCRE()`` when ``strata`` are given.
    alpha, n_resamples, null, treated_label, random_state, n_jobs, verbose
        As in :class:`QuantileEffectCI`.

    Attributes
    ----------
    pvalue_ : float
    statistic_ : float
        The observed statistic, on the side with the smaller p-value. Rank scores are scaled to a
        top score of 1, and centred for clusters and custom designs. For "less", all but the mean
        are statistics of the negated outcomes.
    null_distribution_ : ndarray
        Its sorted values over the draws; where the null is computed without draws, `n_resamples`
        evenly spaced quantiles of it.
    s_ : int or None
        The `s` that gave the p-value.
    max_effect_lower_, min_effect_upper_ : float
        Confidence limits for the largest and the smallest effect; infinite on a side not tested.
    effect_range_lower_ : float
        If two-sided, a lower confidence limit for the largest effect less the smallest.
    null_method_, guarantee_, design_, adjuster_, pilot_, n_units_, n_treated_
        As in :class:`QuantileEffectCI`.

    References
    ----------
    Caughey, Dafoe and Miratrix (2016); Caughey, Dafoe, Li and Miratrix (2023).

    Examples
    --------
    >>> from skri import BoundedNullTest
    >>> from skri.datasets import load_school_entry
    >>> data = load_school_entry()
    >>> test = BoundedNullTest(s=10, alpha=0.1, random_state=0).fit(data.Y, data.Z)
    >>> round(12 * test.max_effect_lower_, 6)  # someone started at least a month older
    1.0
    """

    __metadata_request__fit: ClassVar = {"covariates": True, "clusters": True}
    __metadata_request__score: ClassVar = {"covariates": True, "clusters": True}

    def __init__(
        self,
        delta: Any = 0.0,
        *,
        statistic: str | Callable[[np.ndarray, np.ndarray], float] = "stephenson",
        s: int | Sequence[int] = 6,
        alternative: str = "greater",
        impute: str = "control",
        ranks: str = "within",
        ties: str = "average",
        stratum_weights: str = "normalized",
        adjuster: Any = None,
        pilot_size: float = 0.15,
        design: Design | None = None,
        alpha: float = 0.05,
        n_resamples: int = 9999,
        null: str = "auto",
        treated_label: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.delta = delta
        self.statistic = statistic
        self.s = s
        self.alternative = alternative
        self.impute = impute
        self.ranks = ranks
        self.ties = ties
        self.stratum_weights = stratum_weights
        self.adjuster = adjuster
        self.pilot_size = pilot_size
        self.design = design
        self.alpha = alpha
        self.n_resamples = n_resamples
        self.null = null
        self.treated_label = treated_label
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, Y: Any, Z: Any, strata: Any = None, *, covariates: Any = None, clusters: Any = None
    ) -> Self:
        """Run the test and find the limits.

        Parameters
        ----------
        Y, Z, strata, covariates
            As in :meth:`QuantileEffectCI.fit`.
        clusters : array-like of shape (n,), default=None
            Each unit's cluster, under :class:`Clustered`.

        Returns
        -------
        self
        """
        setting = self._prepare(Y, Z, strata, covariates=covariates, clusters=clusters)
        self._tests, adjustment = self._one_sided_tests(setting, Y, Z)
        tests = self._tests
        resampling = next(iter(tests.values())).resampling
        smallest = len(tests) * min(test.smallest_pvalue for test in tests.values())
        warn_if_unattainable(
            min(smallest, 1.0), setting.alpha, resampling, has_s=self.statistic == "stephenson"
        )

        by_side = {sign: test.evidence(test.delta) for sign, test in tests.items()}
        sign = min(by_side, key=lambda each: by_side[each].pvalue)
        evidence, best = by_side[sign], int(by_side[sign].pvalues.argmin())
        limits = {
            side: test.limit(setting.alpha / len(tests), by_side[side].pvalue)
            for side, test in tests.items()
        }
        self._orientation = sign if self.statistic == "mean" else 1
        self._null, self._curve = evidence.nulls[best], None

        self.pvalue_ = float(combine_sides([each.pvalue for each in by_side.values()]))
        self.statistic_ = float(self._orientation * evidence.statistics[best])
        self.null_distribution_ = np.sort(
            self._orientation * self._null.sample(resampling.n_resamples)
        )
        self.s_ = int(np.atleast_1d(self.s)[best]) if self.statistic == "stephenson" else None
        self.max_effect_lower_ = limits.get(1, -math.inf)
        self.min_effect_upper_ = 0.0 - limits.get(-1, -math.inf)
        if len(tests) == 2:
            self.effect_range_lower_ = max(self.max_effect_lower_ - self.min_effect_upper_, 0.0)
        self.adjuster_, self.pilot_ = adjustment.model, adjustment.pilot
        self._record(setting, resampling)
        return self

    @property
    def pvalue_curve_(self) -> pd.Series:
        """The p-value for each of a range of constant bounds, computed on first use."""
        check_is_fitted(self)
        if self._curve is None:
            experiment = next(iter(self._tests.values())).experiment
            limits = np.array([self.max_effect_lower_, self.min_effect_upper_])
            margin = 6 * experiment.y.std() / math.sqrt(experiment.n)
            grid = curve_thresholds(experiment, limits, self._bound or 0.0, margin, _N_THRESHOLDS)
            by_side = [
                np.array([t.pvalue(sign * c) for c in grid]) for sign, t in self._tests.items()
            ]
            self._curve = pd.Series(
                combine_sides(by_side), pd.Index(grid, name="threshold"), name="pvalue"
            )
        return self._curve

    def score(
        self,
        Y: Any,
        Z: Any,
        strata: Any = None,
        *,
        covariates: Any = None,
        clusters: Any = None,
        sample_weight: None = None,
    ) -> float:
        """Test these data afresh, and return -log10 of the p-value."""
        per_unit = {"strata": strata, "covariates": covariates, "clusters": clusters}
        fresh = self._for_scoring(sample_weight, **per_unit)
        tests, _ = fresh._one_sided_tests(fresh._prepare(Y, Z, **per_unit), Y, Z)
        pvalues = [test.evidence(test.delta).pvalue for test in tests.values()]
        return 0.0 - math.log10(combine_sides(pvalues))

    def to_frame(self) -> pd.DataFrame:
        """Return the statistic, the p-value and the limits as one row."""
        check_is_fitted(self)
        names = [
            "statistic",
            "pvalue",
            "max_effect_lower",
            "min_effect_upper",
            "effect_range_lower",
        ]
        return pd.DataFrame([{n: getattr(self, f"{n}_") for n in names if hasattr(self, f"{n}_")}])

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        check_is_fitted(self)
        rows = self._summary_rows() | {
            self._statistic_name: f"{self.statistic_:.6g}",
            "p-value": f"{self.pvalue_:.4g}",
        }
        beyond = {1: "above", -1: "below", 0: "other than"}[sum(self._tests)]
        claim = (
            f"an effect {beyond} {'its bound' if self._bound is None else format(self._bound, 'g')}"
        )
        if self.pvalue_ <= self._alpha:
            sentence = f"At least one unit had {claim} (p = {self.pvalue_:.3g})."
        else:
            sentence = (
                f"There is no clear evidence that any unit had {claim} (p = {self.pvalue_:.3g}), "
                "which does not show that none had."
            )
        lowest, highest = self.max_effect_lower_, self.min_effect_upper_
        spread = getattr(self, "effect_range_lower_", 0.0)
        known = [f"the largest effect is at least {rounded_down(lowest)}"] * (lowest > -math.inf)
        known += [f"the smallest effect is at most {rounded_up(highest)}"] * (highest < math.inf)
        known += [f"the range of the effects is at least {rounded_down(spread)}"] * (spread > 0)
        if known:
            listed = " and ".join(filter(None, [", ".join(known[:-1]), known[-1]]))
            sentence += f" With {percent(1 - self._alpha)} confidence, {listed}."
        if self.pvalue_ > self._alpha:
            sentence += other_side_hint(list(self._tests))
        gamma = next(iter(self._tests.values())).mechanism.gamma
        notes = (f"This allows for hidden bias up to gamma={gamma:g}.",) if gamma > 1 else ()
        return Summary("Bounded null test", rows, sentence, notes)

    def plot_null(self, ax: "Axes | None" = None) -> NullDisplay:
        """Draw the null distribution and the observed statistic, on `ax` or a new figure."""
        check_is_fitted(self)
        values, masses = (each[:: self._orientation] for each in self._null.outline())
        return NullDisplay(
            values=self._orientation * values,
            masses=masses,
            observed=self.statistic_,
            pvalue=self.pvalue_,
            xlabel=self._statistic_name,
        ).plot(ax)

    def plot_pvalues(self, ax: "Axes | None" = None) -> PValueDisplay:
        """Draw `pvalue_curve_`, on `ax` or a new figure."""
        curve = self.pvalue_curve_
        return PValueDisplay(
            values=curve.index.to_numpy(),
            pvalues=curve.to_numpy(),
            alpha=self._alpha,
            xlabel="Bound on the effects",
            reference=self._bound,
            reference_name="delta",
            label=self._statistic_name,
        ).plot(ax)

    def _power_measures(self, levels: list[float]) -> list[tuple[float, bool, float, float]]:
        """Return what `QuantileEffectCI` does, for the most extreme effect alone."""
        rejected, upward = self.pvalue_ <= self._alpha, 1 in self._tests
        limit = self.max_effect_lower_ if upward else self.min_effect_upper_
        return [(float(upward), rejected, limit, float(rejected))]

    @property
    def _bound(self) -> float | None:
        sign, test = next(iter(self._tests.items()))
        return None if np.ndim(test.delta) else float(sign * test.delta)

    @property
    def _statistic_name(self) -> str:
        names = {
            "mean": "Difference in means",
            "wilcoxon": "Wilcoxon rank sum",
            "stephenson": f"Stephenson rank sum, s={self.s_}",
        }
        statistic = self._as_fitted.statistic
        return "User statistic" if callable(statistic) else names[statistic]

    def _one_sided_tests(
        self, setting: Setting, Y: Any, Z: Any
    ) -> tuple[dict[int, OneSidedTest], Adjustment]:
        statistic = self.statistic
        if not callable(statistic):
            check_choice(
                "statistic", statistic, ("stephenson", "wilcoxon", "mean"), other="a callable"
            )
        by_rank = statistic in ("stephenson", "wilcoxon")
        scores = check_rank_scores(
            statistic if by_rank else "wilcoxon", self.s, self.stratum_weights
        )
        signs = SIDES[check_choice("alternative", self.alternative, SIDES)]
        imputed = check_choice("impute", self.impute, ("control", "treated", "both"))
        ranks = check_choice("ranks", self.ranks, ("within", "pooled"))
        ties = check_choice("ties", self.ties, ("average", "random", "conservative"))
        delta: Effects
        if np.ndim(self.delta):
            delta = as_numbers("delta", self.delta)
            check_aligned(Y=Y, Z=Z, delta=self.delta)
        else:
            delta = check_number("delta", self.delta)

        pilot_counts = (
            by_rank and ranks == "within" and is_distribution_free(setting, imputed, ties)
        )
        adjustment = adjust(setting, self.adjuster, self.pilot_size, pilot_counts=pilot_counts)

        def test(sign: int) -> OneSidedTest:
            shared = (adjustment.setting, sign, imputed, delta)
            if callable(statistic):
                return UserTest(*shared, statistic)
            return RankSumTest(*shared, scores, ranks, ties) if by_rank else MeanTest(*shared)

        return {sign: test(sign) for sign in signs}, adjustment
