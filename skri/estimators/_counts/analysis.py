"""Puts a count together: the route that the design allows, the maps, and the tests.

A model that is trained on the experiment itself costs units. So it gives only one of two counts,
and the other ignores the covariates. Each has half of the level, and a limit is the larger.
"""

from dataclasses import dataclass, replace

import numpy as np

from skri._core.makarov.lattice_paths import SMALLEST_CHANCE
from skri._core.ties import origin
from skri._data.missing import AT_RANDOM
from skri._warn import warn
from skri.design._setting import Setting
from skri.estimators._counts.comparer import Comparer
from skri.estimators._counts.comparison import Finding, Part, Question, Tested
from skri.estimators._counts.large_sample.route import by_large_sample
from skri.estimators._counts.lottery.route import in_one_lottery
from skri.estimators._counts.maps import OutcomeMap, apply_frozen, largest_lead, learn
from skri.estimators._counts.options import CountOptions, Route
from skri.estimators._counts.strata.route import in_strata
from skri.estimators._learning.default_model import make_trainer, model_name
from skri.estimators._learning.training import Frozen, ModelRecord, Pilot, Split, Training
from skri.exceptions import ModelWarning


@dataclass(frozen=True)
class Plan:
    """The `parts` to test. With covariates, also how their maps came about."""

    parts: list[Part]
    pilot: np.ndarray | None = None
    #: Which model it was, as `model_name` gives it, and how it was trained.
    model: str | None = None
    training: ModelRecord | None = None
    #: The map of each part, by question.
    maps: tuple[dict[Question, OutcomeMap], ...] = ()
    #: All units, without the covariates, if the model's `parts` give only one of two counts.
    unadjusted: Part | None = None
    #: The questions for which the model's count was then the larger.
    won: frozenset[Question] = frozenset()


def analyse(setting: Setting, options: CountOptions) -> tuple[Tested, Plan]:
    outcomes = Comparer(setting.experiment, options.threshold, options.is_yes_no)
    open_ = [question for question in options.questions if outcomes.kind(question) is not None]
    plan = _plan(setting, options, outcomes, open_)
    if not open_:
        tested = Tested({}, "exact", 0.0)
    elif plan.unadjusted is None:
        tested = _test(setting, options, plan.parts, None, options.level)
    else:
        plain, learnt = _both_counts(setting, options, plan, plan.unadjusted)
        won = (q for q in open_ if learnt.findings[q].count > plain.findings[q].count)
        tested, plan = _larger(plain, learnt), replace(plan, won=frozenset(won))

    def settled(question: Question) -> Finding:
        counts_all = outcomes.least_counted(question) < 0
        return Finding(options.population, SMALLEST_CHANCE) if counts_all else Finding(0, 1.0)

    findings = {q: tested.findings.get(q) or settled(q) for q in options.questions}
    return replace(tested, findings=findings), plan


def _both_counts(
    setting: Setting, options: CountOptions, plan: Plan, unadjusted: Part
) -> tuple[Tested, Tested]:
    """Return the analyses without the model and with it, each at half of the level."""
    half = options.level / 2
    if not any(part.compares(setting.experiment) for part in plan.parts):
        # Missing outcomes have left the model's units nothing to compare.
        plain = _test(setting, options, [unadjusted], None, half)
        return plain, plain
    learnt = _test(setting, options, plan.parts, plan.pilot, half)
    if _is_out_of_reach(learnt, unadjusted, options):
        return replace(learnt, findings=dict.fromkeys(learnt.findings, Finding(0, 1.0))), learnt
    return _test(setting, options, [unadjusted], None, half), learnt


def _is_out_of_reach(learnt: Tested, unadjusted: Part, options: CountOptions) -> bool:
    """Return whether a second set of draws, which is half of the work, could improve nothing.

    So it is if every p-value is the least that draws can give, and every count is above what the
    outcomes as they are would give with no margin at all.
    """
    if options.route != Route.LOTTERY or options.is_yes_no or learnt.null_method == "exact":
        return False

    def ceiling(question: Question) -> float:
        lead, _ = largest_lead(unadjusted.comparisons[question].subset(unadjusted.rows))
        return lead * options.population

    return all(
        finding.pvalue <= learnt.smallest_pvalue and finding.count > ceiling(question)
        for question, finding in learnt.findings.items()
    )


def _larger(plain: Tested, learnt: Tested) -> Tested:
    """Join two analyses, each at half of the level."""

    def finding(question: Question) -> Finding:
        both = plain.findings[question], learnt.findings[question]
        pvalue = min(2 * min(each.pvalue for each in both), 1.0)
        return Finding(max(each.count for each in both), pvalue)

    return Tested(
        {question: finding(question) for question in plain.findings},
        learnt.null_method if plain.null_method == "exact" else plain.null_method,
        2 * min(plain.smallest_pvalue, learnt.smallest_pvalue),
        learnt.doubts | plain.doubts,
    )


def _test(
    setting: Setting,
    options: CountOptions,
    parts: list[Part],
    pilot: np.ndarray | None,
    level: float,
) -> Tested:
    population = options.population
    if options.route == Route.STRATA:
        return in_strata(setting, parts, population, level, is_yes_no=options.is_yes_no)
    (part,), z = parts, setting.experiment.z
    if z[part.rows].all() or not z[part.rows].any():
        raise ValueError(
            "One arm has no observed outcome to test, so there is nothing to compare. Check how Y "
            "was read, or use missing='worst-case', which keeps such units."
        )
    if options.route == Route.LARGE_SAMPLE:
        return by_large_sample(setting, part, pilot, population, level)
    return in_one_lottery(part, population, level, setting.resampling, is_learnt=pilot is not None)


def _plan(
    setting: Setting, options: CountOptions, outcomes: Comparer, questions: list[Question]
) -> Plan:
    experiment, seed, adjuster = setting.experiment, setting.resampling.seed, options.adjuster
    training = options.training
    splits = [] if training is None else _splits(training, setting)
    # Units that are missing at random are not tested; other missing units are ranked.
    tested = ~(np.isnan(outcomes.y) & (experiment.missing == AT_RANDOM))

    def unadjusted() -> Part:
        return Part(tested, {question: outcomes.plain(question) for question in questions})

    if training is None or not splits:
        return Plan([unadjusted()])

    n_trained = int(splits[0].trained.sum())
    trainer = make_trainer(adjuster, experiment.covariates, experiment.is_0_or_1, n_trained, seed)
    if isinstance(training, Frozen):
        predictions = trainer.predict_as_given(splits[0].applied)
        learnt = [apply_frozen(outcomes, predictions - origin(predictions), questions)]
    else:
        learnt = [learn(outcomes, trainer, split, questions, seed) for split in splits]
    return Plan(
        parts=[
            Part(split.applied & tested, own)
            for split, (own, _) in zip(splits, learnt, strict=True)
        ],
        pilot=splits[0].trained if isinstance(training, Pilot) else None,
        model=model_name(adjuster, n_trained),
        training=training.record(splits),
        maps=tuple(maps for _, maps in learnt),
        unadjusted=None if isinstance(training, Frozen) else unadjusted(),
    )


def _splits(training: Training, setting: Setting) -> list[Split]:
    """Return no splits if the units are too few, unless the user asked for this very pilot."""
    try:
        return training.splits(setting.experiment, setting.resampling.seed)
    except ValueError:
        if isinstance(training, Pilot) and training.share is not None:
            raise
    warn(
        "The covariates are not used: this experiment is too small to spare a part for learning "
        "from them. Leave them out, or use an adjuster that was trained on other data, wrapped in "
        "sklearn.frozen.FrozenEstimator.",
        ModelWarning,
    )
    return []
