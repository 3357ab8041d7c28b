"""Varies one thing at a time in every tool, and flags the cases that cost far more than their neighbours."""
