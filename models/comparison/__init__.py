"""Saved models of any family, side by side."""
