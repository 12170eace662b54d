"""Puts a count together: the route that the design allows, the maps, and the tests."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.frozen import FrozenEstimator

from skri._core.makarov.lattice_paths import SMALLEST_CHANCE
from skri._core.parallel import Stream, generator
from skri._core.ties import origin
from skri._data.warn import warn
from skri.estimators._common.adjustment import choose_pilot
from skri.estimators._common.missing import AT_RANDOM
from skri.estimators._common.models import draw_folds
from skri.estimators._common.setting import Setting
from skri.estimators._counts.comparison import Finding, Part, Question, Tested
from skri.estimators._counts.large_sample import by_large_sample
from skri.estimators._counts.learning import apply_frozen, learn
from skri.estimators._counts.models import as_regressor, make_trainer, model_in_words
from skri.estimators._counts.one_lottery import in_one_lottery
from skri.estimators._counts.options import CountOptions, Route
from skri.estimators._counts.outcomes import Outcomes
from skri.estimators._counts.stratified import in_strata
from skri.exceptions import ModelWarning

#: With fewer units, a pilot costs more than it can learn.
_FEWEST_WITH_PILOT = 40


@dataclass(frozen=True)
class Plan:
    """The `parts` to test. With covariates, also how their maps came about."""

    parts: list[Part]
    pilot: np.ndarray | None = None
    #: For the summary: the model and its training, and the map of each part by question.
    model: str | None = None
    maps: tuple[dict[Question, str], ...] = ()


def analyse(setting: Setting, options: CountOptions) -> tuple[Tested, Plan]:
    outcomes = Outcomes(setting.experiment, options.threshold, options.missing, options.is_yes_no)
    open_ = [question for question in options.questions if outcomes.kind(question) is not None]
    plan = _plan(setting, options, outcomes, open_)
    if options.missing == AT_RANDOM:
        seen = ~np.isnan(outcomes.y)
        plan = replace(plan, parts=[replace(part, rows=part.rows & seen) for part in plan.parts])
    tested = _test(setting, options, plan) if open_ else Tested({}, "exact", 0.0)

    def settled(question: Question) -> Finding:
        counts_all = outcomes.least_counted(question) < 0
        return Finding(options.population, SMALLEST_CHANCE) if counts_all else Finding(0, 1.0)

    findings = {q: tested.findings.get(q) or settled(q) for q in options.questions}
    return replace(tested, findings=findings), plan


def _test(setting: Setting, options: CountOptions, plan: Plan) -> Tested:
    population, level = options.population, options.level
    if options.route == Route.STRATA:
        return in_strata(setting, plan.parts, population, level)
    (part,), z = plan.parts, setting.experiment.z
    if z[part.rows].all() or not z[part.rows].any():
        raise ValueError(
            "One arm has no observed outcome to test, so there is nothing to compare. Check how Y "
            "was read, or use missing='worst-case', which keeps such units."
        )
    if options.route == Route.LARGE_SAMPLE:
        return by_large_sample(setting, part, plan.pilot, population, level)
    return in_one_lottery(
        part, population, level, setting.resampling, is_learnt=plan.pilot is not None
    )


def _plan(
    setting: Setting, options: CountOptions, outcomes: Outcomes, questions: list[Question]
) -> Plan:
    experiment, seed, adjuster = setting.experiment, setting.resampling.seed, options.adjuster
    everyone = np.ones(experiment.n, dtype=bool)
    if isinstance(adjuster, FrozenEstimator):
        trainer = make_trainer(adjuster, experiment.covariates, outcomes.is_yes_no, 0, seed)
        predictions = trainer.predict(as_regressor(adjuster, outcomes.is_yes_no), everyone)
        predictions = predictions - origin(predictions)
        comparisons, maps = apply_frozen(outcomes, predictions, questions)
        return Plan([Part(everyone, comparisons)], None, model_in_words(adjuster, 0), (maps,))

    trainings = [] if experiment.covariates is None else _training_sets(setting, options)
    if not trainings:
        return Plan(
            [Part(everyone, {question: outcomes.plain(question) for question in questions})]
        )
    n_trained = int(trainings[0].sum())
    trainer = make_trainer(adjuster, experiment.covariates, outcomes.is_yes_no, n_trained, seed)
    learnt = [learn(outcomes, trainer, rows, questions, seed) for rows in trainings]
    parts = [
        Part(~rows, comparisons) for rows, (comparisons, _) in zip(trainings, learnt, strict=True)
    ]
    pilot = trainings[0] if len(trainings) == 1 else None
    trained = "in two folds" if pilot is None else f"on a pilot of {n_trained:,}"
    model = f"{model_in_words(adjuster, n_trained)}, trained {trained}"
    return Plan(parts, pilot, model, tuple(maps for _, maps in learnt))


def _training_sets(setting: Setting, options: CountOptions) -> list[np.ndarray]:
    """Return the pilot, or for strata each of two folds; nothing if the units are too few."""
    experiment, rng = setting.experiment, generator(setting.resampling.seed, Stream.PILOT)
    if options.route == Route.STRATA:
        if (folds := draw_folds(experiment, 2, rng)) is not None:
            return [folds == 1, folds == 0]
    elif options.pilot_size is not None:
        return [choose_pilot(experiment, options.pilot_size, rng)]
    elif experiment.n >= _FEWEST_WITH_PILOT:
        try:
            return [choose_pilot(experiment, auto_pilot_size(experiment.n), rng)]
        except ValueError:
            pass  # Too few clusters or sets, which the warning below reports.
    warn(
        "The covariates are not used: this experiment is too small to spare a part for learning "
        "from them. Leave them out, or use an adjuster that was trained on other data, wrapped in "
        "sklearn.frozen.FrozenEstimator.",
        ModelWarning,
    )
    return []


def auto_pilot_size(n: int) -> float:
    """Return a quarter up to 400 units, a tenth of 4,000, and a hundredth of about a million."""
    return min(0.25, 0.25 * (400 / n) ** 0.4)
