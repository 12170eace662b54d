"""The mathematics, as plain array functions."""
