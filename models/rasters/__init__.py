"""For models with a surface: rasters as regressors, and a raster of the values."""
