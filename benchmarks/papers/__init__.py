"""The Monte Carlo experiments of the papers behind Spillover, run with its own estimators."""
