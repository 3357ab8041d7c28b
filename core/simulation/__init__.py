"""Placebo data, and how often tests reject on them."""
