"""A workbook's cells, through QGIS's GDAL."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..files.workbooks import from_text, unreadable
from .gdal_options import gdal_options

_AS_CELLS = {
    f"OGR_{driver}_{key}": value
    for driver in ("XLSX", "XLS", "ODS")
    for key, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
}


def sheets_of(path: Path) -> list[tuple[str, list[list[Any]]]]:
    from osgeo import gdal

    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        with gdal_options(_AS_CELLS):
            workbook = gdal.OpenEx(str(path), gdal.OF_VECTOR, allowed_drivers=["XLSX", "XLS", "ODS"])
            if workbook is None:
                raise RuntimeError(gdal.GetLastErrorMsg() or "GDAL does not know its format")
            sheets = map(workbook.GetLayer, range(workbook.GetLayerCount()))
            return [(sheet.GetName(), list(map(_cells, sheet))) for sheet in sheets]
    except RuntimeError as error:
        raise unreadable(path, error) from None
    finally:
        gdal.PopErrorHandler()


def _cells(row: Any) -> list[Any]:
    return [from_text(row.GetFieldAsString(position)) for position in range(row.GetFieldCount())]
