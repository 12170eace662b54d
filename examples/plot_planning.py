"""
Planning a sample size
======================

Simulated data. We expect effects of about 1.5 standard deviations. How many units does it take to
certify that over a quarter of them benefit? That is the claim that the 75% quantile of the effects
is positive.
"""

import matplotlib.pyplot as plt

from skri import QuantileEffectCI
from skri.model_selection import simulate_power

plan = simulate_power(
    QuantileEffectCI(alpha=0.1, n_resamples=999),
    {"s": [2, 6]},
    n=[20, 40, 80, 160],
    experiment={"effect": "normal", "effect_size": 1.5, "effect_sd": 0.5},
    quantiles=0.75,
    n_simulations=50,
    random_state=0,
)
print(plan)

# %%
# Power is the chance that the experiment will certify the claim. With only 50 simulations it is
# rough: use more for a real plan.
best = plan.frame.query("power >= 0.8").iloc[0]
print(f"The smallest plan with 80% power has {best.n:.0f} units and s={best.s:.0f}.")
plan.plot()
plt.show()
