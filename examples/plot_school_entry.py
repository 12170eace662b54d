"""
Testing the monotonicity of an instrument
=========================================

A December birth is used as an instrument for starting school young. That assumes it makes no child
start older: a bounded null. The data are rebuilt from published counts (Caughey et al. 2023).
"""

from skri import BoundedNullTest
from skri.datasets import load_school_entry

data = load_school_entry()
test = BoundedNullTest(s=10, alpha=0.1, random_state=0)
for statistic in ("mean", "wilcoxon", "stephenson"):
    test.set_params(statistic=statistic).fit(data.Y, data.Z)
    months = 12 * test.max_effect_lower_
    print(f"{statistic}: p = {test.pvalue_:g}, largest effect at least {months:.1f} months")

# %%
# Only Stephenson scores, which look at the oldest starters, see the violation.
test.plot_pvalues().ax_.set_xlabel("Bound on the effects, in years")
