"""
A treatment that helps on average and harms most
================================================

Simulated data, after section A6.2 of Caughey et al. (2023). The outcome is a risk factor. The
treatment raises it by 2 for 95% of the units, and lowers it by 50 for the rest.
"""

import matplotlib.pyplot as plt

from skri import QuantileEffectCI
from skri.datasets import make_experiment

data = make_experiment(120, effect=[2] * 114 + [-50] * 6, treated_share=2 / 3, random_state=0)
print(f"True average effect: {data.effects.mean():.1f}")

# %%
# The average is a benefit. Both methods nevertheless certify that many were harmed.
ax = None
for method in ("pooled", "caughey"):
    band = QuantileEffectCI(method=method, alpha=0.1, random_state=0).fit(data.Y, data.Z)
    print(f"{method}: at least {band.count_above(0)} of 120 were harmed (truth: 114)")
    ax = band.plot_shares(ax).ax_
ax.set_xlim(-3, 3)
plt.show()
