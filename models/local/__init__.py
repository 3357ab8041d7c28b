"""Regression whose slopes vary over the map."""
