"""
6. Matching, hidden bias and dropouts
=====================================

Everything so far rested on a lottery, and on seeing every outcome. What if people chose the
treatment themselves, or left before the end? No method can then do without assumptions. But you can
state them, and measure how wrong they may be before the finding falls. All data are simulated.
"""

# %%
# Without a lottery, the arms differ from the start
# -------------------------------------------------
# Students may sign up for a revision class. Those with better grades last year sign up more often,
# and would have scored higher anyway. Last year's grade is a *confounder*. Here the class adds 10
# points for everyone, but the gap between the arms is much larger: it no longer estimates the ATE.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import clone

from skri import MatchedSets, QuantileEffectCI
from skri.datasets import make_experiment

rng = np.random.default_rng(0)
n = 2000
grade = rng.integers(1, 11, n)
Z = rng.random(n) < expit(0.4 * grade - 3.5)
Y = rng.normal(30 + 4 * grade + 10 * Z, 5)
students = pd.DataFrame({"grade": grade, "Z": Z, "Y": Y})
raw_gap = Y[Z].mean() - Y[~Z].mean()

_, ax = plt.subplots(figsize=(7.5, 4.5), layout="constrained")
arms = [(Z, "took the class", "tab:blue", 1), (~Z, "did not", "0.4", -1)]
for arm, name, color, side in arms:
    across = grade[arm] + side * rng.uniform(0.03, 0.3, arm.sum())
    ax.plot(across, Y[arm], ".", color=color, alpha=0.4, label=name)
    ax.axhline(Y[arm].mean(), color=color, linestyle="--", label="their mean")
ax.set(xlabel="Last year's grade", ylabel="Exam score", xticks=range(1, 11))
ax.set_title(f"The arms differ by {raw_gap:.0f}, but within a grade by 10")
ax.legend(ncols=2)
plt.show()

# %%
# Matching
# --------
# So compare like with like. Pair each student who took the class with one of the same grade who did
# not, without looking at the scores, and leave out those who find no partner. *If* the grade is the
# only confounder, then who took the class within a pair is as good as a coin toss. The pairs are
# *strata*: groups with a lottery of their own.


def match(students):
    """Pair the k-th treated student of each grade with its k-th control."""
    turn = students.groupby(["grade", "Z"]).cumcount()
    numbered = students.assign(pair=students.groupby(["grade", turn]).ngroup())
    return numbered[numbered.duplicated("pair", keep=False)]


pairs = match(students)
band = QuantileEffectCI(design=MatchedSets(), target="treated", random_state=0)
band.fit(pairs.Y, pairs.Z, strata=pairs.pair)
print(f"Helped: at least {band.count_above(0)} of {band.n_treated_} takers.")

# %%
# Hidden bias
# -----------
# That was a large *if*. Perhaps keen students both sign up and score higher, and nobody measured
# keenness. We cannot test for that, but we can allow for it. A *hidden bias* of gamma (Γ) means
# that one student of a pair may have had up to gamma times the other's odds of signing up. Gamma 1
# is a fair coin, and gamma 2 a coin as bent as 2 to 1. The more bias we allow, the less we certify.

band.plot_sensitivity([1, 2, 4])
plt.show()

# %%
# The *sensitivity value* is the largest gamma that a finding survives. A bolder claim falls sooner.

anyone = band.sensitivity_value()
many = band.sensitivity_value(quantile=0.75)
print(f"'Someone was helped' survives a bias of {anyone:.1f}.")
print(f"'Over a quarter were helped' survives a bias of {many:.1f}.")

# %%
# Dropouts
# --------
# Even a true lottery is spoilt if outcomes go missing. In this trial a drug does nothing for the
# outcome, but its side effects make the sickest of the treated leave. Drop the missing rows, as you
# might before training a model, and the drug seems to work.
#
# `missing="worst-case"` keeps every unit. It ranks the missing treated units lowest and the missing
# controls highest, so it needs no assumption about why they left.

trial = make_experiment(1000, effect_size=0, random_state=0)
left = (trial.Z == 1) & (trial.Y < -0.5)
Y = np.where(left, np.nan, trial.Y)
dropped = QuantileEffectCI(statistic="makarov").fit(Y[~left], trial.Z[~left])
worst_case = QuantileEffectCI(statistic="makarov", missing="worst-case")
kept = clone(worst_case).fit(Y, trial.Z)
print(f"{left.sum()} left, and nobody was helped.")
print(f"Certified as helped without them: {dropped.count_above(0)}")
print(f"Certified as helped with them:    {kept.count_above(0)}")

# %%
# Exercises
# ---------
# Predict first, then check.
#
# 1. Let the class do nothing. Half of the students are keen, which multiplies their odds of signing
#    up by 4 and adds 10 points to their score. You match on the grade alone. What is certified at
#    gamma 1, and at gamma 4? On which side of 4 is the sensitivity value?
# 2. Would ten times as many students cure the problem of exercise 1?
# 3. A drug adds 2 standard deviations for all of 1,000 patients. Then 10%, 20% or 40% of them go
#    missing, purely at random. How fast does the worst-case count fall?
#
# Solutions
# ---------
# **1.** At gamma 1 the band certifies students who were not helped: its assumption is false. At
# gamma 4, the true bias, it certifies none. The sensitivity value is below 4, so it warns you that
# a bias of this size could explain the finding. It cannot tell you whether there is one.


def analyse_a_useless_class(n):
    grade, keen = rng.integers(1, 11, n), rng.random(n) < 0.5
    Z = rng.random(n) < expit(0.4 * grade - 3.5 + np.log(4) * keen)
    Y = rng.normal(30 + 4 * grade + 10 * keen, 5)
    pairs = match(pd.DataFrame({"grade": grade, "Z": Z, "Y": Y}))
    found = {}
    for gamma in (1, 4):
        fit = clone(band).set_params(design=MatchedSets(gamma))
        fit.fit(pairs.Y, pairs.Z, strata=pairs.pair)
        found[f"certified at gamma {gamma}"] = fit.count_above(0)
    return found | {"sensitivity value": round(fit.sensitivity_value(), 2)}


small = analyse_a_useless_class(2000)
print(small)

# %%
# **2.** No. More data shrink noise, not bias. The false count grows, and the sensitivity value
# stays far below 4. That is why a matched study should report this value, and not only a p-value.

large = analyse_a_useless_class(20_000)
print(large)

# %%
# **3.** Much faster than the share that is missing, and at 40% nothing is left. A missing treated
# unit gives no evidence, and a missing control counts against the finding. You know that they left
# at random, but the data cannot show it. The best cure for dropouts is to prevent them.

trial = make_experiment(1000, effect_size=2, random_state=0)
luck, counts = rng.random(1000), {}
for share in (0, 0.1, 0.2, 0.4):
    seen = np.where(luck < share, np.nan, trial.Y)
    counts[share] = worst_case.fit(seen, trial.Z).count_above(0)
    print(f"{share:>4.0%} missing: at least {counts[share]} helped")
