"""The exact tests of an experiment without strata, each for the kind of outcome that it suits."""

import math

import numpy as np

from skri.design._mechanism import Resampling
from skri.estimators._counts.comparison import Comparison, Finding, KeyKind, Part, Question, Tested
from skri.estimators._counts.lottery import yes_no
from skri.estimators._counts.lottery.scan import is_listed, scan_findings
from skri.estimators._counts.sample import Sample


def in_one_lottery(
    part: Part, population: int, level: float, resampling: Resampling, *, is_learnt: bool
) -> Tested:
    """Test the units of `part` as a sample of the `population`. A pilot's maps are learnt."""
    own = {question: each.subset(part.rows) for question, each in part.comparisons.items()}
    first = next(iter(own.values()))
    m, k = map(len, first.arms())
    findings: dict[Question, Finding]
    if first.kind == KeyKind.ORDER:
        found = scan_findings(list(own.values()), population, level, resampling)
        findings, is_drawn = dict(zip(own, found, strict=True)), not is_listed(m, k)
    else:
        sample = Sample(m + k, population)
        test = _learnt_yes_no if is_learnt else _yes_no
        findings = {
            question: test(each, sample, level, resampling) for question, each in own.items()
        }
        is_drawn = population > m + k and not is_learnt
    n_assignments = math.comb(m + k, m) if min(m, k) < 30 else math.inf
    smallest = max(1 / n_assignments, 1 / (resampling.n_resamples + 1) if is_drawn else 0)
    return Tested(findings, "monte-carlo" if is_drawn else "exact", smallest)


def _yes_no(
    comparison: Comparison, sample: Sample, level: float, resampling: Resampling
) -> Finding:
    upper, lower = comparison.arms()
    yes = 1 if comparison.kind == KeyKind.YES_NO else 2
    table = yes_no.TwoByTwo(
        int(np.sum(upper >= yes)), len(upper), int(np.sum(lower >= yes)), len(lower)
    )
    if comparison.kind == KeyKind.YES_NO:
        return yes_no.helped(table, sample.population, level, resampling)
    return yes_no.unharmed(table, sample.population, level)


def _learnt_yes_no(
    comparison: Comparison, sample: Sample, level: float, resampling: Resampling
) -> Finding:
    """A learnt map changes the table, whose h then depends on who was in the pilot.

    So the tested units are counted given the pilot, and the step to all units is paid apart.
    """
    tested = Sample(sample.size, sample.size)
    return sample.extend(lambda own: _yes_no(comparison, tested, own, resampling), level)
