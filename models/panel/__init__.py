"""Linear models of places over time."""
