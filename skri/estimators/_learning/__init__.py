"""Training users' models, such that no unit is analysed by a model that saw its assignment."""
