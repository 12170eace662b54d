"""The base classes, and what every estimator needs: its warnings, its summary and its contracts."""
