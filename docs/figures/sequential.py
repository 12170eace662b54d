"""The picture of a count that may be watched."""

import matplotlib.pyplot as plt
import numpy as np

from skri import SequentialCountCI


def watched_count():
    """One bet on a yes-or-no outcome, discounted for several counts; and the count itself."""
    rng, n, stake, guess = np.random.default_rng(0), 1000, 0.15, 0.45
    luck, z = rng.random(n), rng.random(n) < 0.5
    y, is_helped = luck < 0.3 + 0.3 * z, (luck >= 0.3) & (luck < 0.6)
    units = np.arange(1, n + 1)
    wealth = np.cumprod(1 + stake * (y - guess) * (z - 0.5) / 0.25)
    figure, (bet, count) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    for helped, color in [(0, "tab:blue"), (100, "tab:purple"), (200, "tab:green")]:
        label = f"if {helped} were helped" if helped else "wealth"
        bet.semilogy(units, wealth / (1 + stake) ** helped, color=color, label=label)
    bet.axhline(20, color="0.25", linestyle="--", label="too much for luck")
    bet.set(xlabel="Units so far", ylabel="Wealth that is left to explain", xlim=(0, n))
    bet.set(title="One bet, from a wealth of 1", ylim=(1e-4, 1e18))
    bet.legend(loc="upper left", edgecolor="none")

    path = SequentialCountCI(alternative="greater").fit(y, z).path_
    count.plot(units, is_helped.cumsum(), color="0.4", label="truly helped (never seen)")
    count.step(path.index, path.above_at_least, where="post", lw=2.2, label="at least")
    count.fill_between(path.index, path.above_at_least, step="post", alpha=0.15)
    count.set(xlabel="Units so far", ylabel="Units helped", xlim=(0, n))
    count.set_title("The count, with 95% confidence at all looks")
    count.legend(loc="upper left", edgecolor="none")
    for ax in (bet, count):
        ax.spines[["top", "right"]].set_visible(False)
    return figure


FIGURES = [watched_count]
