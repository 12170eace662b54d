"""
A pipeline with a search over s
===============================

Simulated data. Trying several settings and reporting the best overstates the confidence, unless
each is held to a stricter level. `SimultaneousSearch` does that, so its winner may be reported.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skri import QuantileEffectCI
from skri.datasets import make_experiment
from skri.model_selection import SimultaneousSearch

data = make_experiment(400, effect="exponential", random_state=0)
table = pd.DataFrame({"spend": np.exp(data.Y)})

# %%
# The first step transforms the outcome. On the log scale, the threshold is a rise of 10%.
log_spend = make_column_transformer((FunctionTransformer(np.log), ["spend"]))
band = QuantileEffectCI(threshold=np.log(1.1), random_state=0)
pipeline = Pipeline([("outcome", log_spend), ("band", band)])
grid = [{"band__s": [2, 6, 30]}, {"band__statistic": ["makarov"]}]
search = SimultaneousSearch(pipeline, grid).fit(table, data.Z)
search.plot_scores()
plt.show()

# %%
# The winner's limits and summary allow for the search.
best = search.best_estimator_["band"]
print(best.summary())
best.plot_quantiles().ax_.set_ylabel("Effect on the logarithm of spending")
plt.show()
