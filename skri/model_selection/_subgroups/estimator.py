"""Who was helped: certified counts in groups that a model finds, or that the user names."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skri._data.columns import listing
from skri._data.experiment import check_aligned
from skri._data.groups import Grouping
from skri._data.missing import MissingRule, missing_rule
from skri._data.outcomes import MissingOutcomesError
from skri._data.params import RandomState, as_seed, check_integer, check_number, make_workers
from skri._words.phrases import counted, percent
from skri.design._setting import Setting
from skri.estimators import QuantileEffectCI
from skri.estimators._common.base import TwoArmEstimator
from skri.estimators._common.cautions import warn_of_each_idle, warn_of_idle
from skri.estimators._common.conditions import (
    design_in_words,
    missing_rows,
    name_rows,
    search_notes,
)
from skri.estimators._common.contracts import (
    BandWords,
    GroupBand,
    PowerMeasures,
    Requirements,
)
from skri.estimators._common.summary import Summary
from skri.estimators._learning.predictions import PredictedEffects, predict_effects
from skri.estimators._learning.trainer import Trainer, check_regressor
from skri.estimators._learning.training import Folds, Frozen, ModelRecord, Training, choose_training
from skri.estimators._stored.record import record_of
from skri.model_selection._subgroups import report
from skri.model_selection._subgroups.bands import fit_bands, for_bands, idle_in_all, level_weights
from skri.model_selection._subgroups.grouping import Bins, named_groups
from skri.plotting import SubgroupDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GroupDetails(TypedDict):
    """What a fit keeps beside its public results. It is pickled, so it holds plain values."""

    alpha: float
    threshold: float
    #: These have an entry for each group.
    names: list[str]
    sizes: list[int]
    predicted: np.ndarray
    #: By the side that was tested: "above" or "below".
    counts: dict[str, list[int]]
    #: The groups that no outcomes could have let reject.
    too_small: list[int]


class SubgroupEffectCI(TwoArmEstimator):
    """Certified numbers of helped and harmed units in subgroups, all valid together.

    The groups are yours, or a model forms them from its predicted effects. Each fold is grouped by
    a model of the other folds, so the guarantee holds however badly it overfits. Where a treatment
    helps some and harms others, the totals can far exceed those of one band.

    Parameters
    ----------
    estimator : QuantileEffectCI, default=None
        The band for each group, which carries the design, the threshold and the rule for missing
        outcomes. None is ``QuantileEffectCI(statistic="makarov", alternative="two-sided")``. Start
        from that: a plain ``QuantileEffectCI()`` is one-sided, and finds no harm.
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
    alpha : float in (0, 1), default=None
        All counts hold together with confidence ``1 - alpha``. None takes the estimator's, which
        is 0.05 by default.
    treated_label : hashable, default=None
        The value of Z that means treated, needed unless Z is 0/1 or boolean. None takes the
        estimator's.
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
        The fitted bands, one for each fold in which the group has both arms. A group that is
        too small to test takes no share of `alpha`, and its band certifies nothing.
    guarantee_ : {"finite-sample", "large-sample"}
        When the confidence level holds.
    doubts_ : dict of str to str
        Why a large-sample result may not hold its level. This method checks for none: it is empty.
    missing_refuted_ : bool
        Whether the data refute what `missing` assumes, which makes the findings void.
    design_ : design
        The design that was used.
    n_units_, n_treated_ : int
        The sizes of the experiment and of its treated arm.

    See Also
    --------
    QuantileEffectCI : One band for all units.
    EffectCountCI : The strongest count for one threshold, which can use a model too.
    SystematicVariation : How the average effect varies with covariates.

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

    # For subclasses whose __init__ predates these two.
    alpha: float | None = None
    treated_label: Any = None

    _details: GroupDetails

    def __init__(
        self,
        estimator: QuantileEffectCI | None = None,
        *,
        learner: Any = None,
        bins: int | ArrayLike | None = None,
        cv: int = 2,
        alpha: float | None = None,
        treated_label: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.learner = learner
        self.bins = bins
        self.cv = cv
        self.alpha = alpha
        self.treated_label = treated_label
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
        Y : array-like of shape (n,) or (n, 1)
            The outcomes: numbers, booleans or an ordered categorical.
        Z : array-like of shape (n,)
            The assignment.
        strata : array-like of shape (n,), default=None
            Each unit's stratum or matched set. Several columns are crossed.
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
        training = choose_training(self.learner, Folds(check_integer("cv", self.cv, 2)))
        template = self._template()
        self._check_source(template, training, covariates, subgroups)
        setting = self._setting(template, Y, Z, strata, covariates)
        check_aligned(Y=Y, Z=Z, subgroups=subgroups)

        predictions, model, folds = None, None, np.zeros(setting.experiment.n, dtype=np.intp)
        if subgroups is not None:
            grouping, names = named_groups(subgroups)
            weights = np.ones(len(names))
        else:
            bins = Bins.of(self.bins, check_number("threshold", template.threshold))
            predictions, model = self._predict_effects(setting, training)
            grouping = Grouping(bins.assign(predictions), np.arange(bins.size))
            folds, names = predictions.folds, bins.names()
            weights = level_weights(template, self.bins, bins.size)
            setting = for_bands(setting, template, predictions.midpoints)
        bands, too_small = fit_bands(template, setting, folds, grouping, weights)

        self.groups_, self.bands_ = grouping.labels[grouping.codes], bands
        self.predicted_effects_ = None if predictions is None else predictions.effects
        self.folds_ = None if predictions is None else folds
        given = {"covariates": covariates, "subgroups": subgroups}
        self._record(template, setting, grouping, names, too_small, given, model)
        self._remember_column(Y)
        self._warn_of_idle(template, training)
        self._warn_of_conclusions()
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
        """Return the lower confidence limit for the number of effects below `c`.

        Parameters
        ----------
        c : float, default=0.0
            The threshold.
        group : hashable, default=None
            One of `groups_`. None is all groups together.

        Returns
        -------
        int
        """
        return sum(band.count_below(c) for band in self._bands_of(group))

    def share_above(self, c: float = 0.0, group: Any = None) -> float:
        """Return the lower confidence limit for the share of a group's effects above `c`.

        Parameters
        ----------
        c : float, default=0.0
            The threshold.
        group : hashable, default=None
            One of `groups_`. None is all groups together.

        Returns
        -------
        float
        """
        return self.count_above(c, group) / max(self._size_of(group), 1)

    def share_below(self, c: float = 0.0, group: Any = None) -> float:
        """Return the lower confidence limit for the share of a group's effects below `c`.

        Parameters
        ----------
        c : float, default=0.0
            The threshold.
        group : hashable, default=None
            One of `groups_`. None is all groups together.

        Returns
        -------
        float
        """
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
        """Analyse these data afresh, and return the share certified beyond the threshold.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes.
        Z : array-like of shape (n,)
            The assignment.
        strata : array-like of shape (n,), default=None
            Each unit's stratum or matched set.
        covariates : array-like of shape (n, n_features), default=None
            Pre-treatment data, for `learner` or for the estimator's adjuster.
        subgroups : array-like of shape (n,), default=None
            Labels that were fixed before the outcomes were seen.
        sample_weight : None
            Every unit counts once, so weights are refused.

        Returns
        -------
        float
            If `fit` got per-unit arguments such as `strata` and this call gets none, it warns and
            returns the score of the data given to `fit`.
        """
        per_unit = {"strata": strata, "covariates": covariates, "subgroups": subgroups}
        return self._scored(Y, Z, sample_weight, **per_unit)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each group: ``units``, ``predicted_effect``, ``above`` and ``below``.

        The last two are the numbers certified beyond the estimator's threshold; a side that was
        not tested has no column.
        """
        check_is_fitted(self)
        details = self._details
        index = pd.Index(list(self.bands_), name="group", tupleize_cols=False)
        columns = {"units": details["sizes"], "predicted_effect": details["predicted"]}
        return pd.DataFrame(columns | details["counts"], index)

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        check_is_fitted(self)
        alpha = self._details["alpha"]
        words = [band._words(alpha) for band in self._bands_of(None)]
        rows, learner = self._summary_rows(words[0]), self._as_fitted.learner
        own = report.summary(self._findings(words[0]), rows, learner, self._fit["model"])
        notes = (
            *self._outdated_notes,
            *own.notes,
            *self.doubts_.values(),
            *dict.fromkeys(note for band in words for note in band.outcome_notes),
            *words[0].model_notes,
            *search_notes(self._search, alpha),
        )
        return replace(own, sentence=" ".join(self._refutations()) or own.sentence, notes=notes)

    def plot_groups(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> SubgroupDisplay:
        """Draw each group's units, and how many of them are certified on either side.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            A name for this analysis in the plot.
        **style
            Matplotlib properties, such as ``color``.

        Returns
        -------
        SubgroupDisplay
        """
        check_is_fitted(self)
        details, _ = self._details, self._outdated_notes
        return SubgroupDisplay(
            groups=details["names"],
            sizes=details["sizes"],
            above=details["counts"].get("above"),
            below=details["counts"].get("below"),
            threshold=details["threshold"],
            confidence=1 - details["alpha"],
            outcome=self._names.outcome,
        ).plot(ax, name=name, **style)

    _score_name = "Share certified beyond the threshold"

    @property
    def _asked_seed(self) -> RandomState:
        return self._template().random_state if self.random_state is None else self.random_state

    @property
    def _uses_covariates(self) -> bool:
        return self.learner is not None or self._template().adjuster is not None

    def _requirements(self) -> Requirements:
        alpha = self._template().alpha
        return replace(super()._requirements(), alpha=alpha, random_state=self._asked_seed)

    def _predict_effects(
        self, setting: Setting, training: Training
    ) -> tuple[PredictedEffects, ModelRecord]:
        experiment, resampling = setting.experiment, setting.resampling
        trainer = Trainer("learner", self.learner, experiment.covariates, resampling.seed)
        splits = training.splits(experiment, resampling.seed)
        predictions = predict_effects(trainer, training, splits, experiment, resampling.workers)
        return predictions, training.record(splits)

    @property
    def _missing_rule(self) -> MissingRule:
        return missing_rule(self._bands_of(None)[0].missing)

    def _fitted_score(self) -> float:
        details = self._details
        return float(sum(map(sum, details["counts"].values())) / sum(details["sizes"]))

    def _power_measures(self, levels: list[float]) -> list[PowerMeasures]:
        """Return what `QuantileEffectCI` does, for the finding that any unit is certified."""
        count = sum(map(sum, self._details["counts"].values()))
        return [(1.0, count > 0, np.nan, count)]

    def _template(self) -> GroupBand:
        """Return the estimator, with this one's `alpha` and `treated_label` if they are set."""
        band = self.estimator
        if band is None:
            band = QuantileEffectCI(statistic="makarov", alternative="two-sided")
        elif not isinstance(band, QuantileEffectCI):
            raise TypeError(
                f"estimator must be None or a QuantileEffectCI; got {band!r}. A model that finds "
                "the groups goes in learner=."
            )
        own = {"alpha": self.alpha, "treated_label": self.treated_label}
        return band._copy_with(**{name: value for name, value in own.items() if value is not None})

    def _warn_of_idle(self, template: GroupBand, training: Training) -> None:
        if self.learner is None or isinstance(training, Frozen):
            warn_of_idle(self, ["cv"], "unless a learner is trained")
        if self._is_compared:
            return  # Other candidates may use the estimator's options.
        warn_of_each_idle(template, idle_in_all(self._bands_of(None)))
        if self.estimator is not None:
            overruled = [n for n in ("alpha", "treated_label") if getattr(self, n) is not None]
            overruled = [n for n in overruled if getattr(self, n) != getattr(self.estimator, n)]
            reason = "on the estimator, as SubgroupEffectCI has its own"
            warn_of_idle(self.estimator, overruled, reason)

    @property
    def _outdated_notes(self) -> list[str]:
        """Let the bands of a loaded fit check themselves, as stored counts are to be shown."""
        bands = self._bands_of(None)
        return list(dict.fromkeys(note for band in bands for note in band._outdated_notes))

    def _summary_rows(self, words: BandWords) -> dict[str, str]:
        fit = self._fit
        strata = (
            f" in {counted(fit['n_strata'], 'stratum', 'strata')}"
            if "strata" in fit["given"]
            else ""
        )
        confidence = percent(1 - self._details["alpha"])
        return {
            **name_rows(fit),
            "Units": f"{self.n_units_:,} ({self.n_treated_:,} treated){strata}",
            **missing_rows(fit, self._missing_rule),
            "Design": design_in_words(self.design_, fit),
            "Confidence": f"{confidence} for all groups together, {self.guarantee_}",
            "Method": words.method,
        }

    def _findings(self, words: BandWords) -> report.GroupFindings:
        details = self._details
        groups = []
        for index, (group, name) in enumerate(zip(self.bands_, details["names"], strict=True)):
            title = name if isinstance(group, tuple) else repr(group)
            counts = {side: own[index] for side, own in details["counts"].items()}
            groups.append(
                report.Group(
                    title if self.folds_ is None else f"{group}, {name}",
                    details["sizes"][index],
                    counts,
                    index in details["too_small"],
                    any(counts.values()) and all(b._is_at_its_most for b in self.bands_[group]),
                )
            )
        return report.GroupFindings(
            groups, details["threshold"], words.confidence, words.units, words.on_outcome
        )

    def _check_source(
        self, template: GroupBand, training: Training, covariates: Any, subgroups: Any
    ) -> None:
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
        if template.adjuster is not None and not isinstance(training, Frozen):
            raise ValueError(
                "The learner already adjusts the outcome, so the estimator may have no adjuster. "
                "Leave that None."
            )

    def _setting(
        self, template: GroupBand, Y: Any, Z: Any, strata: Any, covariates: Any
    ) -> Setting:
        template.random_state = as_seed(self._asked_seed)
        try:
            setting = template._copy_with()._prepare(Y, Z, strata, covariates=covariates)
        except MissingOutcomesError as error:
            if self.estimator is not None:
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
        template: GroupBand,
        setting: Setting,
        grouping: Grouping,
        names: list[str],
        too_small: list[int],
        given: dict[str, Any],
        model: ModelRecord | None,
    ) -> None:
        experiment, n_groups = setting.experiment, len(grouping.labels)
        bands = self._bands_of(None)
        self.doubts_ = {cause: doubt for band in bands for cause, doubt in band.doubts_.items()}
        self.missing_refuted_ = any(band.missing_refuted_ for band in bands)
        guarantees = {band.guarantee_ for band in bands}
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
        self._details = GroupDetails(
            alpha=float(template.alpha),
            threshold=c,
            names=names,
            sizes=np.bincount(grouping.codes[in_target], minlength=n_groups).tolist(),
            predicted=predicted,
            counts=counts,
            too_small=too_small,
        )
        self._fit = record_of(self._all_params(), experiment, None, model)
        given["strata"] = experiment.strata
        self._fit["given"] = [name for name, value in given.items() if value is not None]
        self.design_ = setting.design
        self.n_units_, self.n_treated_ = experiment.n, experiment.n_treated

    def _bands_of(self, group: Any) -> list[GroupBand]:
        check_is_fitted(self, "bands_")
        if group is None:
            return [band for own in self.bands_.values() for band in own]
        if group not in self.bands_:
            raise ValueError(f"group must be None or one of {listing(self.bands_)}; got {group!r}.")
        return self.bands_[group]

    def _size_of(self, group: Any) -> int:
        sizes = dict(zip(self.bands_, self._details["sizes"], strict=True))
        return sum(sizes.values()) if group is None else sizes[group]
