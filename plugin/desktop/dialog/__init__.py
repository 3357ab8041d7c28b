"""A tool's dialog, built from its definition."""
