"""Regression with a smooth surface under the data."""
