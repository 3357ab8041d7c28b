"""The tools without QGIS: files through GDAL, Python functions and the command line."""
