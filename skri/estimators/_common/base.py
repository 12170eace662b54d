"""The base class of the estimators."""

from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator, clone
from sklearn.utils import Bunch
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from skri._data.columns import listing
from skri._data.experiment import Experiment, check_experiment
from skri._data.leaks import check_no_leak
from skri._data.params import (
    as_seed,
    check_number,
)
from skri.design._base import Design
from skri.design._mechanism import Resampling
from skri.design._randomized import check_design
from skri.estimators._common import format1
from skri.estimators._common.fit_record import (
    PER_UNIT,
    FitRecord,
    Inputs,
    frozen_params,
    setting_of,
)
from skri.estimators._common.setting import Setting, check_resampling
from skri.estimators._common.summary import percent
from skri.estimators._common.warn import warn
from skri.exceptions import LowConfidenceWarning, OneArmStratumWarning
from skri.storage import Storable


class RandomizationEstimator(Storable, BaseEstimator):
    """Base class. A subclass's `fit` calls `_prepare`, computes, and ends with `_record`.

    Subclasses request their further per-unit arguments in `__metadata_request__fit` and
    `__metadata_request__score`. Whatever else a fit keeps is a `cached_property`, which `fit` may
    set and which a loaded fit rebuilds from `_stored_setting`.
    """

    __metadata_request__fit: ClassVar = {"Z": UNUSED, "strata": True}
    __metadata_request__score: ClassVar = {"Z": UNUSED, "strata": True}

    design: Design | None
    alpha: float
    n_resamples: int
    null: str
    treated_label: Any
    random_state: Any
    n_jobs: int | None
    verbose: bool

    def _prepare(self, Y: Any, Z: Any, strata: Any, **per_unit: Any) -> Setting:
        """Validate the shared parameters and the data (`clusters`, `covariates`, `modifiers`)."""
        self._forget_fit()
        alpha = check_number("alpha", self.alpha, 0, 1)
        if alpha >= 0.8:
            warn(
                f"alpha={alpha:g} gives only {percent(1 - alpha)} confidence. For "
                f"{percent(alpha)} confidence, use alpha={1 - alpha:.10g}.",
                LowConfidenceWarning,
            )
        resampling = check_resampling(self, as_seed(self.random_state))
        experiment = check_experiment(Y, Z, strata, treated_label=self.treated_label, **per_unit)
        design = clone(check_design(self.design, experiment))
        self._check_design(design)
        mechanism = design.bind(experiment)
        _check_arms_within_strata(experiment)
        check_no_leak(experiment, mechanism.n_assignments)
        population, sampled = design._population_size, self._n_sampled(experiment)
        if population is not None and population < sampled:
            raise ValueError(
                f"population_size={population} is smaller than the sample of {sampled} units. "
                "Give the size of the whole population, or None."
            )
        return Setting(experiment, design, mechanism, resampling, alpha)

    def _check_design(self, design: Design) -> None:
        """Refuse a design that this estimator cannot serve, whatever the data."""

    def _n_sampled(self, experiment: Experiment) -> int:
        """Return how many units stand for the population, if there is one."""
        return experiment.n

    def _record(
        self, setting: Setting, resampling: Resampling, inputs: Inputs | None, **details: Any
    ) -> None:
        """Store what every fit reports; `resampling` is the resolved one."""
        experiment = setting.experiment
        self.design_ = setting.design
        self.null_method_ = resampling.method
        self.guarantee_ = resampling.guarantee
        self.n_units_, self.n_treated_ = experiment.n, experiment.n_treated
        self._fit = FitRecord(
            params=frozen_params(self.get_params(deep=False)),
            given=[name for name in PER_UNIT if getattr(experiment, name) is not None],
            n_strata=len(experiment.stratum_sizes),
            inputs=inputs,
            details=details,
        )

    @property
    def _as_fitted(self) -> Bunch:
        """The parameters of the last fit."""
        check_is_fitted(self)
        return Bunch(**self._defaults() | self._fit["params"])

    @property
    def _alpha(self) -> float:
        return float(self._as_fitted.alpha)

    def _stored_setting(self) -> Setting:
        """Return the setting that the last fit analysed, after any adjustment."""
        params = self._as_fitted
        inputs = self._fit["inputs"]
        assert inputs is not None
        return setting_of(inputs, self.design_, params)

    def _from_format_1(self, attributes: dict[str, Any]) -> dict[str, Any]:
        return format1.migrate(attributes)

    def _summary_rows(self) -> dict[str, str]:
        """Return the rows with which every summary begins."""
        n_draws = self._as_fitted.n_resamples
        strata = f" in {self._fit['n_strata']:,} strata" if "strata" in self._fit["given"] else ""
        draws = f", {n_draws:,} draws" if self.null_method_ == "monte-carlo" else ""
        guarantee = "not guaranteed" if self.guarantee_ == "none" else self.guarantee_
        design = " ".join(repr(self.design_).split())
        return {
            "Units": f"{self.n_units_:,} ({self.n_treated_:,} treated){strata}",
            "Design": design if len(design) <= 70 else type(self.design_).__name__,
            "Null distribution": self.null_method_ + draws,
            "Confidence": f"{percent(1 - self._alpha)}, {guarantee}",
        }

    def _for_scoring(self, sample_weight: Any, **per_unit: Any) -> Self:
        """Check the arguments of `score`, and return an unfitted copy to analyse its data with."""
        check_is_fitted(self)
        if sample_weight is not None:
            raise ValueError(
                "sample_weight is not supported: randomization inference counts every unit once. "
                "Leave it out."
            )
        if missing := [name for name in self._fit["given"] if per_unit.get(name) is None]:
            raise ValueError(
                f"This estimator was fitted with {' and '.join(missing)}, but score did not get "
                "the same. Pass them; in a search or cross-validation, turn on "
                "sklearn.set_config(enable_metadata_routing=True) so that they reach score."
            )
        return clone(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.one_d_array, tags.input_tags.two_d_array = True, False
        return tags


def _check_arms_within_strata(experiment: Experiment) -> None:
    idle = ~experiment.has_both_arms
    if experiment.strata is None or not idle.any():
        return
    if idle.all():
        raise ValueError(
            "No stratum holds both arms, so strata allow no comparison. If whole groups were "
            "assigned together they are clusters: pass clusters= with design=Clustered(). In "
            "cross-validation, use cv=skri.model_selection.DesignKFold()."
        )
    warn(
        f"{idle.sum()} of the strata ({listing(experiment.strata.labels[idle][:6])}) hold only one "
        f"arm. They add no evidence, but their {experiment.stratum_sizes[idle].sum()} units still "
        "count in n.",
        OneArmStratumWarning,
    )
