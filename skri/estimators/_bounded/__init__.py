"""The test that no unit's effect exceeds a bound."""
