"""
A pipeline with a search over s
===============================

Simulated data. Choosing s and reporting the band on the same data overstates the confidence. So
we search on an earlier experiment, and analyse the new one once.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skri import QuantileEffectCI
from skri.datasets import make_experiment
from skri.model_selection import DesignKFold

earlier, new = (make_experiment(400, effect="exponential", random_state=seed) for seed in (0, 1))
earlier_table, new_table = (pd.DataFrame({"spend": np.exp(d.Y)}) for d in (earlier, new))

log_spend = make_column_transformer((FunctionTransformer(np.log), ["spend"]))
pipeline = Pipeline([("outcome", log_spend), ("band", QuantileEffectCI(random_state=0))])
folds = DesignKFold(2, random_state=0)
search = GridSearchCV(pipeline, {"band__s": [2, 6, 30]}, cv=folds, refit=False, error_score="raise")
chosen = search.fit(earlier_table, earlier.Z).best_params_
band = pipeline.set_params(**chosen).fit(new_table, new.Z)["band"]
print(f"The search chose s={band.s}, which certifies {band.count_above(0)} of 400 as helped.")

# %%
# With no earlier data, use several s at once. Markers show which one carried each limit.
band = pipeline.set_params(band__s=[2, 6, 30]).fit(new_table, new.Z)["band"]
print(band.summary())
band.plot_quantiles()
plt.show()
