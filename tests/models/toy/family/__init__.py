"""A toy family: a positive outcome whose logarithm is linear in the regressors."""
