"""The parameters that tools share, a file for each group of settings."""
