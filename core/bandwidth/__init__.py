"""Rules that choose the HAC bandwidth from the data."""
