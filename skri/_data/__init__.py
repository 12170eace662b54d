"""Users' input becomes one validated, immutable experiment."""
