"""Confidence bands for the quantiles of individual effects."""
