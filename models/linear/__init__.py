"""Models of a measurement: least squares, and spatial lags and errors."""
