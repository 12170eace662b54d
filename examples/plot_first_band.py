"""
A first band: did the video laryngoscope slow anyone?
=====================================================

99 patients were randomized to a video laryngoscope or the standard one. The mean intubation time
was longer with video, but that could come from a few very slow cases. A band for the sorted
individual effects says how many patients were slowed, and by how much.
"""

from skri import QuantileEffectCI
from skri.datasets import load_laryngoscope

trial = load_laryngoscope()
band = QuantileEffectCI(alpha=0.1, ties="conservative", random_state=0).fit(trial.Y, trial.Z)
print(band.summary())
print(f"\nAt least {band.count_above(0)} of 99 intubations were slowed by the video laryngoscope,")
print(f"and at least {band.count_above(10)} by more than 10 seconds.")

# %%
# Each step is a lower limit for one of the sorted effects, and all of them hold together. Where
# the curve lies above the dashed line, that effect is certified as positive.
display = band.plot_quantiles()
display.ax_.set_ylabel("Extra seconds with the video laryngoscope")
display.figure_.savefig("first_band.png", dpi=150)
print("The plot is in first_band.png.")
