"""
Does the effect vary beyond a model?
====================================

Simulated data: the effect is 0 for the young and 3 for the old, and constant within each group.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skri import HeterogeneityFRT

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
# With age as a modifier there are two unknown coefficients. The p-value is the highest point over
# their confidence region, plus the small chance that the region misses them.
print(test.fit(Y, Z, modifiers=age).summary())
test.plot_pvalues()
plt.show()
