"""The pictures that teach the method."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import special, stats

from skri import BoundedNullTest, QuantileEffectCI
from skri.datasets import make_experiment


def panels(count, height=3.8):
    figure, axes = plt.subplots(1, count, figsize=(9, height), layout="constrained")
    for ax in np.atleast_1d(axes):
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def twenty_assignments():
    test = BoundedNullTest(statistic="mean").fit([9, 7, 5, 4, 2, 1], [1, 1, 1, 0, 0, 0])
    return test.plot_null().figure_


def truth_over_band():
    data = make_experiment(400, effect="normal", effect_size=1.5, random_state=0)
    band = QuantileEffectCI(alpha=0.1, random_state=0).fit(data.Y, data.Z)
    display = band.plot_quantiles(name="the band")
    display.ax_.plot(band.quantiles_, np.sort(data.effects), "k", label="the true effects")
    display.ax_.set_ylim(-3, 5)
    display.ax_.legend(loc="upper left")
    return display.figure_


def excusing_units():
    arms = np.array([1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1], bool)
    band = QuantileEffectCI(2, target="treated", alpha=0.1).fit(np.arange(24), arms)
    figure, ax = panels(1)
    for excused in range(6):
        kept = np.delete(arms, np.flatnonzero(arms)[12 - excused :])
        ranks = excused + 1 + np.arange(len(kept))
        marks = [
            (ranks[kept], {"color": "tab:blue", "label": "treated"}),
            (ranks[~kept], {"color": "0.7", "label": "control"}),
            (1 + np.arange(excused), {"color": "tab:blue", "mfc": "white", "label": "excused"}),
        ]
        for places, style in marks:
            style["label"] = style["label"] if excused == 1 else None
            ax.plot(places, np.full(len(places), excused), "o", markersize=11, **style)
        pvalue = band.pvalue(0, k=12 - excused)
        verdict = f"more than {excused} helped" if pvalue <= 0.1 else "not rejected"
        ax.text(25, excused, f"p = {pvalue:.2g}: {verdict}", va="center")
    ax.set(xlim=(0, 33), ylim=(5.6, -0.6), xticks=[1, 6, 12, 18, 24])
    ax.set(xlabel="Rank of the outcome without treatment", ylabel="Units excused")
    ax.set_title(f"Excusing the top treated units certifies {band.count_above(0)} of 12, at 90%")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def what_s_weights():
    figure, ax = panels(1, 3.4)
    ranks = np.arange(1, 101)
    for s in (2, 6, 30):
        scores = special.comb(ranks - 1, s - 1)
        ax.plot(ranks, scores / scores[-1], linewidth=2.4, label=f"s = {s}")
    ax.set(xlabel="Rank of the outcome, of 100", ylabel="Score")
    ax.set_title("A larger s looks only at the highest outcomes")
    ax.legend(frameon=False)
    return figure


def why_a_ceiling():
    figure, (left, right) = panels(2)
    y = np.linspace(-3.5, 4.5, 400)
    control, treated = stats.norm.pdf(y), stats.norm.pdf(y, 1)
    left.plot(y, control, "0.4", linestyle="--", linewidth=2, label="without treatment")
    left.plot(y, treated, "tab:blue", linewidth=2, label="with treatment")
    left.fill_between(y, np.minimum(control, treated), color="0.88")
    left.fill_between(y, control, treated, where=treated > control, color="tab:blue", alpha=0.35)
    left.text(0.5, 0.07, "62% could be\nunchanged", ha="center")
    left.annotate("38% must\nhave gained", (1.7, 0.2), (2.7, 0.3), arrowprops={"arrowstyle": "->"})
    left.set(xlabel="Outcome", yticks=[], ylim=(0, 0.55), title="Everyone gains 1, but...")
    left.legend(frameon=False, loc="upper left")

    sizes = [100, 300, 1000, 3000, 10_000]
    for statistic, name in [("makarov", "Makarov band"), ("stephenson", "rank sum, s = 6")]:
        draws = {} if statistic == "makarov" else {"n_resamples": 999}
        band = QuantileEffectCI(statistic=statistic, alpha=0.1, quantiles=1, **draws)
        shares = [
            [band.set_params(random_state=run).fit(data.Y, data.Z).share_above(0)]
            for n in sizes
            for run in range(12)
            for data in [make_experiment(n, random_state=run)]
        ]
        right.semilogx(sizes, 100 * np.reshape(shares, (5, -1)).mean(axis=1), "o-", label=name)
    right.axhline(100 * (2 * stats.norm.cdf(0.5) - 1), color="0.25", linestyle=":", label="ceiling")
    right.set(xlabel="Units", ylabel="Percent certified as helped", ylim=(0, 42))
    right.set_title("...no experiment can prove more than 38%")
    right.legend(frameon=False, loc="lower right")
    return figure


FIGURES = [twenty_assignments, truth_over_band, excusing_units, what_s_weights, why_a_ceiling]
