"""
How much did the treatment cause?
=================================

Two real experiments. Both analyses assume that the treatment lowered nobody's outcome.
"""

import matplotlib.pyplot as plt

from skri import AttributableEffect
from skri.datasets import load_nsw, load_thornton_hiv

# %%
# Earnings in a job-training experiment: skewed, with many zeros. Each curve gives the p-value of
# every amount, and its interval is the stretch above the dotted line. The less a method takes on
# trust, the wider that is: only the band holds at any sample size, and it cannot rule out 0.
nsw, ax = load_nsw(), None
for method, name in [
    ("survey", "survey: too short if skewed"),
    ("band", "band: holds at any size"),
    ("variance-max", "variance-max: the default"),
]:
    earnings = AttributableEffect(method=method, random_state=0).fit(nsw.Y, nsw.Z)
    ax = earnings.plot_pvalues(ax, name=name).ax_
ax.set_xlabel("Dollars of the participants' earnings that the programme caused")
print(earnings.summary())
plt.show()

# %%
# Collecting an HIV test result is a yes or a no, for which the interval is exact.
hiv = load_thornton_hiv()
print(AttributableEffect().fit(hiv.Y, hiv.Z).summary())
