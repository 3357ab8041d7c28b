"""Covariances of coefficients, as functions of their scores."""
