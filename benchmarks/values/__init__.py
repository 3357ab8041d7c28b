"""How good the values at held-back features are, on real data."""
