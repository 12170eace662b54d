"""The pictures of counts and reports."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skri
from skri.datasets import load_rossi, load_thornton_hiv


def least_favourable():
    """One table of ten units with three exceptions, and the two arms that one assignment shows."""
    y0 = np.array([0, 0, 0, 2, 3, 4, 5, 6, 7, 8])
    y1, unit = np.where(y0 == 0, 10, y0), np.arange(1, 11)
    z, cut = np.array([1, 0, 1, 0, 1, 0, 0, 1, 1, 0], bool), 6
    figure, (table, seen) = plt.subplots(
        1, 2, figsize=(9, 3.9), layout="constrained", sharey=True, width_ratios=[3, 2]
    )
    table.vlines(unit, y0, y1, color="0.7", zorder=0)
    table.scatter(unit, y0, s=130, facecolor="white", edgecolor="C1", lw=2, label="as a control")
    table.scatter(unit, y1, s=35, color="C0", label="if treated")
    table.set(xticks=[2, 7], xticklabels=["K = 3 exceptions", "the others: no effect"])
    table.set(title="The least favourable table", yticks=[0, 10], yticklabels=["bottom", "top"])
    table.set_ylabel("Outcome")
    table.tick_params(axis="x", length=0)
    table.legend(loc="lower right")

    seen.scatter([-0.1, 0.1, 0, 0, 0], y1[z], s=35, color="C0")
    seen.scatter(np.ones(5), y0[~z], s=130, facecolor="white", edgecolor="C1", lw=2)
    seen.axhline(cut - 0.5, color="0.3", ls="--")
    seen.text(0.5, cut - 0.3, "the best cut", ha="center")
    above = [
        f"{name}\n{(y >= cut).sum()} of 5 above"
        for name, y in [("treated", y1[z]), ("controls", y0[~z])]
    ]
    seen.set(title="One assignment of it", xlim=(-0.5, 1.5), xticks=[0, 1], xticklabels=above)
    return figure


def report():
    table = load_thornton_hiv().frame
    table["offer"] = pd.cut(table.tinc, [-1, 0, 1, 3], labels=["nothing", "low", "high"])
    table = table.groupby("villnum").filter(lambda rows: rows.offer.nunique() == 3)
    return skri.analyze(table, "got", "offer", control="nothing", strata="villnum").plot()


def survival():
    trial = load_rossi().frame
    counts = skri.EffectCountCI(random_state=0).fit(trial.week, trial.fin, event=trial.arrest)
    return counts.plot_outcomes().figure_


FIGURES = [least_favourable, report, survival]
