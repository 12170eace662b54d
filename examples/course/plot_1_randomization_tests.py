"""
1. Randomization tests
======================

Twelve students sit an exam. A lottery gave six of them a tutor, and those six scored higher. Did
the tutor help, or did the lottery happen to pick the stronger students? This lesson answers that
with no model and no large sample. All its data are simulated.
"""

# %%
# A label that you never see
# --------------------------
# Each student has two *potential outcomes*: the score `Y0` without a tutor, and the score `Y1` with
# one. The student's *effect* is `Y1 - Y0`. The lottery sets the *assignment* `Z`, which decides the
# one score that we see, `Y`. Those who got a tutor are the *treated*, and the others the
# *controls*. These are the two *arms* of the experiment.
#
# To give each student just two scores is already to assume something. There must be *no
# interference*: a student's score does not depend on who else got a tutor, as it would if friends
# shared their notes. And "a tutor" must mean one thing. Together these are called *SUTVA*, the
# stable unit treatment value assumption. Everything in this course rests on it.

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np

from skri import BoundedNullTest, Clustered

rng = np.random.default_rng(0)
Y0 = rng.normal(60, 6, 12)
Y1 = Y0 + rng.uniform(4, 16, 12)
Z = rng.permutation(12) < 6
Y = np.where(Z, Y1, Y0)

student = np.arange(1, 13)
_, ax = plt.subplots(figsize=(7.5, 4.5), layout="constrained")
ax.vlines(student, Y0, Y1, color="0.85", label="the effect")
ax.plot(student[Z], Y[Z], "o", color="C0", ms=10, label="seen, with a tutor")
ax.plot(student[~Z], Y[~Z], "s", color="0.3", ms=9, label="seen, without")
unseen = np.where(Z, Y0, Y1)
ax.plot(student, unseen, "o", color="0.5", mfc="w", ms=10, label="never seen")
ax.set(xlabel="Student", ylabel="Exam score", xticks=student)
ax.set_title("We see one end of each line, so we never see an effect")
ax.figure.legend(loc="outside lower center", ncols=4, frameon=False)
plt.show()

# %%
# In supervised learning you can check a prediction against a held-out label. Here no row has the
# label that we want. What we do have is the lottery, and we know exactly how it was run.
#
# A test by hand
# --------------
# The gap between the arms' means estimates the *average treatment effect*, or ATE. A t-test would
# ask whether that average is 0, and needs a bell curve or a large sample. We ask about individuals.
#
# Suppose that the tutor did nothing *for anyone*. This is Fisher's *sharp null* hypothesis: sharp,
# because it fills in every unseen score. Each student would then have had the same score under any
# assignment. So we can replay all 924 ways to choose six of twelve, and see how large a gap luck
# alone produces. The *p-value* is the share of replays with a gap at least as large as ours.


def gap(Y, Z):
    return Y[Z].mean() - Y[~Z].mean()


assignments = [np.isin(range(12), six) for six in combinations(range(12), 6)]
gaps = np.array([gap(Y, other) for other in assignments])
by_hand = np.mean(gaps >= gap(Y, Z))
print(f"The real gap is {gap(Y, Z):.1f} points, and p = {by_hand:.4f}.")

# %%
# The same test in skri
# ---------------------
# An estimator takes `Y` where scikit-learn takes `X`, and `Z` where it takes `y`. The plot shows
# the gaps of all the replays, which are called the *null distribution*.

test = BoundedNullTest(statistic="mean").fit(Y, Z)
print(f"p = {test.pvalue_:.4f}")
test.plot_null()
plt.show()

# %%
# The p-value is below 0.05, the usual level `alpha`, so we *reject* the sharp null. We can say
# more. If the tutor had harmed some students and helped none, a large gap would be harder still to
# get. So the same p-value rejects the *bounded null* "no effect is above 0": somebody was helped.
#
# By how much?
# ------------
# Take 1 point off each treated score and test again. That tests "no effect is above 1". Keep
# raising the bound until the test no longer rejects. Where it stops is a *confidence limit* for the
# largest effect: a number that is too high in at most 5% of lotteries.

limit = test.max_effect_lower_
print(f"With 95% confidence, someone gained at least {limit:.1f} points.")
print(f"Only a simulation knows the true largest gain: {max(Y1 - Y0):.1f}.")
test.plot_pvalues().ax_.set_xlabel("Bound on the effects, in points")
plt.show()

# %%
# Exercises
# ---------
# Predict first, then check.
#
# 1. Let the tutor do nothing, so that `Y` is `Y0`. In what share of the 924 lotteries will the
#    p-value be at most 0.05? Does it matter if one student's score is a wild outlier?
# 2. Only six students take part, and three get a tutor. Those three score a million points more.
#    How small is the p-value?
# 3. A lottery gives a useless tutor to four of eight *classes*, with ten students each. Classes
#    differ in ability. You shuffle the students as before. How often do you reject at 0.05? What
#    should you have shuffled?
#
# Solutions
# ---------
# **1.** Just under 5%, with or without the outlier. The p-value is the rank of the real gap among
# all 924, and the lottery makes each rank equally likely. Nothing here needs a bell curve.

false_rates = {}
wild = np.append(Y0[1:], 1000)
for name, scores in {"as they are": Y0, "with an outlier": wild}.items():
    gaps = np.array([gap(scores, other) for other in assignments])
    pvalues = np.array([np.mean(gaps >= real) for real in gaps])
    false_rates[name] = np.mean(pvalues <= 0.05)
    print(f"Scores {name}: {false_rates[name]:.2%} of lotteries reject")

# %%
# **2.** It is 0.05. There are only 20 assignments, and the real one always counts. However large
# the effect, the evidence is limited by the number of ways in which the lottery could have gone.

tiny = BoundedNullTest(statistic="mean")
tiny.fit([1_000_061, 1_000_055, 1_000_068, 58, 63, 52], [1, 1, 1, 0, 0, 0])
print(f"p = {tiny.pvalue_}")

# %%
# **3.** Far more often than 5%. The replays must be those of the lottery that was really run, which
# is called the *design*. Here whole classes must be shuffled. This is the mistake of using `KFold`
# where `GroupKFold` is needed. We go through all 70 lotteries.

classroom = np.arange(80) // 10
scores = rng.normal(60, 6, 8)[classroom] + rng.normal(0, 3, 80)
by_student = BoundedNullTest(statistic="mean", n_resamples=999, random_state=0)
by_class = BoundedNullTest(statistic="mean", design=Clustered())
pvalues = []
for chosen in combinations(range(8), 4):
    tutored = np.isin(classroom, chosen)
    by_student.fit(scores, tutored)
    by_class.fit(scores, tutored, clusters=classroom)
    pvalues.append([by_student.pvalue_, by_class.pvalue_])
wrong_design, right_design = np.mean(np.array(pvalues) <= 0.05, axis=0)
print(f"False findings by shuffling students: {wrong_design:.0%}")
print(f"False findings by shuffling classes:  {right_design:.0%}")
