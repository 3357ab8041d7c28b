"""The weights matrix: its builders, normalisation and file formats."""
