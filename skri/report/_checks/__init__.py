"""Checks of the table against the design that the user named. None changes or drops anything."""
