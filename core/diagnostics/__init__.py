"""Tests, impacts and local statistics."""
