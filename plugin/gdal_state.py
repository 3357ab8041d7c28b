"""GDAL's options and its errors, taken over for a while and for this thread alone, since QGIS shares the library."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..files.destinations import check_not_full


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


@contextmanager
def noticing_a_full_disk() -> Iterator[None]:
    """Raise the system's error if GDAL met a full disk meanwhile. It goes on then, and its last error is another."""
    from osgeo import gdal

    messages: list[str] = []
    gdal.PushErrorHandler(lambda level, number, message: messages.append(message))
    try:
        yield
    finally:
        gdal.PopErrorHandler()
        check_not_full(" ".join(messages))
