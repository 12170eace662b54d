"""Who was helped: certified counts in groups that a model finds, or that the user names."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from skri._data.columns import listing
from skri._data.experiment import check_aligned
from skri._data.groups import Grouping
from skri._data.params import RandomState, as_seed, check_integer, check_number
from skri._data.warn import warn
from skri.estimators import QuantileEffectCI
from skri.estimators._common.base import TwoArmEstimator
from skri.estimators._common.fit_record import FitRecord, frozen_params
from skri.estimators._common.models import check_regressor
from skri.estimators._common.setting import Setting, make_workers
from skri.estimators._common.summary import Summary
from skri.exceptions import MonotonicityWarning
from skri.model_selection import _subgroup_report
from skri.model_selection._grouping import Bins, predict_effects
from skri.model_selection._subgroup_bands import fit_bands, for_bands, level_weights
from skri.plotting import SubgroupDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SubgroupEffectCI(TwoArmEstimator):
    """Certified numbers of helped and harmed units in subgroups, all valid together.

    The groups are yours, or a model forms them from its predicted effects. Each fold is grouped by
    a model of the other folds, so the guarantee holds however badly it overfits. Where a treatment
    helps some and harms others, the totals can far exceed those of one band.

    Parameters
    ----------
    estimator : QuantileEffectCI, default=None
        The band for each group. Its `alpha` holds for all groups together, and it carries the
        design and the threshold. None is the two-sided Makarov band.
    learner : scikit-learn regressor, default=None
        It is fitted to each arm of the training folds. The difference of the two predictions forms
        the groups, and their midpoint adjusts the outcome, unless that is boolean or has cutoffs.
        A :class:`~sklearn.frozen.FrozenEstimator` must predict the effect itself, and must have
        been trained on other data; it needs no folds.
    bins : int or array-like of float, default=None
        None makes two groups: predicted above the estimator's threshold, or not. An int makes that
        many equal groups, and a list gives the edges between groups.
    cv : int, default=2
        The number of folds.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the folds, an unseeded `learner`, and the bands. None takes the estimator's.
    n_jobs : int, default=None
        The number of joblib workers. Results do not depend on it.
    verbose : bool, default=False
        Whether to show progress.

    Attributes
    ----------
    groups_ : ndarray of shape (n,)
        Each row's group: its label, or a number from 0 that rises with the predicted effect.
    predicted_effects_, folds_ : ndarray of shape (n,) or None
        Each row's predicted effect and fold, if there is a learner.
    bands_ : dict of group to list of QuantileEffectCI
        The fitted bands, one for each fold in which the group has both arms.
    guarantee_, design_, n_units_, n_treated_
        As in :class:`QuantileEffectCI`.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> from skri import SubgroupEffectCI
    >>> from skri.datasets import make_experiment
    >>> data = make_experiment(400, effect_size=0, effect_slope=2, r_squared=0.8, random_state=0)
    >>> who = SubgroupEffectCI(learner=LinearRegression(), random_state=0)
    >>> who = who.fit(data.Y, data.Z, covariates=data.covariates)
    >>> who.count_above(0, group=1) > 80 and who.count_below(0, group=0) > 80
    True
    """

    __metadata_request__fit: ClassVar = {"covariates": True, "subgroups": True}
    __metadata_request__score: ClassVar = {"covariates": True, "subgroups": True}

    def __init__(
        self,
        estimator: QuantileEffectCI | None = None,
        *,
        learner: Any = None,
        bins: int | ArrayLike | None = None,
        cv: int = 2,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.learner = learner
        self.bins = bins
        self.cv = cv
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def set_params(self, **params: Any) -> Self:
        """Set parameters, as in scikit-learn. Those of the band start with ``estimator__``."""
        nested = [name for name in params if name.startswith("estimator__")]
        if nested and params.get("estimator", self.estimator) is None:
            raise ValueError(
                f"{nested[0]} sets a parameter of estimator, which is None. Spell out the default: "
                "estimator=QuantileEffectCI(statistic='makarov', alternative='two-sided')."
            )
        return super().set_params(**params)

    def fit(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        covariates: Any = None,
        subgroups: ArrayLike | None = None,
    ) -> Self:
        """Form the groups, and fit a band to each.

        Parameters
        ----------
        Y, Z, strata
            As in :meth:`QuantileEffectCI.fit`.
        covariates : array-like of shape (n, n_features), default=None
            Pre-treatment data, for `learner` or for the estimator's adjuster.
        subgroups : array-like of shape (n,), default=None
            Labels that were fixed before the outcomes were seen, in place of a `learner`. Several
            columns are crossed.

        Returns
        -------
        self
        """
        self._start_fit()
        n_folds = check_integer("cv", self.cv, 2)
        template = self._template()
        self._check_source(template, covariates, subgroups)
        setting = self._setting(template, Y, Z, strata, covariates)
        check_aligned(Y=Y, Z=Z, subgroups=subgroups)

        predictions, folds = None, np.zeros(setting.experiment.n, dtype=np.intp)
        if (grouping := Grouping.of("subgroups", subgroups)) is not None:
            grouping = grouping.sorted()
            names, weights = (
                [str(label) for label in grouping.labels],
                np.ones(len(grouping.labels)),
            )
        else:
            bins = Bins.of(self.bins, check_number("threshold", template.threshold))
            predictions = predict_effects(setting, self.learner, n_folds)
            grouping = Grouping(bins.assign(predictions), np.arange(bins.size))
            folds, names = predictions.folds, bins.names()
            weights = level_weights(template, self.bins, bins.size)
            setting = for_bands(setting, template, predictions.midpoints)
        bands = fit_bands(template, setting, folds, grouping, weights)

        self.groups_, self.bands_ = grouping.labels[grouping.codes], bands
        self.predicted_effects_ = None if predictions is None else predictions.effects
        self.folds_ = None if predictions is None else folds
        self._record(template, setting, grouping, names, covariates=covariates, subgroups=subgroups)
        self._remember_column(Y)
        for message in _subgroup_report.contradictions(self):
            warn(message, MonotonicityWarning)
        return self

    def count_above(self, c: float = 0.0, group: Any = None) -> int:
        """Return the lower confidence limit for the number of effects above `c`.

        Parameters
        ----------
        c : float, default=0.0
            The threshold.
        group : hashable, default=None
            One of `groups_`. None adds up all groups.

        Returns
        -------
        int
        """
        return sum(band.count_above(c) for band in self._bands_of(group))

    def count_below(self, c: float = 0.0, group: Any = None) -> int:
        """Return the same as :meth:`count_above`, for effects below `c`."""
        return sum(band.count_below(c) for band in self._bands_of(group))

    def share_above(self, c: float = 0.0, group: Any = None) -> float:
        """Return :meth:`count_above` as a share of the group's units, or of all."""
        return self.count_above(c, group) / max(self._size_of(group), 1)

    def share_below(self, c: float = 0.0, group: Any = None) -> float:
        """Return :meth:`count_below` as a share of the group's units, or of all."""
        return self.count_below(c, group) / max(self._size_of(group), 1)

    def score(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        covariates: Any = None,
        subgroups: ArrayLike | None = None,
        sample_weight: None = None,
    ) -> float:
        """Analyse these data afresh, and return the share certified beyond the threshold."""
        per_unit = {"strata": strata, "covariates": covariates, "subgroups": subgroups}
        return self._for_scoring(sample_weight, Y, **per_unit).fit(Y, Z, **per_unit)._fitted_score()

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each group: ``units``, ``predicted_effect``, ``above`` and ``below``.

        The last two are the numbers certified beyond the estimator's threshold; a side that was
        not tested has no column.
        """
        check_is_fitted(self)
        details = self._fit["details"]
        index = pd.Index(list(self.bands_), name="group", tupleize_cols=False)
        columns = {"units": details["sizes"], "predicted_effect": details["predicted"]}
        return pd.DataFrame(columns | details["counts"], index)

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        check_is_fitted(self)
        return _subgroup_report.summary(self)

    def plot_groups(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> SubgroupDisplay:
        """Draw each group's units, and how many of them are certified on either side.

        `ax`, `name` and `style` are as in :meth:`skri.plotting.SubgroupDisplay.plot`.
        """
        check_is_fitted(self)
        details = self._fit["details"]
        return SubgroupDisplay(
            groups=details["names"],
            sizes=details["sizes"],
            above=details["counts"].get("above"),
            below=details["counts"].get("below"),
            threshold=details["threshold"],
            confidence=1 - details["alpha"],
        ).plot(ax, name=name, **style)

    _score_name = "Share certified beyond the threshold"

    @property
    def _asked_alpha(self) -> float:
        return self._template().alpha

    @property
    def _asked_seed(self) -> RandomState:
        return self._template().random_state if self.random_state is None else self.random_state

    @property
    def _uses_covariates(self) -> bool:
        return self.learner is not None or self._template()._uses_covariates

    def _fitted_score(self) -> float:
        details = self._fit["details"]
        return float(sum(map(sum, details["counts"].values())) / sum(details["sizes"]))

    def _power_measures(self, levels: list[float]) -> list[tuple[float, bool, float, float]]:
        """Return what `QuantileEffectCI` does, for the finding that any unit is certified."""
        count = sum(map(sum, self._fit["details"]["counts"].values()))
        return [(1.0, count > 0, np.nan, count)]

    def _template(self) -> QuantileEffectCI:
        if self.estimator is None:
            return QuantileEffectCI(statistic="makarov", alternative="two-sided")
        if not isinstance(self.estimator, QuantileEffectCI):
            raise TypeError(
                f"estimator must be None or a QuantileEffectCI; got {self.estimator!r}. A model "
                "that finds the groups goes in learner=."
            )
        return clone(self.estimator)

    def _check_source(self, template: QuantileEffectCI, covariates: Any, subgroups: Any) -> None:
        if (self.learner is None) == (subgroups is None):
            raise ValueError(
                "The groups need one source: either learner, a regressor such as "
                "LinearRegression() with fit(Y, Z, covariates=X), or fit(Y, Z, subgroups=labels)."
            )
        if self.learner is None:
            if self.bins is not None:
                raise ValueError("bins cut a learner's predictions. With subgroups, leave it None.")
            return
        check_regressor("learner", self.learner, covariates)
        if template.adjuster is not None and not isinstance(self.learner, FrozenEstimator):
            raise ValueError(
                "The learner already adjusts the outcome, so the estimator may have no adjuster. "
                "Leave that None."
            )

    def _setting(
        self, template: QuantileEffectCI, Y: Any, Z: Any, strata: Any, covariates: Any
    ) -> Setting:
        template.set_params(random_state=as_seed(self._asked_seed))
        try:
            setting = clone(template)._prepare(Y, Z, strata, covariates=covariates)
        except ValueError as error:
            if self.estimator is not None or not re.search(
                "treated_label|missing=|design=", str(error)
            ):
                raise
            raise ValueError(
                f"{error} That option belongs to the band, so give SubgroupEffectCI "
                "estimator=QuantileEffectCI(statistic='makarov', alternative='two-sided', ...)."
            ) from None
        pointwise = template.method == "berger-boos" and not template.simultaneous
        if setting.design._population_size is not None or pointwise:
            raise ValueError(
                "SubgroupEffectCI adds up counts among the experiment's own units, so its "
                "estimator may have neither Sampling nor simultaneous=False. Leave those out."
            )
        workers = make_workers(self.n_jobs, self.verbose)
        resampling = replace(setting.resampling, workers=workers)
        return replace(setting, resampling=resampling, alpha=setting.alpha * self._search["share"])

    def _record(
        self,
        template: QuantileEffectCI,
        setting: Setting,
        grouping: Grouping,
        names: list[str],
        **given: Any,
    ) -> None:
        experiment, n_groups = setting.experiment, len(grouping.labels)
        guarantees = {band.guarantee_ for band in self._bands_of(None)}
        self.guarantee_ = "large-sample" if "large-sample" in guarantees else "finite-sample"
        in_target = {"treated": experiment.z, "control": ~experiment.z}.get(template.target, ...)
        predicted = np.full(n_groups, np.nan)
        if self.predicted_effects_ is not None:
            means = pd.Series(self.predicted_effects_).groupby(grouping.codes).mean()
            predicted[means.index] = means
        c, counts = float(template.threshold), {}
        if template.alternative != "less":
            counts["above"] = [self.count_above(c, group) for group in self.bands_]
        if template.alternative != "greater":
            counts["below"] = [self.count_below(c, group) for group in self.bands_]
        given["strata"] = experiment.strata
        missing = np.isnan(experiment.y)
        self._fit = FitRecord(
            params=frozen_params(self.get_params(deep=False)),
            given=[name for name, value in given.items() if value is not None],
            n_strata=len(experiment.stratum_sizes),
            inputs=None,
            details={
                "alpha": float(template.alpha),
                "threshold": c,
                "names": names,
                "sizes": np.bincount(grouping.codes[in_target], minlength=n_groups).tolist(),
                "predicted": predicted,
                "counts": counts,
                "n_missing": [int(missing[arm].sum()) for arm in (experiment.z, ~experiment.z)],
            },
        )
        self.design_ = setting.design
        self.n_units_, self.n_treated_ = experiment.n, experiment.n_treated

    def _bands_of(self, group: Any) -> list[QuantileEffectCI]:
        check_is_fitted(self, "bands_")
        if group is None:
            return [band for own in self.bands_.values() for band in own]
        if group not in self.bands_:
            raise ValueError(f"group must be None or one of {listing(self.bands_)}; got {group!r}.")
        return self.bands_[group]

    def _size_of(self, group: Any) -> int:
        sizes = dict(zip(self.bands_, self._fit["details"]["sizes"], strict=True))
        return sum(sizes.values()) if group is None else sizes[group]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "bands_")
