"""
Hidden bias in matched pairs
============================

Simulated observational data. We pair each treated unit with a similar control, then ask how much
bias from covariates that we did not see it would take to undo the finding. A bias of gamma
means that one unit of a pair may have had up to gamma times the other's odds of treatment.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import pairwise_distances
from sklearn.preprocessing import StandardScaler

from skri import MatchedSets, QuantileEffectCI

rng = np.random.default_rng(0)
X = rng.normal(size=(1500, 2))
Z = rng.random(1500) < 1 / (1 + np.exp(2 - X[:, 0] / 2))
Y = X.sum(axis=1) + rng.normal(size=1500) + Z * rng.normal(2.5, 1, 1500)

# %%
# Match without replacement, and without looking at the outcomes.
scaled = StandardScaler().fit_transform(X)
treated, controls = linear_sum_assignment(pairwise_distances(scaled[Z], scaled[~Z]))
rows = np.concatenate([np.flatnonzero(Z)[treated], np.flatnonzero(~Z)[controls]])
pair = np.tile(np.arange(len(treated)), 2)

band = QuantileEffectCI(design=MatchedSets(gamma=2), target="treated", alpha=0.1, random_state=0)
print(band.fit(Y[rows], Z[rows], strata=pair).summary())

# %%
# The more units we claim were helped, the less bias it takes to undo the claim.
for share in (0.05, 0.1, 0.15):
    gamma = band.sensitivity_value(quantile=1 - share)
    print(f"'Over {share:.0%} of the treated were helped' stands up to gamma = {gamma:.2f}")
band.plot_sensitivity([1, 2, 4])
plt.show()
