"""Where features are: metrics, spatial indexes, contiguity."""
