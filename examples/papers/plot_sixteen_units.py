"""
A randomization test, step by step
==================================

The 16 units of Caughey, Dafoe and Miratrix (2016), who made them up for teaching. We test by hand
that no effect is positive, then let skri do it.
"""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np

from skri import BoundedNullTest

treated = [2.98, 0.86, 1.42, 1.98, 0.61, -0.04, 2.78, -1.31]
control = [-0.90, 0.18, 1.59, -1.13, -0.08, 0.13, 0.71, -0.24]
Y, Z = np.array(treated + control), np.arange(16) < 8

# %%
# Step 1: if the treatment did nothing, every assignment would have shown these same outcomes.
# Step 2: compute the difference in means for each of the 12,870 assignments.
everyone = np.array([np.isin(np.arange(16), chosen) for chosen in combinations(range(16), 8)])
differences = (everyone @ Y - ~everyone @ Y) / 8

# %%
# Step 3: the p-value is the share that are at least as large as the observed one.
as_large = (differences >= Y[Z].mean() - Y[~Z].mean() - 1e-9).sum()
print(f"{as_large} of {len(differences)}: p = {as_large / len(differences):.4f}")

# %%
# Step 4: negative effects could only have made the observed difference smaller. So the same
# p-value is valid for the much broader hypothesis that no effect is above 0.
test = BoundedNullTest(statistic="mean").fit(Y, Z)
print(test.summary())
test.plot_null()

# %%
# Step 5: try every bound. The smallest one that is not rejected is a limit for the largest effect.
test.plot_pvalues()
plt.show()
