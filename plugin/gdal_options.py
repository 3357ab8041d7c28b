"""GDAL's options, set for a while and for this thread alone, since QGIS shares the library."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager


@contextmanager
def gdal_options(options: Mapping[str, str]) -> Iterator[None]:
    from osgeo import gdal

    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in options}
    try:
        for key, value in options.items():
            gdal.SetThreadLocalConfigOption(key, value)
        yield
    finally:
        for key, old in before.items():
            gdal.SetThreadLocalConfigOption(key, old)
