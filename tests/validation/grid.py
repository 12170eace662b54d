"""The large-sample count and the average on hard designs: how often they err, and are doubted."""

import warnings
import zlib
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from tqdm import tqdm

from skri import AverageEffect, EffectCountCI
from skri.exceptions import SkriWarning
from tests.markdown import table
from tests.validation.hard_designs import EFFECTS, LAYOUTS, experiment
from tests.validation.report import FALSE_ALARM

PAGE = Path(__file__).parents[2] / "docs" / "evidence" / "large-sample.md"
#: The count's lower limit has this level, and the average's two-sided interval twice as much.
LEVEL = 0.05
MOST_DOUBTED = 0.02


def count_errs(data, effects, seed):
    params = {"guarantee": "large-sample", "n_resamples": 399, "random_state": seed}
    fit = EffectCountCI(alternative="greater", alpha=LEVEL, **params).fit(**data)
    return fit.above_[0] > np.sum(effects > 0), False, bool(fit.doubts_)


def average_errs(data, effects, seed):
    fit, truth = AverageEffect(alpha=2 * LEVEL).fit(**data), effects.mean()
    # A fit with no spread claims nothing, and so is neither wrong nor doubted.
    is_doubted = bool(fit.doubts_.keys() - {"no-spread"})
    return fit.interval_[0] > truth, fit.interval_[1] < truth, is_doubted


#: For each estimator: whether it is too high, too low and doubted; its level; and its outcomes. A
#: count sees only the order of the outcomes, so long tails are the same to it as normal ones.
ANALYSES = {
    "count": (count_errs, LEVEL, ("normal", "rare", "censored")),
    "average": (average_errs, 2 * LEVEL, ("normal", "rare", "long tails")),
}


@dataclass(frozen=True)
class Runs:
    """A row for each run: whether the result was too high, too low, and doubted."""

    rows: np.ndarray
    level: float

    @property
    def doubted(self):
        return self.rows[:, 2].mean()

    @property
    def undoubted(self):
        return self.rows[~self.rows[:, 2], :2]

    def is_excessive(self, n_cells):
        tail = stats.binom.sf(self.undoubted.sum() - 1, len(self.undoubted), self.level)
        return tail < FALSE_ALARM / n_cells

    def text(self, n_cells):
        if self.doubted > 0.8:
            return "-"
        rate = f"{100 * self.undoubted.sum() / len(self.undoubted):.0f}"
        return f"**{rate}**" if self.is_excessive(n_cells) else rate


def simulate_cell(key, runs, analyses=ANALYSES):
    analysis, layout, outcome, effects = key
    (errs, level, _), rows = analyses[analysis], []
    rng = np.random.default_rng(zlib.crc32(repr(key).encode()))
    with warnings.catch_warnings(action="ignore", category=SkriWarning):
        for seed in range(runs):
            rows.append(errs(*experiment(rng, LAYOUTS[layout], outcome, effects), seed))
    return Runs(np.array(rows, dtype=bool), level)


def simulate(runs, n_jobs):
    keys = [
        (analysis, *rest)
        for analysis, (_, _, outcomes) in ANALYSES.items()
        for rest in product(LAYOUTS, outcomes, EFFECTS)
    ]
    found = Parallel(n_jobs, return_as="generator")(delayed(simulate_cell)(k, runs) for k in keys)
    return dict(zip(keys, tqdm(found, "Grid", len(keys)), strict=True))


def is_ordinary(key):
    return LAYOUTS[key[1]].is_ordinary and key[2] != "long tails"


def pooled(cells, is_in):
    own = [runs for key, runs in cells.items() if is_in(key)]
    return Runs(np.concatenate([runs.rows for runs in own]), own[0].level)


def columns(cells):
    """Each analysis, outcome and effect over all layouts, which shows a smaller excess."""
    names = dict.fromkeys((key[0], *key[2:]) for key in cells)
    return {name: pooled(cells, lambda key, n=name: (key[0], *key[2:]) == n) for name in names}


def faults(cells):
    checked = cells | columns(cells)
    found = [
        f"grid, {', '.join(key)} errs too often without a doubt"
        for key, runs in checked.items()
        if runs.is_excessive(len(checked))
    ]
    return found + [
        f"grid, {', '.join(key)} is ordinary, but often doubted"
        for key, runs in cells.items()
        if is_ordinary(key) and runs.doubted > MOST_DOUBTED
    ]


def tables(cells):
    overall = columns(cells)
    n_cells, found, summary = len(cells) + len(overall), {}, []
    for analysis, (_, level, outcomes) in ANALYSES.items():
        rows = [
            [
                layout,
                *(
                    " / ".join(cells[analysis, layout, o, e].text(n_cells) for e in EFFECTS)
                    for o in outcomes
                ),
                f"{pooled(cells, lambda key, a=(analysis, layout): key[:2] == a).doubted:.0%}",
            ]
            for layout in LAYOUTS
        ]
        found[f"grid {analysis}"] = table(["design", *outcomes, "doubted"], rows)
        own = {key: runs for key, runs in cells.items() if key[0] == analysis}
        everything, ordinary = pooled(own, lambda key: True), pooled(own, is_ordinary)
        worst_end = max(
            r.undoubted.mean(axis=0).max() for k, r in overall.items() if k[0] == analysis
        )
        summary.append(
            [
                analysis,
                f"{level:.0%}",
                f"{everything.undoubted.sum(axis=1).mean():.1%}",
                f"{worst_end:.1%}",
                f"{sum(runs.is_excessive(n_cells) for runs in own.values())} of {len(own)}",
                f"{ordinary.doubted:.2%}",
            ]
        )
    header = [
        "", "level", "undoubted errors", "most errors of one limit, for any outcome and effect",
        "cells too high for chance", "ordinary runs doubted",
    ]  # fmt: skip
    runs = len(next(iter(cells.values())).rows)
    return {"grid": f"There are {runs:,} runs a cell.\n\n{table(header, summary)}"} | found
