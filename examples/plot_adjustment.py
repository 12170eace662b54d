"""
Gradient boosting as adjuster in an A/B test
============================================

Simulated data. A model that predicts the outcome removes noise and leaves every effect as it is.
With `cv=2`, each half of the units is adjusted by a model of the other half, which keeps the band
valid however badly the model fits. The covariates must have been measured before treatment.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.ensemble import GradientBoostingRegressor

from skri import QuantileEffectCI

rng = np.random.default_rng(0)
X, Z = rng.normal(size=(1200, 3)), rng.permutation(1200) < 600
Y = 3 * np.sin(X[:, 0]) + 2 * np.abs(X[:, 1]) + rng.normal(0, 0.5, 1200) + 1.5 * Z

plain = QuantileEffectCI(statistic="makarov").fit(Y, Z)
model = GradientBoostingRegressor()
adjusted = QuantileEffectCI(statistic="makarov", adjuster=model, cv=2, random_state=0)
adjusted.fit(Y, Z, covariates=X)
print(f"Certified as helped: {plain.count_above(0)} plain, {adjusted.count_above(0)} adjusted")
ax = plain.plot_quantiles(name="plain").ax_
adjusted.plot_quantiles(ax, name="with gradient boosting")
plt.show()
