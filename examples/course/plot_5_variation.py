"""
5. Does the effect vary, and with what?
=======================================

A model of uplift will always predict some variation, even where there is none. Before
you personalise a treatment, ask three questions. Does the effect vary at all? With what? And how
much of the variation does that explain? All data in this lesson are simulated.
"""

# %%
# A constant effect only shifts the curve
# ---------------------------------------
# If a training course adds the same amount to everyone's score, the treated arm looks like the
# control arm moved sideways. If the arms differ in shape, the effect must vary. In our experiment,
# on the right, the young gain more than the old, and some of the effect is down to luck.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skri import HeterogeneityFRT, SystematicVariation

rng = np.random.default_rng(0)
n = 600
age, commute = rng.uniform(20, 60, n), rng.uniform(0, 40, n)
X = pd.DataFrame({"age": age, "commute": commute})
Y0 = rng.normal(50, 4, n)
trend = 8 - 0.5 * (X.age - 40)
effects = trend + rng.normal(0, 6, n)
Z = rng.permutation(n) < n / 2
Y = (Y0 + Z * effects).rename("score")

_, axes = plt.subplots(
    1, 2, figsize=(9, 3.8), sharey=True, layout="constrained"
)
worlds = {"All gain 8: one shape": Y0 + 8 * Z, "Effects vary: a wider shape": Y}
bins = np.arange(30, 90, 2)
for ax, (title, scores) in zip(axes, worlds.items(), strict=True):
    ax.hist(scores[~Z], bins, color="0.4", alpha=0.5, label="control")
    ax.hist(scores[Z], bins, color="tab:blue", alpha=0.6, label="treated")
    ax.set(title=title, xlabel="Score")
    ax.legend(frameon=False)
axes[0].set_ylabel("People")
plt.show()

# %%
# Does it vary?
# -------------
# `HeterogeneityFRT` is a randomization test, as in lesson 1, of the hypothesis that everyone has
# the same effect. It slides the arms onto each other, and measures the largest gap between their
# cumulative distributions. To replay the lottery it needs the size of that common effect, which is
# unknown. So it tries the plausible sizes, and keeps the largest p-value.

constant = HeterogeneityFRT(random_state=0).fit(Y, Z)
print(f"Test of 'one effect for all': p = {constant.pvalue_:.3f}")
constant.plot_ecdfs()
plt.show()

# %%
# The p-value is small, so we reject that hypothesis: the effect varies.
#
# With what?
# ----------
# We would like to regress each person's effect on their features, but we never see an effect. We
# can, however, regress the outcome on the features in each arm, and subtract. This linear T-learner
# estimates the same coefficients, those of the best straight line for the CATE. Features that may
# predict the *effect* are called *modifiers*. Unlike the earlier lessons' methods, the two in this
# lesson are approximate, and need a large sample.

fit = SystematicVariation().fit(Y, Z, modifiers=X)
print(fit.to_frame().round(2))
fit.plot_coefficients()
plt.show()

# %%
# The interval for age holds the true slope, -0.5 a year, and that for the commute holds 0. This
# says for whom the course works. It does not say that age is the *cause* of the difference, since
# no lottery assigned age.
#
# How much does that explain?
# ---------------------------
# As in any regression, R² is the share of the variance that is explained, here the variance of the
# effects. That variance depends on how the dots of lesson 2 are joined, so the data give only a
# range. We can also test whether age explains *everything*, by passing it to the first test.

low, high = fit.r2_bounds_
true_r2 = trend.var() / effects.var()
print(f"R² is estimated at {low:.2f} to {high:.2f}. Truth: {true_r2:.2f}.")
beyond_age = HeterogeneityFRT(random_state=0).fit(Y, Z, modifiers=X.age)
print(f"Test of 'a line in age explains it all': p = {beyond_age.pvalue_:.3f}")

# %%
# That hypothesis is rejected too. So the effect varies, it falls with age, and age is not the whole
# story: people of one age share a CATE, but not an effect.
#
# Exercises
# ---------
# Predict first, then check.
#
# 1. A treatment doubles everyone's income. Is its effect constant? What will the test say about
#    income, and about its logarithm?
# 2. The effect is largest at age 40, and falls off equally on both sides. Will
#    `SystematicVariation` find that it varies with age? Will `HeterogeneityFRT` find that it
#    varies?
# 3. A treatment turns the scores upside down: 45 becomes 55, and 58 becomes 42. The effects vary a
#    great deal. Will `HeterogeneityFRT` notice?
#
# Solutions
# ---------
# **1.** It depends on the scale. The rich gain more money, so the test rejects. In logarithms
# everyone gains the same, and it does not. Choose the scale that your question is about.

income = rng.lognormal(10, 0.5, n) * np.where(Z, 2, 1)
in_money = HeterogeneityFRT(random_state=0).fit(income, Z).pvalue_
in_logs = HeterogeneityFRT(random_state=0).fit(np.log(income), Z).pvalue_
print(f"p = {in_money:.3f} in money, {in_logs:.3f} in logarithms")

# %%
# **2.** The best straight line through a hump is flat, so `SystematicVariation` finds nothing until
# you add a squared term. `HeterogeneityFRT` needs no features, and sees the wider shape. Remember
# lesson 3: in a real study, choose the terms beforehand.

squared = (X.age - 40) ** 2
hump = Y0 + Z * (20 - squared / 20)
line = SystematicVariation().fit(hump, Z, modifiers=X.age).pvalue_
both = X[["age"]].assign(squared=squared)
curve = SystematicVariation().fit(hump, Z, modifiers=both).pvalue_
shape = HeterogeneityFRT(random_state=0).fit(hump, Z).pvalue_
print(f"p = {line:.2g} for a line, {curve:.2g} for a curve")
print(f"p = {shape:.2g} for the shapes")

# %%
# **3.** No. A bell curve looks the same upside down, so the arms have one shape. A large p-value
# never shows that the effect is constant. A modifier can reveal what the shapes hide: here, a score
# from before the experiment.

flipped = np.where(Z, 100 - Y0, Y0)
earlier = Y0 + rng.normal(0, 2, n)
unseen = HeterogeneityFRT(random_state=0).fit(flipped, Z).pvalue_
revealed = SystematicVariation().fit(flipped, Z, modifiers=earlier).pvalue_
print(f"p = {unseen:.2g} for the shapes, {revealed:.2g} with the modifier")
