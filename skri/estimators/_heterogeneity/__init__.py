"""The test that the effect is constant, or linear in modifiers."""
