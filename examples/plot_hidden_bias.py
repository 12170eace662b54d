"""
Hidden bias in matched pairs
============================

Simulated observational data. We pair each treated unit with a similar control, then ask how much
bias from covariates that we did not see it would take to undo the finding.
"""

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
print(f"The 80% quantile stays positive up to gamma = {band.sensitivity_value(quantile=0.8):.1f}")
band.plot_sensitivity([1, 2, 4])
