"""The checked parameters of `EffectCountCI`, and the route that they and the design lead to."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from skri._data.events import MISSING_TIMES
from skri._data.experiment import Experiment
from skri._data.missing import AT_RANDOM
from skri._data.params import check_choice, check_number
from skri.design._setting import Setting
from skri.estimators._common.cautions import warn_of_idle
from skri.estimators._common.sides import SIDES
from skri.estimators._counts.comparison import Question
from skri.estimators._counts.sample import ENDLESS
from skri.estimators._learning.default_model import check_model
from skri.estimators._learning.training import Folds, Frozen, Pilot, Training, choose_training


class Route(StrEnum):
    """The values are public, as `route_`."""

    LOTTERY = "lottery"
    STRATA = "strata"
    LARGE_SAMPLE = "large-sample"


@dataclass(frozen=True)
class CountOptions:
    threshold: float
    signs: tuple[int, ...]
    #: The level of each limit.
    level: float
    #: The number of units that are counted.
    population: int
    route: Route
    is_yes_no: bool
    adjuster: Any
    #: None without covariates.
    training: Training | None

    @classmethod
    def of(cls, estimator: Any, setting: Setting) -> "CountOptions":
        experiment = setting.experiment
        signs = SIDES[check_choice("alternative", estimator.alternative, SIDES)]
        threshold = check_number("threshold", estimator.threshold)
        is_yes_no = experiment.counts_as_yes_or_no(estimator.yes_or_no, threshold)
        check_model(estimator.adjuster, experiment.covariates, experiment.is_0_or_1)
        route = _route(estimator.guarantee, setting)
        pilot = Pilot(_check_pilot_size(estimator.pilot_size))
        training = choose_training(estimator.adjuster, Folds(2) if route == Route.STRATA else pilot)
        options = cls(
            threshold,
            signs,
            setting.alpha / len(signs),
            population_of(setting),
            route,
            is_yes_no,
            estimator.adjuster,
            None if experiment.covariates is None else training,
        )
        _check_censoring(experiment)
        _warn_of_idle_options(estimator, options, setting)
        return options

    @property
    def questions(self) -> list[Question]:
        return [Question(sign, inclusive) for sign in self.signs for inclusive in (False, True)]


def population_of(setting: Setting) -> int:
    """Return the number of units that are counted."""
    size = setting.design._population_size or setting.experiment.n
    return int(min(size, ENDLESS))


def _check_pilot_size(pilot_size: Any) -> float | None:
    if isinstance(pilot_size, str):
        check_choice("pilot_size", pilot_size, ["auto"], other="a share in (0, 1)")
        return None
    return check_number("pilot_size", pilot_size, 0, 1)


def _route(guarantee: Any, setting: Setting) -> Route:
    check_choice("guarantee", guarantee, ("auto", "finite-sample", "large-sample"))
    experiment, mechanism = setting.experiment, setting.mechanism
    if not (mechanism.exchangeable or mechanism.is_complete_lottery):
        raise ValueError(
            f"EffectCountCI needs a lottery of units or clusters, within any strata, which "
            f"{type(setting.design).__name__} does not promise. BoundedNullTest takes any design, "
            "and tests whether anyone was helped or harmed."
        )
    if guarantee == "finite-sample" and experiment.clusters is not None:
        raise ValueError(
            "With clusters there is no useful finite-sample count of units. Use guarantee='auto' "
            "for a large-sample one. Or count whole clusters, which holds in finite samples: "
            "reduce each to one row with its mean outcome, and leave clusters out."
        )
    if guarantee == "finite-sample" and experiment.event is not None:
        raise ValueError(
            f"Censored times have no useful finite-sample count. Use guarantee='auto' for a "
            f"large-sample one. {_BY_A_FIXED_TIME}"
        )
    if (
        guarantee == "large-sample"
        or experiment.clusters is not None
        or experiment.event is not None
    ):
        if mechanism.gamma > 1:
            cure = "Use guarantee='auto'." if experiment.event is None else _BY_A_FIXED_TIME
            raise ValueError(
                f"The large-sample count needs a randomized design, and cannot allow for hidden "
                f"bias (gamma={mechanism.gamma:g}). {cure}"
            )
        return Route.LARGE_SAMPLE
    is_single = len(experiment.stratum_sizes) == 1 and not setting.design._is_matched
    return Route.LOTTERY if is_single else Route.STRATA


_BY_A_FIXED_TIME = (
    "What holds in finite samples is a yes-or-no outcome without event: whether each unit lasted "
    "beyond a time named beforehand, missing if it was censored sooner, with missing='worst-case'."
)


def _check_censoring(experiment: Experiment) -> None:
    has_missing = len(experiment.observed) < experiment.n
    if experiment.event is not None and has_missing and experiment.missing != AT_RANDOM:
        raise ValueError(
            f"missing={experiment.missing.name!r} cannot be joined with censored times. "
            f"{MISSING_TIMES}."
        )


def _warn_of_idle_options(estimator: Any, options: CountOptions, setting: Setting) -> None:
    needs_no_training = isinstance(options.training, Frozen)
    if options.training is None:
        warn_of_idle(estimator, ["pilot_size"], "without covariates")
    elif needs_no_training:
        warn_of_idle(estimator, ["pilot_size"], "with a frozen adjuster, which needs no pilot")
    elif isinstance(options.training, Folds):
        warn_of_idle(
            estimator, ["pilot_size"], "in a finite-sample count for strata, which uses two folds"
        )
    if needs_no_training and setting.experiment.event is not None:
        reason = "on censored times if it is frozen, since it cannot predict who gains"
        warn_of_idle(estimator, ["adjuster"], reason)
    if options.route == Route.STRATA:
        warn_of_idle(
            estimator, ["n_resamples"], "in a finite-sample count for strata, which makes no draws"
        )
