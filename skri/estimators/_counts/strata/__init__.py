"""The route for strata and matched sets, which holds in finite samples."""
