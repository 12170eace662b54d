"""The large-sample route, which also serves clusters and censored times."""
