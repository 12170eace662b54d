"""The pictures beside the manual's examples."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from skri import (
    AttributableEffect,
    BoundedNullTest,
    HeterogeneityFRT,
    MatchedSets,
    QuantileEffectCI,
    SubgroupEffectCI,
    SystematicVariation,
)
from skri.datasets import load_laryngoscope, load_nsw, load_school_entry, make_experiment
from skri.model_selection import SimultaneousSearch, simulate_power

TRIAL = load_laryngoscope()


def headline():
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    band = QuantileEffectCI(alpha=0.1, ties="conservative", random_state=0).fit(TRIAL.Y, TRIAL.Z)
    band.plot_quantiles(left).ax_.set_ylabel("Extra seconds with video")
    band.plot_pvalues(right).ax_.set_xlabel("Threshold, in extra seconds")
    right.get_legend().remove()
    return figure


def outcomes_and_band():
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 4), layout="constrained", width_ratios=[2, 3]
    )
    band = QuantileEffectCI(alpha=0.1, ties="conservative", random_state=0).fit(TRIAL.Y, TRIAL.Z)
    band.plot_outcomes(left).ax_.set_xlabel("Seconds to intubate")
    band.plot_quantiles(right).ax_.set_ylabel("Extra seconds")
    return figure


def ceiling():
    table = pd.read_csv(Path(__file__).with_name("ceiling.csv"))
    outcomes, designs = table.outcome.unique(), table.design.unique()
    options = {"sharex": True, "sharey": "row", "layout": "constrained"}
    figure, axes = plt.subplots(len(outcomes), len(designs), figsize=(9, 10.5), **options)
    for ax, (_, own) in zip(
        axes.flat, table.groupby(["outcome", "design"], sort=False), strict=True
    ):
        ax.semilogx(own.n, own.makarov, "o-", label="Makarov")
        ax.semilogx(own.n, own.stephenson, "s-", label="Stephenson, s = 6")
        ax.semilogx(own.n, own.ceiling, ":", color="0.25", label="ceiling")
        ax.set_ylim(0, 1.08 * own.ceiling.max())
        ax.spines[["top", "right"]].set_visible(False)
    for ax, design in zip(axes[0], designs, strict=True):
        ax.set_title(design)
    for ax, outcome in zip(axes[:, 0], outcomes, strict=True):
        ax.set_ylabel(outcome.replace(", ", ",\n"))
    figure.supxlabel("Units")
    figure.supylabel("Percent of units certified as helped, at 90% confidence")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def search():
    band = QuantileEffectCI(alpha=0.1, ties="conservative", random_state=0)
    grid = [{"s": [2, 6, 10]}, {"statistic": ["makarov"]}]
    return SimultaneousSearch(band, grid).fit(TRIAL.Y, TRIAL.Z).plot_scores().figure_


def adjustment():
    data = make_experiment(400, r_squared=0.8, random_state=0)
    band = QuantileEffectCI(statistic="makarov", random_state=0)
    display = band.fit(data.Y, data.Z).plot_quantiles(name="plain")
    band.set_params(adjuster=LinearRegression(), cv=2).fit(
        data.Y, data.Z, covariates=data.covariates
    )
    return band.plot_quantiles(display.ax_, name="with a model").figure_


def who_was_helped():
    data = make_experiment(1000, effect_size=0, effect_slope=2, r_squared=0.8, random_state=0)
    who = SubgroupEffectCI(learner=LinearRegression(), random_state=0)
    return who.fit(data.Y, data.Z, covariates=data.covariates).plot_groups().figure_


def dropouts():
    data, ax = make_experiment(400, effect_size=2, random_state=0), None
    y = np.where(np.arange(400) % 10 == 0, np.nan, data.Y)
    for rule in ("fewer-if-treated", "worst-case"):
        band = QuantileEffectCI(statistic="makarov", missing=rule).fit(y, data.Z)
        ax = band.plot_quantiles(ax, name=rule).ax_
    return ax.figure


def planning():
    return (
        simulate_power(
            QuantileEffectCI(statistic="makarov"),
            n=[100, 400],
            quantiles=[0.6, 0.65, 0.7, 0.75, 0.8, 0.9, 1],
            n_simulations=50,
            random_state=0,
        )
        .plot(x="quantile")
        .figure_
    )


def hidden_bias():
    data = make_experiment(200, effect_size=3, n_strata=100, random_state=0)
    band = QuantileEffectCI(design=MatchedSets(), random_state=0).fit(data.Y, data.Z, data.strata)
    return band.plot_sensitivity([1, 2, 4]).figure_


def school_entry():
    data = load_school_entry()
    test = BoundedNullTest(s=10, alpha=0.1, random_state=0).fit(data.Y, data.Z)
    display = test.plot_pvalues()
    display.ax_.set_xlabel("Bound on the effects, in years")
    return display.figure_


def attributable():
    data = load_nsw()
    return AttributableEffect(random_state=0).fit(data.Y, data.Z).plot_pvalues().figure_


def variation():
    data = make_experiment(400, effect_of_control=lambda y0: 1 + y0, random_state=0)
    return HeterogeneityFRT(random_state=0).fit(data.Y, data.Z).plot_ecdfs().figure_


def systematic():
    data = make_experiment(1000, effect="normal", effect_slope=1, r_squared=0.5, random_state=0)
    modifiers = pd.DataFrame(data.covariates[:, 2:], columns=["irrelevant", "relevant"])
    fit = SystematicVariation().fit(data.Y, data.Z, modifiers=modifiers)
    figure, (left, right) = plt.subplots(1, 2, figsize=(11.5, 4.2), layout="constrained")
    fit.plot_coefficients(left)
    fit.plot_r2(right)
    return figure


FIGURES = [
    headline,
    outcomes_and_band,
    ceiling,
    search,
    adjustment,
    who_was_helped,
    dropouts,
    planning,
    hidden_bias,
    school_entry,
    attributable,
    variation,
    systematic,
]
