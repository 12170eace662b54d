"""
2. How many were helped?
========================

Lesson 1 showed that *somebody* was helped. A doctor or a product manager wants to know how many.
An average effect cannot say: it may come from everyone, or from a few. This lesson finds a number
that you can stand behind. The data are simulated, except for one real trial near the end.
"""

# %%
# Two worlds that look the same
# -----------------------------
# Here are ten units (people, say) in two worlds. On the left everyone gains 2. On the right two
# units gain 10, and the rest nothing. Both worlds have the same ten outcomes without treatment, and
# the same ten with it. An experiment shows the dots and never the lines, so it cannot tell which
# world it is in.

import matplotlib.pyplot as plt
import numpy as np

from skri import QuantileEffectCI
from skri.datasets import load_laryngoscope, make_experiment

Y0 = np.arange(1, 11)
worlds = {
    "All ten gain 2": Y0 + 2,
    "Two gain 10, eight gain nothing": Y0 + 10 * (Y0 <= 2),
}
_, axes = plt.subplots(1, 2, figsize=(8, 4), sharey=True, layout="constrained")
for ax, (title, Y1) in zip(axes, worlds.items(), strict=True):
    for without, with_it in zip(Y0, Y1, strict=True):
        ax.plot(
            [without, with_it],
            "o-",
            color="tab:blue" if with_it > without else "0.7",
        )
    ax.set_xticks([0, 1], ["without treatment", "with treatment"])
    ax.set(title=title, xlim=(-0.3, 1.3))
axes[0].set_ylabel("Outcome")
plt.show()

# %%
# So we cannot estimate the number helped. But we can bound it. However you join the dots, the two
# that end at 11 and 12 must have gone up. *At least* two were helped.
#
# From a test to a count
# ----------------------
# A real experiment shows only half of the dots, so we must also allow for luck. Start from lesson
# 1's hypothesis, that nobody was helped. Now *excuse* one unit: let its effect be anything at all,
# and test that nobody else was helped. If the test still rejects, more than one unit was helped.
# Excuse two, then three, until it no longer does.
#
# One excused unit could explain any gap between means. So this test adds up scores of the *ranks*
# of the outcomes, which one unit can move only a little. `QuantileEffectCI` does all the excusing.

data = make_experiment(400, effect="normal", effect_size=1.5, random_state=0)
band = QuantileEffectCI(alpha=0.1, random_state=0).fit(data.Y, data.Z)
print(
    f"Certified: {band.count_above(0)} of 400. Truth: {sum(data.effects > 0)}."
)

# %%
# To *certify* is to state with the chosen confidence, here 90%. The same argument works for "helped
# by more than c", for every c. Together these give a *band*: sort the 400 effects, and each has a
# lower limit. In a simulation we can lay the true effects over it.

ax = band.plot_quantiles(name="lower limits").ax_
ax.plot(
    band.quantiles_, np.sort(data.effects), "k", label="true effects, sorted"
)
ax.set_ylim(-2.5, 5)
ax.legend(loc="upper left")
plt.show()

# %%
# Read it from the right. The limits above the dashed line belong to the units certified as helped.
# To the left the data prove nothing, which is not to say that those units gained nothing. The band
# does not say *which* units were helped, either.
#
# A real trial
# ------------
# 99 patients were randomized to a video laryngoscope or the standard one. The outcome is the time
# taken to insert a breathing tube, so an effect above 0 is a harm. This time we use
# `statistic="makarov"`, which argues as we did with the dots: it looks for a cut that many more
# treated units than controls lie above. It often certifies more than a sum of ranks.

trial = load_laryngoscope()
slowed = QuantileEffectCI(statistic="makarov", alpha=0.1).fit(trial.Y, trial.Z)
print(slowed.summary())

# %%
# Exercises
# ---------
# Predict first, then check.
#
# 1. `make_experiment(n)` gives everyone an effect of exactly 1, on outcomes with a standard
#    deviation of 1. What share does the Makarov band certify with 100, 1,000 and 10,000 units? Does
#    it approach 100%?
# 2. Keep 1,000 units and the effect of 1, but shrink the standard deviation to 0.25. What happens?
# 3. The band makes 400 statements at once. Run the lottery 200 times on the units of `data`. How
#    often is at least one limit above the true effect: nearly always, or in at most 10% of runs?
#
# Solutions
# ---------
# **1.** It approaches 38%. As with the dots, the part where the two bell curves overlap could be
# units with no effect at all. Only the part that sticks out must have gained. That share is the
# *ceiling*, and no amount of data can lift it.

makarov = QuantileEffectCI(statistic="makarov", alpha=0.1)
shares = {}
for n in (100, 1000, 10_000):
    everyone = make_experiment(n, random_state=0)
    shares[n] = makarov.fit(everyone.Y, everyone.Z).share_above(0)
    print(f"{n:>6} units: {shares[n]:.0%} certified")

# %%
# **2.** The curves now hardly overlap, and about nine in ten are certified. Less noise does what
# more data cannot. Lesson 4 uses a model to remove noise.

quiet = make_experiment(
    1000, control=lambda rng, n: rng.normal(0, 0.25, n), random_state=0
)
quiet_share = makarov.fit(quiet.Y, quiet.Z).share_above(0)
print(f"{quiet_share:.0%} certified")

# %%
# **3.** In at most 10%, and here in none. The confidence is for the whole band, so you may look at
# it first and choose a threshold afterwards. It errs so seldom here because it must also hold in
# the least favourable world that looks like this one.

rng = np.random.default_rng(0)
quick = QuantileEffectCI(alpha=0.1, n_resamples=499, random_state=0)
errors = 0
for _ in range(200):
    Z = rng.permutation(data.Z)
    quick.fit(np.where(Z, data.Y1, data.Y0), Z)
    errors += np.any(quick.lower_ > np.sort(data.effects))
print(f"{errors} of 200 bands had a limit that was too high")
