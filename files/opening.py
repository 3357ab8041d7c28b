"""Which reader a file goes to. Each front end brings its own for a workbook's cells and for GDAL's formats."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path

from . import archives, geojson
from .delimited import read_delimited
from .layer import Layer, Request
from .locations import ARCHIVE_EXTENSIONS, CSV_EXTENSIONS, GEOJSON_EXTENSIONS, WORKBOOK_EXTENSIONS, Location
from .workbooks import Sheets, read_workbook

OWN_EXTENSIONS = (*CSV_EXTENSIONS, *WORKBOOK_EXTENSIONS, *ARCHIVE_EXTENSIONS, *GEOJSON_EXTENSIONS)
Reader = Callable[[Location], Layer]


def open_file(place: Location, request: Request, sheets_of: Sheets, other: Reader) -> Layer:
    place = Location(os.path.abspath(place.path), place.layer)
    if place.suffix not in (*CSV_EXTENSIONS, *ARCHIVE_EXTENSIONS, *GEOJSON_EXTENSIONS, ".shp", ".dbf"):
        request.encoding_is_fixed(Path(place.path).name)
    if place.suffix in CSV_EXTENSIONS:
        return read_delimited(Path(place.path), request)
    # Field1, Field2 and so on are GDAL's names for the columns of a sheet with no header.
    if place.suffix in WORKBOOK_EXTENSIONS and not any(re.fullmatch(r"Field\d+", name) for name in request.mentioned()):
        return read_workbook(place, request, sheets_of)
    if place.suffix in ARCHIVE_EXTENSIONS:
        inside = partial(open_file, request=request, sheets_of=sheets_of, other=other)
        return _through_copy(place, partial(archives.unpack, place, request.notes), inside) or other(place)
    if place.suffix in GEOJSON_EXTENSIONS:
        return _through_copy(place, partial(geojson.as_utf8, Path(place.path), request), other) or other(place)
    return other(place)


def _through_copy(place: Location, copy_to: Callable[[Path], Location | None], read: Reader) -> Layer | None:
    """The layer of a temporary copy, if one is made. The copy lasts as long as the layer."""
    folder, layer = Path(tempfile.mkdtemp(prefix="spillover-")), None
    try:
        copy = copy_to(folder)
        layer = read(copy) if copy else None
    finally:
        if layer is None:
            shutil.rmtree(folder, ignore_errors=True)
    if layer is not None:
        weakref.finalize(layer, shutil.rmtree, folder, ignore_errors=True)
        layer.source, layer.stored = str(place), [*layer.stored, Location(place.path, layer.stored[0].layer)]
    return layer
