"""The weights matrix: its builders, its normalisation and its inverse."""
