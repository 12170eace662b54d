"""How much of an outcome the treatment caused."""
