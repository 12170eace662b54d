"""
8. Peeking, bandits, and a count that may be watched
====================================================

So far each experiment was analysed once, at its end. Real ones are watched every day, stopped when
they look good, and steered toward the arm that is winning. In this lesson you fool a one-look test
in both ways, and then try the same tricks on a method that is built for them. All data are
simulated, and until the last section the treatment does nothing at all.
"""

# %%
# Trick 1: look every day
# -----------------------
# Twenty visitors come each day, and a coin decides which page each one sees. Three in ten buy,
# whatever the page. For yes or no, `EffectCountCI` certifies that someone was helped just when
# Fisher's exact test rejects, so we can use that test to check many days at once.

import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import hypergeom

from skri import EffectCountCI, SequentialCountCI

rng = np.random.default_rng(0)
alpha, runs = 0.1, 60
settings = {"alternative": "greater", "alpha": alpha}


def daily_pvalues(Y, Z):
    """Fisher's one-sided p-value after every 20 visitors."""
    both, bought, treated = (np.cumsum(x)[19::20] for x in (Y & Z, Y, Z))
    n = 20 * np.arange(1, len(both) + 1)
    return hypergeom.sf(both - 1, n, bought, treated)


useless = [(rng.random(800) < 0.3, rng.random(800) < 0.5) for _ in range(runs)]
pvalues = np.array([daily_pvalues(Y, Z) for Y, Z in useless])
at_the_end = np.mean(pvalues[:, -1] <= alpha)
peeking = np.mean(pvalues.min(axis=1) <= alpha)
print(f"False findings on the last day: {at_the_end:.0%}")
print(f"False findings on some day:     {peeking:.0%}")

# %%
# Each look keeps its promise of 10%. But the p-value wanders, and whoever stops at its first dip
# gets forty tries.

_, ax = plt.subplots(figsize=(7.5, 4), layout="constrained")
for path in pvalues[:12]:
    color = "tab:red" if path.min() <= alpha else "0.7"
    ax.semilogy(np.arange(1, 41), path, color=color)
ax.axhline(alpha, color="black", linestyle="--")
ax.set(xlabel="Day", ylabel="One-look p-value")
ax.set_title("Twelve useless treatments; the red ones would have been launched")
plt.show()

# %%
# Trick 2: send more visitors to the winner
# -----------------------------------------
# A *bandit* gives the arm that has done better a higher chance. Now let buying grow more common
# over time, as before a holiday. If the new page is ahead by luck, it gets most of the later
# visitors, who buy more anyway. Time has become a confounder, and one look is enough to be fooled.


def bandit(n=800, effect=0.0):
    """Every 50 visitors, give the arm that leads a chance of 90%."""
    rate = np.linspace(0.1, 0.6, n)
    Y, Z, chances = np.zeros(n, bool), np.zeros(n, bool), np.full(n, 0.5)
    for start in range(0, n, 50):
        new, y, z = slice(start, start + 50), Y[:start], Z[:start]
        if start:
            chances[new] = 0.9 if y[z].mean() > y[~z].mean() else 0.1
        Z[new] = rng.random(50) < chances[new]
        Y[new] = rng.random(50) < rate[new] + effect * Z[new]
    return Y, Z, chances


steered = [bandit() for _ in range(runs)]
one_look = EffectCountCI(**settings)
fooled = np.mean([one_look.fit(Y, Z).above_[0] > 0 for Y, Z, _ in steered])
print(f"False findings under the bandit, with one look: {fooled:.0%}")

# %%
# A bet that cannot be won by luck
# --------------------------------
# Start with one dollar. For each visitor, bet a little that buyers turn out to have seen the new
# page, at odds that are fair for that visitor's coin. If the page helps nobody, the game is fair,
# and no way of stopping or steering makes a fair game pay. The chance that one dollar *ever* grows
# to ten is at most one in ten. That is Ville's inequality.
#
# A visitor who was helped tilts the game your way, but only by a known amount. So great wealth
# shows that many were helped. `SequentialCountCI` places these bets, and its count is the fewest
# helped visitors that could explain its winnings. It keeps the best count so far, as if it had
# peeked after every single visitor. Here it gets the very same data.

watch = SequentialCountCI(**settings)
peeked = np.mean([watch.fit(Y, Z).above_[0] > 0 for Y, Z in useless])
counts = [watch.fit(Y, Z, chances=p).above_[0] for Y, Z, p in steered]
watched = np.mean(np.array(counts) > 0)
print(f"False findings with peeking:              {peeked:.0%}")
print(f"False findings with peeking and a bandit: {watched:.0%}")

# %%
# Watching a real effect
# ----------------------
# Now the page makes one visitor in five buy who would not have. `partial_fit` takes each day's new
# rows. You may read the count after any of them, and stop whenever you like.

Y, Z, chances = bandit(3000, effect=0.2)
running = SequentialCountCI(**settings)
for day in np.split(np.arange(3000), 10):
    running.partial_fit(Y[day], Z[day], chances=chances[day])
    print(
        f"{running.n_units_:>5} visitors: at least {running.above_[0]} helped"
    )
running.plot_path()
plt.show()

# %%
# Exercises
# ---------
# Predict first, then check.
#
# 1. Nothing is free. Give 1,000 visitors a fair coin, and a page that raises buying from 30% to
#    50%. How does the watched count compare with the one-look count? Does `expected_size=1000`
#    close the gap?
# 2. Fit the last experiment in one call of `fit`, rather than ten of `partial_fit`. Does looking
#    less often earn you a higher count?
# 3. You forgot to log the bandit's chances, and leave them out. Can the watched count be fooled
#    now, and would you notice?
#
# Solutions
# ---------
# **1.** The watched count is lower: it must hold at every size, and not only at 1,000. Naming the
# size that you expect wins back part of the loss, and the count stays valid at any other size. If
# you really will look only once, at a size fixed beforehand, use `EffectCountCI`.

tuned = SequentialCountCI(expected_size=1000, **settings)
found = []
for _ in range(12):
    coin = rng.random(1000) < 0.5
    bought = rng.random(1000) < 0.3 + 0.2 * coin
    fits = [each.fit(bought, coin) for each in (watch, tuned, one_look)]
    found.append([fit.above_[0] for fit in fits])
price = np.mean(found, axis=0)
print("Watched: {:.0f}; tuned: {:.0f}; one look: {:.0f}".format(*price))

# %%
# **2.** No, the two agree exactly. The bets depend on the order of the rows, and not on when you
# look. The price of watching is paid once, however often you do.

at_once = SequentialCountCI(**settings).fit(Y, Z, chances=chances)
print(at_once.above_ == running.above_, at_once.path_.equals(running.path_))

# %%
# **3.** Yes, it can: the bets are fair only at the true chances. But skri also bets on the
# assignments themselves, and 90% in one arm is soon too much for a fair coin. It warns, and
# withdraws its guarantee. A small error in the chances can go unnoticed, so log them.

with warnings.catch_warnings(action="ignore"):
    blind = [
        SequentialCountCI(**settings).fit(Y, Z) for Y, Z, _ in steered[:20]
    ]
wrong = np.mean([fit.above_[0] > 0 for fit in blind])
noticed = np.mean([fit.mismatch_at_ is not None for fit in blind])
print(f"False findings: {wrong:.0%}. Mismatch noticed: {noticed:.0%}.")
print(blind[0].summary().sentence)
