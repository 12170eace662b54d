"""
Planning a sample size
======================

Simulated data. How many units does it take to certify that a tenth, or a quarter, benefit?
"""

from skri import QuantileEffectCI
from skri.model_selection import simulate_power

plan = simulate_power(
    QuantileEffectCI(alpha=0.1, n_resamples=999),
    {"s": [2, 6]},
    n=[50, 100, 200],
    experiment={"effect": "normal", "effect_size": 1, "effect_sd": 0.5},
    quantiles=[0.75, 0.9],
    n_simulations=50,
    random_state=0,
)
print(plan)
plan.plot()
