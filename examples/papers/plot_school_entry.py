"""
Testing the monotonicity of an instrument
=========================================

Economists use birth month as a natural lottery for the age of starting school: December children
usually start almost a year younger than January ones. Such an "instrument" needs monotonicity, that
a December birth makes no child start *older*. That is a bounded null, so it can be tested. The data
are rebuilt from published counts (Caughey et al. 2023).
"""

import matplotlib.pyplot as plt

from skri import BoundedNullTest
from skri.datasets import load_school_entry

data = load_school_entry()

# %%
# Most December children start eleven months younger than most January ones. But some of them are
# the oldest of all. Only four ages occur.
test = BoundedNullTest(s=10, alpha=0.1, random_state=0).fit(data.Y, data.Z)
test.plot_outcomes().ax_.set(xlabel="Age at entry, in years", title="December (treated) or January")
plt.show()

# %%
# Test that no effect is above 0, with three statistics.
tests = {
    "mean": BoundedNullTest(statistic="mean", alpha=0.1, random_state=0),
    "wilcoxon": BoundedNullTest(statistic="wilcoxon", alpha=0.1, random_state=0),
    "stephenson": test,
}
for statistic, test in tests.items():
    test.fit(data.Y, data.Z)
    months = 12 * test.max_effect_lower_
    print(f"{statistic}: p = {test.pvalue_:g}, largest effect at least {months:.1f} months")

# %%
# The mean and Wilcoxon scores follow the typical child, and their negative limits say nothing
# against monotonicity. Stephenson scores look at the oldest starters, and find the violation.
test.plot_pvalues().ax_.set_xlabel("Bound on the effects, in years")
plt.show()

# %%
# A two-sided test gives limits for the largest and the smallest effect at once.
ax = None
for test in tests.values():
    test.set_params(alternative="two-sided").fit(data.Y, data.Z)
    ax = test.plot_limits(ax).ax_
ax.set_xlabel("Effect on the age at entry, in years")
plt.show()
