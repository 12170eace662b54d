"""
How much did the treatment cause?
=================================

Two real experiments. Both analyses assume that the treatment lowered nobody's outcome.
"""

import matplotlib.pyplot as plt

from skri import AttributableEffect
from skri.datasets import load_nsw, load_thornton_hiv

# %%
# Earnings in a job-training experiment: skewed, with many zeros.
nsw, ax = load_nsw(), None
for method in ("survey", "variance-max"):
    earnings = AttributableEffect(method=method, random_state=0).fit(nsw.Y, nsw.Z)
    ax = earnings.plot_pvalues(ax).ax_
print(earnings.summary())
plt.show()

# %%
# Collecting an HIV test result is a yes or a no, for which the interval is exact.
hiv = load_thornton_hiv()
print(AttributableEffect().fit(hiv.Y, hiv.Z).summary())
