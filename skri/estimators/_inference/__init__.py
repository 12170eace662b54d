"""Pieces of inference that some of the methods share, and that are no estimator themselves."""
