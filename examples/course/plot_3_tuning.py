"""
3. Why tuning misleads, and a valid search
==========================================

In machine learning you try many settings and keep the best. You also know that the winner's
validation score is a little too good. With a confidence statement that flaw is fatal, because the
score *is* the result. This lesson measures the damage, and repairs it. All data are simulated.
"""

# %%
# Every try is another chance to be wrong
# ---------------------------------------
# The rank test of lesson 2 has a parameter `s`. With `s=2` each step up in rank counts the same,
# and with `s=30` only the highest outcomes count. Every `s` is valid, so it is tempting to try a
# few.
#
# Let us do so where the treatment does nothing, and any unit that we certify as helped is a false
# finding. We run the lottery 400 times. With `alpha=0.1`, we are promised false findings in at most
# 10% of all lotteries. (`target="treated"` counts among the treated only. That takes a single test,
# which uses up all of the 10%.)

from operator import itemgetter

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skri import QuantileEffectCI
from skri.datasets import make_experiment
from skri.model_selection import SimultaneousSearch

rng = np.random.default_rng(0)
Y = rng.normal(size=60)
lotteries = [rng.permutation(60) < 30 for _ in range(400)]
band = QuantileEffectCI(target="treated", alpha=0.1, n_resamples=999, random_state=0)
grid = {"s": [2, 6, 30]}

false = pd.DataFrame()
for s in grid["s"]:
    one = clone(band).set_params(s=s)
    false[f"s = {s}"] = [one.fit(Y, Z).count_above(0) > 0 for Z in lotteries]
false["best of the three"] = false.any(axis=1)

_, ax = plt.subplots(figsize=(8, 3.4), layout="constrained")
marks = [np.flatnonzero(false[name]) + 1 for name in false]
ax.eventplot(marks, colors=["tab:blue"] * 3 + ["tab:red"], linelengths=0.7, linewidths=1)
ax.set_yticks(range(4), [f"{name}: {rate:.1%}" for name, rate in false.mean().items()])
ax.set(xlabel="Lottery", xlim=(0, 401), ylim=(3.6, -0.6))
ax.set_title("Each mark is a false finding. Keeping the best collects them all.")
plt.show()

# %%
# Each `s` errs in about 10% of the lotteries, give or take 3 points for the noise of 400 runs. But
# they err in different ones, so the best of the three errs about twice as often. `GridSearchCV`
# does not cure this. Its folds come from the same lottery, and it refits the winner on the very
# data that chose it.
#
# A search that pays for its tries
# --------------------------------
# `SimultaneousSearch` holds every candidate to a stricter standard, so that the chance that *any*
# of them errs is at most `alpha`. If none errs, the winner does not. It needs no folds.

search = SimultaneousSearch(band, grid)
false["valid search"] = [search.fit(Y, Z).best_estimator_.count_above(0) > 0 for Z in lotteries]
print(false.mean().to_string())

# %%
# The rate is back within that noise of 10%. Now let the treatment work: 30 of 200 units gain 5
# standard deviations, and the others nothing. We count among all units again.

data = make_experiment(200, effect="rare", effect_size=5, responder_share=0.15, random_state=0)
band = QuantileEffectCI(alpha=0.1, random_state=0)
rare = SimultaneousSearch(band, grid).fit(data.Y, data.Z)
print(rare.best_estimator_.summary())
rare.plot_scores()
plt.show()

# %%
# The search found that a large `s` suits large effects in a few units, and you may report its
# count. One rule remains: fix the grid before you see the outcomes.
#
# Exercises
# ---------
# Predict first, then check.
#
# 1. Let everyone gain 1, with `make_experiment(200)`. Does `s=30` still win? How many certified
#    units does the search cost, against a lucky guess of the best `s`?
# 2. The classic cure is to choose on one half of the data, and report on the other. That is valid.
#    On the data of exercise 1, does it certify more or fewer units than the search?
# 3. You fix `s`, but your A/B test records five unrelated metrics, and you report the one that
#    looks best. The treatment does nothing. How often do you find something at `alpha=0.1`?
#
# Solutions
# ---------
# **1.** No: a shift of everyone suits a smaller `s`, and `s=30` comes last. The search costs a few
# units. A bad guess costs far more.

data = make_experiment(200, random_state=0)
alone = {s: clone(band).set_params(s=s).fit(data.Y, data.Z).count_above(0) for s in grid["s"]}
searched = SimultaneousSearch(band, grid).fit(data.Y, data.Z).best_estimator_.count_above(0)
print(f"Each s alone: {alone}. The search: {searched}.")

# %%
# **2.** Far fewer. The result is about half of the units, and rests on half of the evidence.

first, second = np.array_split(rng.permutation(200), 2)
chosen = SimultaneousSearch(band, grid).fit(data.Y[first], data.Z[first]).best_params_
split = clone(band).set_params(**chosen).fit(data.Y[second], data.Z[second]).count_above(0)
print(f"Splitting certifies {split}, and the search {searched}.")

# %%
# **3.** Five independent chances of 10% make 1 - 0.9 ** 5, or 41%. The choice of an outcome is
# tuning too. Make it a step of a pipeline, and the search pays for it. With only 100 runs, both
# rates below are rough.

metrics = ["clicks", "spend", "visits", "minutes", "rating"]
pickers = [FunctionTransformer(itemgetter(name)) for name in metrics]
band = QuantileEffectCI(target="treated", alpha=0.1, n_resamples=999, random_state=0)
search = SimultaneousSearch(Pipeline([("pick", pickers[0]), ("band", band)]), {"pick": pickers})
found = []
for Z in lotteries[:100]:
    table = pd.DataFrame(rng.normal(size=(60, 5)), columns=metrics)
    best = max(band.fit(table[name], Z).count_above(0) for name in metrics)
    found.append([best > 0, search.fit(table, Z).best_score_ > 0])
best_metric, searched_metric = np.mean(found, axis=0)
print(f"False findings: {best_metric:.0%} for the best metric, {searched_metric:.0%} by the search")
