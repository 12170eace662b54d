"""The colours of plots and pages. Each means one thing wherever it appears."""

#: Blue is for effects above a threshold, and in a report for help. Orange is for the opposite.
GAIN, LOSS = "#1f77b4", "#d9600a"
#: What favours neither side, or is in doubt.
NEUTRAL = "#444444"
#: The arms are neither blue nor orange. A second plot on the same axes takes the next of each.
TREATED = ("#7b3fa0", "#1b8a5a", "#c2378a", "#8c6d1f", "#a31d1d")
CONTROL = ("#707070", "#111111", "#a8a8a8")
