"""Rasters through QGIS's own GDAL, which may or may not have been told to raise its errors."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..core import SpilloverError
from ..core.arrays import Array
from ..files.rasters import GEOTIFF, Grid, Raster, unreadable
from .gdal_state import noticing_a_full_disk


def _made(result: Any) -> Any:
    """What GDAL has returned, unless that is nothing."""
    from osgeo import gdal

    if result is None:
        raise RuntimeError(gdal.GetLastErrorMsg() or "GDAL does not know its format")
    return result


class Gdal:
    """The `RasterLibrary` in QGIS. Values pass as bytes, since GDAL's arrays need the numpy that it was built with."""

    @contextmanager
    def opened(self, path: str) -> Iterator[Raster]:
        from osgeo import gdal

        def read(rows: slice, columns: slice) -> Array:
            band = file.GetRasterBand(1)
            window = columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start
            stored = np.frombuffer(_made(band.ReadRaster(*window, buf_type=gdal.GDT_Float64)))
            valid = np.frombuffer(_made(band.GetMaskBand().ReadRaster(*window, buf_type=gdal.GDT_Byte)), np.uint8)
            values = stored * (band.GetScale() or 1) + (band.GetOffset() or 0)
            return np.where(valid, values, np.nan).reshape(window[3], window[2])

        gdal.PushErrorHandler("CPLQuietErrorHandler")
        try:
            file = _made(gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR))
            grid = Grid(file.GetProjection() or None, file.GetGeoTransform(), file.RasterXSize, file.RasterYSize)
            yield Raster(grid, file.RasterCount, read)
        except RuntimeError as error:
            raise unreadable(path, error) from None
        finally:
            file = None  # which closes it
            gdal.PopErrorHandler()

    def burn(self, shapes: Array, grid: Grid, touched: bool) -> Array:
        from osgeo import gdal, ogr

        features = (ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")).CreateDataSource("")
        layer = features.CreateLayer("shapes")
        for shape in shapes:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkb(shape.wkb))
            layer.CreateFeature(feature)
        cells = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, gdal.GDT_Byte)
        cells.SetGeoTransform(grid.transform)
        with noticing_a_full_disk():  # and so keeping quiet about the lack of a CRS
            gdal.RasterizeLayer(cells, [1], layer, burn_values=[1], options=[f"ALL_TOUCHED={touched}".upper()])
        return np.frombuffer(cells.ReadRaster(), bool).reshape(grid.rows, grid.columns)

    @noticing_a_full_disk()
    def write(self, path: Path, grid: Grid, bands: Sequence[str], strips: Iterable[tuple[int, Array]]) -> None:
        from osgeo import gdal

        driver, options = gdal.GetDriverByName("GTiff"), [f"{key}={value}".upper() for key, value in GEOTIFF.items()]
        try:
            file = _made(driver.Create(str(path), grid.columns, grid.rows, len(bands), gdal.GDT_Float32, options))
            file.SetGeoTransform(grid.transform)
            file.SetProjection(grid.crs or "")
            for number, name in enumerate(bands, 1):
                file.GetRasterBand(number).SetDescription(name)
                file.GetRasterBand(number).SetNoDataValue(float("nan"))
            for row, values in strips:
                if file.WriteRaster(0, row, grid.columns, values.shape[1], values.tobytes()):
                    _made(None)
        except RuntimeError as error:
            raise SpilloverError(f"{path.name} cannot be written: {error}") from None
        finally:
            file = None  # which closes it
