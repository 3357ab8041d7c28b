"""Rasters written and read by the library that this run has, without Spillover's help."""

import numpy as np
from fronts import IN_QGIS
from pyproj import CRS


def write(path, values, left, top, size, crs="EPSG:32619", no_data=-9999.0):
    """A GeoTIFF of one band, in which NaN is stored as `no_data`."""
    stored, (rows, columns) = np.where(np.isnan(values), no_data, values).astype(np.float32), values.shape
    wkt = CRS(crs).to_wkt() if crs else None
    if IN_QGIS:
        from osgeo import gdal

        file = gdal.GetDriverByName("GTiff").Create(str(path), columns, rows, 1, gdal.GDT_Float32)
        file.SetGeoTransform((left, size, 0, top, 0, -size))
        file.SetProjection(wkt or "")
        file.GetRasterBand(1).SetNoDataValue(no_data)
        file.WriteRaster(0, 0, columns, rows, stored.tobytes())
        return path
    import rasterio

    transform = rasterio.Affine(size, 0, left, 0, -size, top)
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, wkt, transform, "float32", no_data) as file:
        file.write(stored, 1)
    return path


def read(path):
    """The bands (bands × rows × columns), each cell's middle (rows × columns × 2), the bands' names, and the CRS."""
    if IN_QGIS:
        from osgeo import gdal

        file = gdal.Open(str(path))
        bands = np.frombuffer(file.ReadRaster(), np.float32).reshape(-1, file.RasterYSize, file.RasterXSize)
        names = [file.GetRasterBand(band + 1).GetDescription() for band in range(len(bands))]
        transform, crs, no_data = file.GetGeoTransform(), file.GetProjection(), file.GetRasterBand(1).GetNoDataValue()
    else:
        import rasterio

        with rasterio.open(path) as file:
            bands, names, no_data = file.read(), list(file.descriptions), file.nodata
            transform, crs = file.transform.to_gdal(), file.crs and file.crs.to_wkt()
    rows, columns = np.indices(bands.shape[1:]) + 0.5
    xy = np.dstack([transform[0] + columns * transform[1], transform[3] + rows * transform[5]])
    return np.where(bands == no_data, np.nan, bands), xy, names, CRS(crs).to_epsg() if crs else None
