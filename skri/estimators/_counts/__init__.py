"""How many effects lie beyond one threshold."""
