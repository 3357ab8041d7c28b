"""From a fit to its covariance: independent, clustered, HAC or calibrated."""
