"""Turning text into numbers, dates, formulas and conditions."""
