"""The average treatment effect."""
