"""
2. How many were helped?
========================

Lesson 1 showed that *somebody* was helped. A doctor or a product manager wants to know how many.
The ATE cannot say: an average may come from everyone, or from a few. This lesson finds a number
that you can stand behind. All its data are simulated.
"""

# %%
# Two worlds that look the same
# -----------------------------
# Here are ten units (people, say) in two worlds. On the left everyone gains 2. On the right two
# units gain 10, and the rest nothing. Both worlds have an ATE of 2, the same ten outcomes without
# treatment, and the same ten with it. An experiment shows the dots and never the lines, so it
# cannot tell which world it is in.

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import norm

from skri import EffectCountCI, QuantileEffectCI
from skri.datasets import make_experiment


def draw(worlds):
    """Join each unit's two potential outcomes, in blue if it is helped."""
    figure = plt.figure(figsize=(8, 3.8), layout="constrained")
    axes = figure.subplots(1, len(worlds), sharey=True)
    for ax, (title, (Y0, Y1)) in zip(axes, worlds.items(), strict=True):
        for y0, y1 in zip(Y0, Y1, strict=True):
            ax.plot([y0, y1], "o-", color="tab:blue" if y1 > y0 else "0.7")
        ax.set_xticks([0, 1], ["untreated", "treated"])
        ax.set(title=title, xlim=(-0.3, 1.3))
    axes[0].set_ylabel("Outcome")
    plt.show()


Y0 = np.arange(1, 11)
worlds = {
    "All ten gain 2": (Y0, Y0 + 2),
    "Two gain 10, eight gain nothing": (Y0, Y0 + 10 * (Y0 <= 2)),
}
draw(worlds)

# %%
# So we cannot estimate the number helped. But we can bound it. However you join the dots, the two
# that end at 11 and 12 must have gone up. *At least* two were helped.
#
# The ceiling
# -----------
# With many units the dots become two curves. Where they overlap, the units may have stayed where
# they were. Only the part that sticks out must have gained. To measure it, choose a *cut*: the
# share above it with treatment, less the share above it without, must have crossed it.
#
# The best cut gives the *ceiling*, also called Makarov's bound. It is the most that the two curves
# can prove, and more data cannot lift it. Below, everyone gains one standard deviation, and the
# ceiling is only 38%.

y = np.linspace(-3.5, 4.5, 400)
untreated, treated = norm.pdf(y), norm.pdf(y, loc=1)
ceiling = norm.sf(0.5, loc=1) - norm.sf(0.5)

_, ax = plt.subplots(figsize=(7.5, 3.6), layout="constrained")
ax.plot(y, untreated, "--", color="0.4", label="untreated")
ax.plot(y, treated, color="tab:blue", label="treated")
ax.fill_between(y, untreated, treated, where=y > 0.5, alpha=0.3)
ax.axvline(0.5, color="k", linestyle=":", label="the best cut")
ax.set(xlabel="Outcome", yticks=[], ylim=(0, None))
ax.set_title(f"Everyone gains 1, but only {ceiling:.0%} must have gained")
ax.legend()
plt.show()

# %%
# The least favourable table
# --------------------------
# A real experiment shows only half of the dots, so we must also allow for luck. Lesson 1 tested
# "nobody was helped" by replaying the lottery. Now test "at most K were helped". That hypothesis is
# not sharp: many tables of potential outcomes fit it. Which one should we replay?
#
# The one that makes the treated look best. In it, each of the K is at the very top if treated, and
# at the very bottom if not. Nobody else is affected, since harm would only make the treated look
# worse. This is the *least favourable table*: least favourable to us, who hope to reject it.


def least_favourable(n, K):
    Y0, Y1 = np.arange(n), np.arange(n)
    Y1[:K] += n
    return Y0, Y1


draw({f"At most {K} helped": least_favourable(10, K) for K in (0, 2, 4)})

# %%
# Replay the lottery in that table, and each time see how far the treated lead at the best cut. If
# the real lead is larger than in all but `alpha` of the replays, then no table with K helped
# explains it, and we reject K. Try K = 0, 1, 2 and so on. The first that is not rejected is a lower
# limit for the number helped. We say that so many are *certified*.
#
# `EffectCountCI` does this. It also counts the harmed, and gives upper limits where the data allow.

data = make_experiment(400, effect="normal", effect_size=1.5, random_state=0)
counts = EffectCountCI(alpha=0.1, random_state=0).fit(data.Y, data.Z)
helped, harmed = sum(data.effects > 0), sum(data.effects < 0)
print("Helped: from {} to {}.".format(*counts.above_), f"Truth: {helped}.")
print("Harmed: from {} to {}.".format(*counts.below_), f"Truth: {harmed}.")
counts.plot_counts()
plt.show()

# %%
# Some were harmed, and yet none are certified. So "none certified" does not mean "none". Nor does a
# count say *which* units were helped.
#
# Every size of effect at once
# ----------------------------
# That count is for one threshold, 0, which we named beforehand. `QuantileEffectCI` counts those
# "helped by more than c" for every c at once, so you may look first and choose c afterwards. The
# result is a *band*: sort the 400 effects, and each has a lower limit. The price is a lower count.

band = QuantileEffectCI(alpha=0.1, random_state=0).fit(data.Y, data.Z)
ax = band.plot_quantiles(name="lower limits").ax_
ax.plot(band.quantiles_, np.sort(data.effects), "k", label="true effects")
ax.set_ylim(-2.5, 5)
ax.legend(loc="upper left")
plt.show()

# %%
# Read it from the right. The limits above the dashed line belong to the units certified as helped.
# This band compares the arms by a sum of ranks. With `statistic="makarov"` it looks for the best
# cut, as we did, and often certifies more.
#
# Exercises
# ---------
# Predict first, then check. Use `EffectCountCI(alternative="greater", alpha=0.1)`, which spends all
# of `alpha` on the lower limit for the helped.
#
# 1. `make_experiment(n)` gives everyone an effect of exactly 1, on outcomes with a standard
#    deviation of 1. What share is certified with 100, 1,000 and 10,000 units? Does it approach
#    100%?
# 2. Keep 1,000 units and the effect of 1, but shrink the standard deviation to 0.25. What happens?
# 3. Take `least_favourable(10, 2)`, and go through all 210 lotteries that treat four units. In what
#    share of them are more than 2 certified? What if the same two units gain only 1.5?
#
# Solutions
# ---------
# **1.** It approaches the ceiling of 38%, although everyone was helped. More data remove only the
# allowance for luck.

count = EffectCountCI(alternative="greater", alpha=0.1, random_state=0)
shares = {}
for n in (100, 1000, 10_000):
    everyone = make_experiment(n, random_state=0)
    shares[n] = count.fit(everyone.Y, everyone.Z).share_above_[0]
    print(f"{n:>6} units: {shares[n]:.1%} certified")

# %%
# **2.** The curves now hardly overlap, and over nine in ten are certified. Less noise does what
# more data cannot. Lesson 4 uses a model to remove noise.

quiet = make_experiment(1000, control=norm(0, 0.25), random_state=0)
quiet_share = count.fit(quiet.Y, quiet.Z).share_above_[0]
print(f"{quiet_share:.1%} certified")

# %%
# **3.** In at most 10%. The test was built for this very table, and falls short of 10% only because
# so few lotteries give coarse steps. In any other table it errs no more often, and usually far
# less. That is why a count tends to lie well below the truth.

Y0, worst = least_favourable(10, 2)
tables = {"least favourable": worst, "small gains": Y0 + 1.5 * (Y0 < 2)}
lotteries = [np.isin(range(10), four) for four in combinations(range(10), 4)]
errors = {}
for name, Y1 in tables.items():
    found = [count.fit(np.where(Z, Y1, Y0), Z).above_[0] for Z in lotteries]
    errors[name] = np.mean(np.array(found) > 2)
    print(f"{name}: too many certified in {errors[name]:.1%} of lotteries")
