"""Rasters through rasterio, which is loaded only by a run that has any."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..core import SpilloverError
from ..core.arrays import Array
from ..files.rasters import GEOTIFF, Grid, Raster, unreadable


class Rasterio:
    """The `RasterLibrary` outside QGIS."""

    @contextmanager
    def opened(self, path: str) -> Iterator[Raster]:
        import rasterio

        def read(rows: slice, columns: slice) -> Array:
            stored = file.read(1, window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True)
            return np.asarray(stored.astype(float).filled(np.nan) * file.scales[0] + file.offsets[0])

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)  # the run has its own words
                file = rasterio.open(path)
            with file:
                grid = Grid(file.crs.to_wkt() if file.crs else None, file.transform.to_gdal(), file.width, file.height)
                yield Raster(grid, file.count, read)
        except rasterio.RasterioIOError as error:
            raise unreadable(path, error.__cause__ or error) from None

    def burn(self, shapes: Array, grid: Grid, touched: bool) -> Array:
        from rasterio import Affine, features

        size, transform = (grid.rows, grid.columns), Affine.from_gdal(*grid.transform)
        return np.asarray(features.geometry_mask(shapes, size, transform, all_touched=touched, invert=True))

    def write(self, path: Path, grid: Grid, bands: Sequence[str], strips: Iterable[tuple[int, Array]]) -> None:
        import rasterio

        transform = rasterio.Affine.from_gdal(*grid.transform)
        shape = grid.columns, grid.rows, len(bands)
        try:
            with rasterio.open(path, "w", "GTiff", *shape, grid.crs, transform, "float32", np.nan, **GEOTIFF) as file:
                file.descriptions = tuple(bands)
                for row, values in strips:
                    file.write(values, window=((row, row + values.shape[1]), (0, grid.columns)))
        except rasterio.RasterioIOError as error:
            raise SpilloverError(f"{path.name} cannot be written: {error.__cause__ or error}") from None
