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
# The band of lesson 2 adds up a score for the rank of each treated unit, and has a parameter `s`.
# With `s=2` each step up in rank counts the same, and with `s=20` only the highest outcomes count.
# Every `s` is valid, so it is tempting to try a few.
#
# Let us do so where the treatment does nothing, and any unit that we certify as helped is a false
# finding. With `alpha=0.1`, we are promised false findings in at most 10% of all lotteries. We
# treat 2 of 25 units, so that we can go through *all* 300 lotteries, and the rates are exact.
# (`target="treated"` counts among the treated only. That takes a single test, at the full 10%.)

from itertools import combinations
from operator import itemgetter

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skri import QuantileEffectCI
from skri.datasets import make_experiment
from skri.model_selection import SimultaneousSearch

Y = np.arange(1, 26)  # Only the ranks matter.
pairs = np.array(list(combinations(Y, 2)))
lotteries = [np.isin(Y, pair) for pair in pairs]
single = QuantileEffectCI(target="treated", alpha=0.1, random_state=0)
grid = {"s": [2, 6, 20]}

false = pd.DataFrame()
for s in grid["s"]:
    one = clone(single).set_params(s=s)
    false[f"s = {s}"] = [one.fit(Y, Z).count_above(0) > 0 for Z in lotteries]
false["best of three"] = false.any(axis=1)

figure, axes = plt.subplots(1, 4, figsize=(9, 3.2), layout="constrained")
for ax, name in zip(axes, false, strict=True):
    ax.scatter(*pairs.T, 12, np.where(false[name], "tab:red", "0.85"))
    ax.set_title(f"{name}: {false[name].mean():.1%}")
figure.suptitle("Each dot is a lottery. The red ones give a false finding.")
figure.supxlabel("Rank of the lower treated unit")
figure.supylabel("Rank of the higher")
plt.show()

# %%
# Each `s` keeps its promise. But they err in different lotteries, and keeping the best collects
# the errors of all.
#
# What `GridSearchCV` does
# ------------------------
# skri's estimators work in scikit-learn's tools, with the outcomes `Y` in the place of `X` and the
# assignment `Z` in that of `y`. A band's `score` is the share of units that it certifies as helped.
# Let us tune `s` on an experiment in which the treatment works: 30 of 200 units gain 5 standard
# deviations, and the others nothing. We count among all units again.

few = make_experiment(
    200, effect="rare", effect_size=5, responder_share=0.15, random_state=0
)
band = QuantileEffectCI(alpha=0.1, random_state=0)
by_folds = GridSearchCV(band, grid, cv=2).fit(few.Y, few.Z)
print(pd.DataFrame(by_folds.cv_results_)[["param_s", "mean_test_score"]])

# %%
# The comparison is useful: a large `s` suits large effects in a few units, so it is a good choice
# for the *next* experiment of this kind. But do not report `by_folds.best_estimator_`. The folds
# come from the same lottery as the whole, so luck that favours one `s` in the folds tends to favour
# it in the whole too. And the winner is refitted on the very data that chose it.
#
# A search that pays for its tries
# --------------------------------
# The classic cure is *Bonferroni's* rule: give each of three tries a third of `alpha`. The chance
# that *any* errs is then at most `alpha`, and if none errs, the winner does not. But that pays
# three times for the red dots that all three share. `SimultaneousSearch` replays the lottery for
# all values of `s` together, and tightens them only as far as it must. For other settings it uses
# Bonferroni's rule. It needs no folds.

search = SimultaneousSearch(single, grid)
false["valid search"] = [search.fit(Y, Z).best_score_ > 0 for Z in lotteries]
for name, errs in false.items():
    print(f"{name:>13}: errs in {errs.sum()} of 300, or {errs.mean():.1%}")

# %%
# The promise holds again. Now give it the experiment that we gave to `GridSearchCV`.

rare = SimultaneousSearch(band, grid).fit(few.Y, few.Z)
print(rare.best_estimator_.summary())
rare.plot_scores()
plt.show()

# %%
# The same `s` wins, and this time you may report its count. One rule remains: fix the grid before
# you see the outcomes.
#
# A pipeline prepares the outcome
# -------------------------------
# In a `Pipeline` the earlier steps transform `Y`, and so they change what an effect means. Suppose
# that the outcome is money spent, and we ask how many customers spent over 50% more because of the
# treatment. A ratio of amounts is a difference of their logarithms. So we take logarithms, and
# count the effects above log(1.5). The grid names a step's parameter in scikit-learn's usual way.

shop = make_experiment(400, effect="normal", effect_size=1.5, random_state=0)
spend, by_half = np.exp(shop.Y), np.log(1.5)
pipeline = Pipeline(
    [
        ("log", FunctionTransformer(np.log)),
        ("band", clone(band).set_params(threshold=by_half)),
    ]
)
in_percent = SimultaneousSearch(pipeline, {"band__s": grid["s"]})
winner = in_percent.fit(spend, shop.Z).best_estimator_["band"]
truly = sum(shop.effects > by_half)
print(f"At least {winner.count_above(by_half)} of 400 spent over 50% more.")
print(f"In truth {truly} did, which only a simulation can tell us.")

# %%
# Exercises
# ---------
# Predict first, then check.
#
# 1. Let everyone gain 1, with `make_experiment(200)`. Does `s=20` still win? How many certified
#    units does the search cost, against a lucky guess of the best `s`?
# 2. Another cure is to choose on one half of the data, and report on the other. That is valid.
#    On the data of exercise 1, does it certify more or fewer units than the search?
# 3. You fix `s`, but your A/B test records five unrelated metrics, and you report the one that
#    looks best. The treatment does nothing. How often do you find something at `alpha=0.1`? Go
#    through all the lotteries that treat 2 of 16 units.
#
# Solutions
# ---------
# **1.** No: a shift of everyone suits a smaller `s`, and `s=20` comes last. The search costs a few
# units. A bad guess costs more.

data = make_experiment(200, random_state=0)
alone = {}
for s in grid["s"]:
    alone[s] = clone(band).set_params(s=s).fit(data.Y, data.Z).count_above(0)
search = SimultaneousSearch(band, grid).fit(data.Y, data.Z)
searched = search.best_estimator_.count_above(0)
print(f"Each s alone: {alone}. The search: {searched}.")

# %%
# **2.** Fewer. The result is about half of the units, and rests on half of the evidence.

rng = np.random.default_rng(0)
first, second = np.array_split(rng.permutation(200), 2)
chosen = clone(search).fit(data.Y[first], data.Z[first]).best_estimator_
split = clone(chosen).fit(data.Y[second], data.Z[second]).count_above(0)
print(f"Splitting certifies {split}, and the search {searched}.")

# %%
# **3.** Five independent chances of 10% would make 1 - 0.9 ** 5, or 41%, and our 16 units come near
# that. The choice of an outcome is tuning too. Make it a step of a pipeline, and the search pays
# for it, here by Bonferroni's rule.

metrics = ["clicks", "spend", "visits", "minutes", "rating"]
table = pd.DataFrame(rng.normal(size=(16, 5)), columns=metrics)
pickers = [FunctionTransformer(itemgetter(name)) for name in metrics]
steps = Pipeline([("pick", pickers[0]), ("band", single)])
search = SimultaneousSearch(steps, {"pick": pickers})
found = []
for pair in combinations(range(16), 2):
    Z = np.isin(range(16), pair)
    best = any(single.fit(table[name], Z).count_above(0) for name in metrics)
    found.append([best, search.fit(table, Z).best_score_ > 0])
best_metric, searched_metric = np.mean(found, axis=0)
print(f"False findings for the best metric: {best_metric:.1%}")
print(f"False findings by the search:       {searched_metric:.1%}")
