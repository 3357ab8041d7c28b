"""Fixed and random effects, case weights, and the rows of a panel."""
