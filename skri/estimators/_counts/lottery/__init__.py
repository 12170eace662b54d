"""The route for one lottery of all units: exact tests against the least favourable table."""
