"""The parts that families share: coefficients, impacts, regimes, tests and residuals."""
