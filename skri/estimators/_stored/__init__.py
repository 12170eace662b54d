"""Saved fits: what every fit keeps, and how the files of earlier releases are opened."""
