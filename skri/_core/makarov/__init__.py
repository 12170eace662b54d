"""Cuts through the outcomes and their allowances, on arrays: the Makarov bounds."""
