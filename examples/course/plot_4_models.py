"""
4. Models, and who was helped in an A/B test
============================================

A shop tries a new checkout page on half of 2,000 customers, and records what they spend. So far we
have used no features. Here a model does two jobs: it removes noise, and it finds who gains and who
loses. Neither job needs the model to be right. All data are simulated.
"""

# %%
# Take away what you could have predicted
# ---------------------------------------
# Customers differ a lot in what they spend, and that hides the effect. But much of the difference
# can be predicted from *covariates*: features that were measured before the treatment. Subtracting
# a prediction changes nobody's effect, since it comes off both potential outcomes. It only makes
# the arms overlap less, which raises the ceiling of lesson 2.
#
# A/B testers know this step as *CUPED*, where the prediction is a straight line in the same metric
# before the test. There it narrows the interval for the ATE, as more customers would. Here it does
# what more customers cannot.
#
# In this shop, past spending predicts spending. The new page suits phones and is awkward on wide
# screens, so the effect falls with the width of the screen. The analysis is told neither fact.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.neighbors import KNeighborsRegressor

from skri import QuantileEffectCI, SubgroupEffectCI

rng = np.random.default_rng(0)
n = 2000
X = pd.DataFrame({"past": rng.normal(size=n), "screen": rng.uniform(-1, 1, n)})
Y0 = 30 + 8 * np.tanh(X.past) + rng.normal(0, 1.5, n)
effects = 1.5 - 5 * X.screen
Z = rng.permutation(n) < n / 2
Y = Y0 + Z * effects

model = GradientBoostingRegressor(n_estimators=50, random_state=0)
band = QuantileEffectCI(statistic="makarov", alternative="two-sided")
plain = clone(band).fit(Y, Z)
adjusted = clone(band).set_params(adjuster=model, cv=2, random_state=0)
adjusted.fit(Y, Z, covariates=X)

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
plain.plot_outcomes(left).ax_.set(title="Spending: the arms overlap")
adjusted.plot_outcomes(right).ax_.set(
    title="Less a prediction: they overlap less"
)
plt.show()

# %%
# One rule keeps this valid: **no unit is analysed by a model that has seen its assignment.** With
# `cv=2`, skri splits the customers in two, adjusts each half by a model of the other, and lets the
# halves share `alpha`. We asked for a two-sided band, so it also counts those who were harmed,
# which here means that they spent less.

print(f"Truth:    {sum(effects > 0)} helped, {sum(effects < 0)} harmed")
for name, fit in {"Plain:": plain, "Adjusted:": adjusted}.items():
    print(f"{name:9} at least {fit.count_above(0)} and {fit.count_below(0)}")

# %%
# Who was helped?
# ---------------
# In a single band, winners and losers partly cancel. To part them, fit the model to each arm and
# subtract the two predictions. That is the *T-learner*. It estimates the *conditional average
# treatment effect* (CATE), which marketers call *uplift*: the average effect among customers with
# the same features. An uplift is still an average, and a model's guess at one. A positive uplift
# may hide many who lose.
#
# `SubgroupEffectCI` uses the guess only to sort the customers into predicted losers and winners,
# always by a model of the other half. It then fits a band to each group, which counts individuals.
# The model only proposes. The lottery still does the proving.

who = SubgroupEffectCI(learner=model, random_state=0).fit(Y, Z, covariates=X)
print(who.to_frame().round(1))
who.plot_groups()
plt.show()

# %%
# Both counts have grown again, and they hold together with 95% confidence. A count is about its
# group as a whole, and singles out no customer. To see what kind of customer is in each group, look
# at their covariates. Group 1, the predicted winners, has the narrow screens.

print(X.groupby(who.groups_).mean().round(2))

# %%
# Exercises
# ---------
# Predict first, then check.
#
# 1. Give the adjuster covariates that are pure noise. Is the result now false, or just weaker?
# 2. Let the page do nothing, so that `Y` is `Y0`. Fit a T-learner of nearest neighbours, keep
#    the customers whose predicted uplift is positive, and fit a plain band to them. How many are
#    certified as helped? How many by `SubgroupEffectCI`, with the same model?
# 3. Again the page does nothing to spending, but it saves everyone two minutes. Time on the site
#    predicts spending very well, so you use it as a covariate. What does the band say?
#
# Solutions
# ---------
# **1.** Just weaker. skri finds on the training half that the model is of no use, and leaves it
# out. You pay only for the split in two. A poor model would not have made the result false even if
# it had been used.

useless = clone(adjusted).fit(Y, Z, covariates=rng.normal(size=(n, 2)))
print(f"Helped, with a useless model: at least {useless.count_above(0)}")
print(f"Helped, with no model:        at least {plain.count_above(0)}")

# %%
# **2.** Dozens, and all are false. The model has memorised each customer's own outcome, so it
# keeps the treated who spent much and the controls who spent little. This is testing on the
# training set. `SubgroupEffectCI` certifies nobody.

nearest = KNeighborsRegressor(1)
with_page = clone(nearest).fit(X[Z], Y0[Z]).predict(X)
without = clone(nearest).fit(X[~Z], Y0[~Z]).predict(X)
kept = with_page > without
leaky = clone(plain).fit(Y0[kept], Z[kept])
honest = SubgroupEffectCI(learner=nearest, random_state=0)
honest.fit(Y0, Z, covariates=X)
print(f"Certified by hand:             {leaky.count_above(0)}")
print(f"Certified by SubgroupEffectCI: {honest.count_above(0)}")

# %%
# **3.** It certifies most customers as helped, and again all are false. The treatment lowered the
# covariate, so it lowered the prediction, and the treated seem to spend more than predicted. Folds
# cannot prevent this, and skri cannot see it. Only you know when a feature was measured.

minutes = Y0 / 2 + rng.normal(0, 0.5, n) - 2 * Z
too_late = clone(adjusted).fit(Y0, Z, covariates=minutes.to_frame("minutes"))
print(f"Certified as helped: {too_late.count_above(0)}, where the truth is 0")
