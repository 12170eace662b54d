"""The base classes of the estimators."""

import inspect
import math
from copy import copy
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils import Bunch, ClassifierTags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from skri._data.columns import listing
from skri._data.experiment import Experiment, check_experiment
from skri._data.leaks import check_no_leak
from skri._data.missing import REFUSED, MissingRule
from skri._data.names import Names, column_name
from skri._data.outcomes import OutcomeRules
from skri._data.params import as_seed, check_number
from skri._data.scale import Scale
from skri._warn import warn
from skri._words.notebook import ShowsFinding
from skri._words.phrases import counted, joined, percent
from skri.design._base import Design
from skri.design._mechanism import Resampling
from skri.design._randomized import check_design
from skri.design._setting import Setting
from skri.estimators._common.conditions import (
    adjuster_rows,
    design_in_words,
    missing_rows,
    model_notes,
    name_rows,
    outcome_notes,
    search_notes,
)
from skri.estimators._common.contracts import Requirements
from skri.estimators._common.refutation import is_rule_refuted, refutation_in_words
from skri.estimators._common.search_share import ALONE, Candidacy, SearchShare, searched
from skri.estimators._common.summary import Summary
from skri.estimators._learning.adjustment import was_applied
from skri.estimators._learning.trainer import holds_model
from skri.estimators._learning.training import ModelRecord
from skri.estimators._stored import format1, format2
from skri.estimators._stored.outdated import changed_results, outdated_in_words
from skri.estimators._stored.record import (
    FitRecord,
    Inputs,
    experiment_of,
    missing_rule_of,
    names_of,
    record_of,
    resampling_of,
    setting_of,
)
from skri.exceptions import (
    IgnoredInputWarning,
    LowConfidenceWarning,
    MonotonicityWarning,
    OneArmStratumWarning,
    OutdatedFitWarning,
    SmallSampleWarning,
)
from skri.storage import Storable, release


class TwoArmEstimator(Storable, ShowsFinding):
    """What lets scikit-learn's tools, and skri's own search, handle an analysis of Y and Z.

    It meets `contracts.Candidate`. Subclasses request their further per-unit arguments in
    `__metadata_request__fit` and `__metadata_request__score`.
    """

    __metadata_request__fit: ClassVar = {"Z": UNUSED, "strata": True}
    __metadata_request__score: ClassVar = {"Z": UNUSED, "strata": True}

    #: What the last fit concluded about itself. Only estimators with `missing` have the second.
    doubts_: dict[str, str]
    missing_refuted_: bool
    _fit: FitRecord
    #: The search that the last fit took part in.
    _search: SearchShare = ALONE
    #: Set only while `_fit_as_candidate` runs.
    _candidacy: Candidacy | None = None
    #: What `score` measures, for the axis of a plot.
    _score_name = "Evidence: -log10 of the p-value"

    def _fit_as_candidate(self, candidacy: Candidacy, Y: Any, Z: Any, **per_unit: Any) -> Self:
        """Fit as one of several, in a search or a simulation.

        It goes through the public `fit`, which a user's subclass may override.
        """
        self._candidacy = candidacy
        try:
            self.fit(Y, Z, **per_unit)
        finally:
            del self._candidacy
        return self

    @property
    def _is_compared(self) -> bool:
        """In a comparison a useless or absent model is a finding, and no cause for a warning."""
        return self._candidacy is not None

    def _start_fit(self) -> None:
        self._forget_fit()
        self._search = ALONE if self._candidacy is None else self._candidacy.search

    def _all_params(self) -> dict[str, Any]:
        """Return the parameters, with those that a user's subclass fixes for its parent."""
        inherited = {name: getattr(self, name) for name in self._defaults() if hasattr(self, name)}
        # For skri's own classes that is all, and get_params would take a tenth of a small fit.
        is_own = type(self).__module__.startswith("skri.")
        return inherited if is_own else inherited | self.get_params(deep=False)

    def _copy_with(self, **params: Any) -> Self:
        """Return an unfitted copy with other parameters, also ones that a subclass fixes."""
        other = clone(self)
        vars(other).update(self._all_params() | other.get_params(deep=False) | params)
        return other

    def _searched(self, pvalues: Any) -> Any:
        """Return p-values that allow for the search, if there was one."""
        return searched(pvalues, self._search["share"])

    def _remember_column(self, Y: Any) -> None:
        if getattr(Y, "shape", (0,))[1:] == (1,):
            self.n_features_in_ = 1
        if (name := _column_name(Y)) is not None:
            self.feature_names_in_ = np.array([name], dtype=object)

    def _fitted_score(self) -> float:
        """Return what `score` gives for the data of the last fit."""
        return 0.0 - math.log10(vars(self)["pvalue_"])

    @property
    def _as_fitted(self) -> Bunch:
        """The parameters of the last fit."""
        check_is_fitted(self)
        return Bunch(**self._defaults() | self._fit["params"])

    @property
    def _names(self) -> Names:
        """The user's words for the outcome and the arms of the last fit."""
        return names_of(self._fit)

    @property
    def _uses_covariates(self) -> bool:
        """Whether a wrapper that was given covariates hands them on."""
        return True

    def _requirements(self) -> Requirements:
        params, uses_covariates = self._all_params(), self._uses_covariates
        return Requirements(
            alpha=params["alpha"],
            uses_covariates=uses_covariates,
            needs_covariates=uses_covariates and holds_model(self.get_params()),
            is_random="random_state" in params,
            is_seeded=isinstance(params.get("random_state"), Integral),
            random_state=params.get("random_state"),
        )

    def _testing(self, levels: list[float]) -> Self:
        return self

    @property
    def _missing_rule(self) -> MissingRule:
        return missing_rule_of(self._fit)

    def _refutations(self) -> list[str]:
        """Return what to say if the data refute the rule for missing outcomes."""
        rule = self._missing_rule
        return [refutation_in_words(rule)] if rule != REFUSED and self.missing_refuted_ else []

    def _warn_of_conclusions(self) -> None:
        """Warn of what the fit has concluded about itself, and stored."""
        for doubt in self.doubts_.values():
            warn(doubt, SmallSampleWarning)
        for message in self._refutations():
            warn(message, MonotonicityWarning)

    def _upgraded(self, values: dict[str, Any], stored_format: int) -> dict[str, Any]:
        if stored_format < 2:
            values = format1.migrate(values)
        return format2.migrate(values, type(self), self._defaults())

    def _scored(self, Y: Any, Z: Any, sample_weight: Any, **per_unit: Any) -> float:
        """Do the work of `score`: analyse these data afresh, or else score the fit itself.

        Without metadata routing, scikit-learn hands the per-unit arguments to `fit` alone. The
        test fold then lacks its design, and only the training fold can be scored truthfully.
        """
        if sample_weight is not None:
            raise ValueError(
                "sample_weight is not supported: randomization inference counts every unit once. "
                "Leave it out."
            )
        (fitted,) = getattr(self, "feature_names_in_", [None])
        if fitted is not None and _column_name(Y) not in (None, fitted):
            raise ValueError(
                f"This estimator was fitted to the outcome {fitted!r}, but score got "
                f"{_column_name(Y)!r}. Pass the same column, or score an unfitted copy."
            )
        given = self._fit["given"] if hasattr(self, "n_units_") else []
        lacking = [name for name in given if per_unit.get(name) is None]
        if not lacking:
            return clone(self)._fit_and_score(Y, Z, **per_unit)
        fault = f"This estimator was fitted with {joined(lacking)}, which score did not get."
        if any(value is not None for value in per_unit.values()):
            # Some did arrive, so the caller is able to pass the rest.
            raise ValueError(f"{fault} Pass score the same per-unit arguments as fit.")
        warn(
            f"{fault} So this is the score of the data given to fit (in cross-validation, the "
            f"training fold), and the data given to score were not used. To score those, pass "
            f"{joined(lacking)} to score; in a search or cross-validation, turn on "
            "sklearn.set_config(enable_metadata_routing=True).",
            IgnoredInputWarning,
        )
        return self._fitted_score()

    def _fit_and_score(self, Y: Any, Z: Any, **per_unit: Any) -> float:
        """A subclass may skip what its score does not need."""
        return self.fit(Y, Z, **per_unit)._fitted_score()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_units_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # Z takes the place of a classifier's labels, and so default folds keep both arms.
        tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags(multi_class=False)
        tags.target_tags.required = True
        tags.input_tags.one_d_array, tags.input_tags.two_d_array = True, False
        return tags


class ExperimentEstimator(TwoArmEstimator):
    """An analysis at one level. Its `fit` calls `_check`, computes, and calls `_record_fit`."""

    alpha: float
    treated_label: Any
    #: What becomes of the units in a stratum with one arm.
    _one_arm_strata = "still count in n"

    def _check(self, Y: Any, Z: Any, strata: Any, **per_unit: Any) -> Experiment:
        """Validate `alpha` and the data (`clusters`, `covariates`, `modifiers`, `event`)."""
        self._start_fit()
        self._check_alpha()
        rules = self._outcome_rules()
        experiment = check_experiment(
            Y, Z, strata, treated_label=self.treated_label, rules=rules, **per_unit
        )
        self._remember_column(Y)
        return experiment

    def _check_alpha(self) -> float:
        alpha = check_number("alpha", self.alpha, 0, 1)
        if alpha >= 0.8:
            warn(
                f"alpha={alpha:g} gives only {percent(1 - alpha)} confidence. For "
                f"{percent(alpha)} confidence, use alpha={1 - alpha:.10g}.",
                LowConfidenceWarning,
            )
        return alpha

    def _outcome_rules(self) -> OutcomeRules:
        return OutcomeRules()

    def _check_arms_within_strata(self, experiment: Experiment) -> None:
        idle = ~experiment.has_both_arms
        if experiment.strata is None or not idle.any():
            return
        advice = ""
        if (experiment.stratum_sizes == 1).mean() > 0.5:
            advice = (
                " Most strata are single rows, as when a measurement is passed third. strata are "
                "the groups within which treatment was assigned"
            )
            advice += "; features go in covariates=." if self._takes("covariates") else "."
        if idle.all():
            cure = "reduce each to one row, such as its mean outcome, and leave strata out"
            if self._takes("clusters"):
                cure = "pass them as clusters=, in place of strata"
            raise ValueError(
                "No stratum holds both arms, so strata allow no comparison. If whole groups, or "
                f"all the rows of one subject, were assigned together: {cure}. In "
                "cross-validation, use cv=skri.model_selection.DesignKFold()." + advice
            )
        holds, adds = ("holds", "It adds") if idle.sum() == 1 else ("hold", "They add")
        warn(
            f"{idle.sum()} of the strata ({listing(experiment.strata.labels[idle][:6])}) {holds} "
            f"only one arm. {adds} no evidence, but units in such strata "
            f"({experiment.stratum_sizes[idle].sum():,} here) {self._one_arm_strata}.{advice}",
            OneArmStratumWarning,
        )

    def _takes(self, name: str) -> bool:
        return name in inspect.signature(self.fit).parameters

    def _record_fit(
        self,
        experiment: Experiment,
        design: Design,
        inputs: Inputs | None,
        *,
        model: ModelRecord | None = None,
        doubts: dict[str, str] | None = None,
        is_refuted: bool = False,
    ) -> None:
        """Store what every fit reports. `doubts` has a sentence for each cause."""
        self.design_, self.doubts_ = design, doubts or {}
        self.n_units_, self.n_treated_ = experiment.n, experiment.n_treated
        self._fit = record_of(self._all_params(), experiment, inputs, model)
        if "missing" in self._fit["params"]:
            self.missing_refuted_ = is_refuted

    @property
    def _alpha(self) -> float:
        """The level of the whole analysis, with any search."""
        return float(self._as_fitted.alpha)

    @property
    def _is_adjusted(self) -> bool:
        """Whether the stored outcomes are residuals."""
        return was_applied(self._fit["model"])

    def _results_afresh(self) -> dict[str, Any]:
        """Return public results by name, as today's code computes them from the stored data."""
        return {}

    @cached_property
    def _outdated_notes(self) -> list[str]:
        """Compare a fit of another release with today's results, and warn if they differ."""
        inputs = self._fit["inputs"]
        if inputs is None or self._fit["release"] == release():
            return []
        today = copy(self)
        today._fit = self._fit | {"release": release()}
        changed = changed_results(self, today._results_afresh(), inputs["y"])
        notes = [outdated_in_words(changed)] if changed else []
        for note in notes:
            warn(note, OutdatedFitWarning)
        return notes

    def _summary_rows(self) -> dict[str, str]:
        """Return the rows with which every summary begins."""
        check_is_fitted(self)
        units = f"{self.n_units_:,} ({self.n_treated_:,} treated)"
        groups = []
        if self._fit["n_clusters"] is not None:
            groups.append(f"{self._fit['n_clusters']:,} clusters")
        if "strata" in self._fit["given"]:
            groups.append(counted(self._fit["n_strata"], "stratum", "strata"))
        guarantee = vars(self)["guarantee_"].replace("none", "not guaranteed")
        return {
            **name_rows(self._fit),
            "Units": " in ".join([units, *groups]),
            **missing_rows(self._fit, self._missing_rule),
            "Design": design_in_words(self.design_, self._fit),
            **self._null_rows(),
            "Confidence": f"{percent(1 - self._alpha)}, {guarantee}",
            **adjuster_rows(self._fit),
        }

    def _outcomes_by_arm(self) -> dict[str, Any]:
        """Return the fields of an `OutcomeDisplay`."""
        check_is_fitted(self)
        experiment, names = experiment_of(self._fit), self._names
        y, z, seen = experiment.y, experiment.z, ~np.isnan(experiment.y)
        remark = " less its prediction" if self._is_adjusted else ""
        fields: dict[str, Any] = {"xlabel": (names.outcome or "Outcome") + remark}
        for arm, rows in {"treated": z & seen, "control": ~z & seen}.items():
            fields |= {arm: y[rows], f"{arm}_name": getattr(names, arm) or arm}
            if experiment.event is not None:
                fields[f"{arm}_event"] = experiment.event[rows]
        if experiment.scale == Scale.BOOLEAN:
            fields["value_names"] = {0: "no", 1: "yes"}
        return fields

    def _null_rows(self) -> dict[str, str]:
        return {}

    def _with_conditions(self, summary: Summary) -> Summary:
        """Add the notes that any summary needs: what the result assumes, and what it allows for."""
        notes = (
            *self._outdated_notes,
            *summary.notes,
            *(doubt for doubt in self.doubts_.values() if doubt not in summary.notes),
            *outcome_notes(self._fit),
            *model_notes("adjuster", self._fit["model"]),
            *search_notes(self._search, self._alpha),
        )
        sentence = " ".join(self._refutations()) or summary.sentence
        return Summary(summary.title, summary.rows, sentence, notes)


class RandomizationEstimator(ExperimentEstimator):
    """An analysis with a null distribution. Its `fit` calls `_prepare`, and ends with `_record`.

    Whatever else a fit keeps is a `cached_property`, which `fit` may set and which a loaded fit
    rebuilds from `_stored_setting`.
    """

    design: Design | None
    n_resamples: int
    random_state: Any
    n_jobs: int | None
    verbose: bool

    def _prepare(self, Y: Any, Z: Any, strata: Any, **per_unit: Any) -> Setting:
        """Validate the shared parameters and the data, and apply the design to them."""
        experiment = self._check(Y, Z, strata, **per_unit)
        resampling = resampling_of(self._all_params(), as_seed(self.random_state))
        design = clone(check_design(self.design, experiment))
        self._check_design(design)
        mechanism = design.bind(experiment)
        self._check_arms_within_strata(experiment)
        check_no_leak(experiment, mechanism.n_assignments)
        population, sampled = design._population_size, self._n_sampled(experiment, design)
        if population is not None and population < sampled:
            raise ValueError(
                f"population_size={population} is smaller than the sample of {sampled} units. "
                "Give the size of the whole population, or None."
            )
        level, joint_s = float(self.alpha) * self._search["share"], tuple(self._search["joint_s"])
        return Setting(experiment, design, mechanism, resampling, level, joint_s=joint_s)

    def _check_design(self, design: Design) -> None:
        """Refuse a design that this estimator cannot serve, whatever the data."""

    def _n_sampled(self, experiment: Experiment, design: Design) -> int:
        """Return how many units were drawn from the population, if there is one."""
        return experiment.n

    def _record(
        self,
        setting: Setting,
        resampling: Resampling,
        inputs: Inputs | None,
        *,
        model: ModelRecord | None = None,
        doubts: dict[str, str] | None = None,
        rejects_all: bool = False,
    ) -> None:
        """Store what every fit reports; `resampling` is the resolved one.

        A fit that `rejects_all` thresholds shows that its rule for missing outcomes has failed.
        """
        self.null_method_, self.guarantee_ = resampling.method, resampling.guarantee
        experiment = setting.experiment
        is_refuted = experiment.missing != REFUSED and (rejects_all or is_rule_refuted(setting))
        self._record_fit(
            experiment, setting.design, inputs, model=model, doubts=doubts, is_refuted=is_refuted
        )

    def _stored_setting(self) -> Setting:
        """Return the setting that the last fit analysed, after any adjustment."""
        alpha, _ = self._alpha, self._outdated_notes  # The first rebuild makes that check.
        level, joint_s = alpha * self._search["share"], tuple(self._search["joint_s"])
        return setting_of(self._fit, self.design_, level, joint_s)

    def _null_rows(self) -> dict[str, str]:
        n_draws = self._as_fitted.n_resamples
        draws = f", {counted(n_draws, 'draw')}" if self.null_method_ == "monte-carlo" else ""
        return {"Null distribution": self.null_method_ + draws}


def _column_name(Y: Any) -> str | None:
    """Return the name of the outcome, if it came as a table."""
    return column_name(Y) if len(getattr(Y, "shape", ())) == 2 else None
