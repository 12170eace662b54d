"""
Variation beyond a modifier
===========================

Simulated data: the effect is 0 for the young and 3 for the old, and constant within each group.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skri import HeterogeneityFRT, SystematicVariation

rng = np.random.default_rng(0)
age = pd.Series(rng.choice(["young", "old"], 300), name="age")
Z = rng.permutation(300) < 150
Y = rng.normal(size=300) + 3 * Z * (age == "old")

# %%
# A constant effect is rejected: shifted onto each other, the arms still differ in shape.
test = HeterogeneityFRT(random_state=0).fit(Y, Z)
print(test.summary())
test.plot_ecdfs()

# %%
# It varies with age: the effect is about 3 lower for the young.
fit = SystematicVariation().fit(Y, Z, modifiers=age)
print(fit.summary())
fit.plot_coefficients()

# %%
# How much of the variation is that? Here age explains all of it, but the data cannot show this. The
# answer depends on how a unit's outcomes with and without treatment are paired, which no one sees.
fit.plot_r2()

# %%
# Does it vary beyond age? With age as a modifier there are two unknown coefficients. The p-value
# is the highest point over their confidence region, plus the small chance that the region misses.
print(test.fit(Y, Z, modifiers=age).summary())
test.plot_pvalues()
plt.show()
