"""A workbook's cells, through QGIS's GDAL."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from ..files.workbooks import unreadable

_AS_CELLS = {
    f"OGR_{driver}_{key}": value
    for driver in ("XLSX", "XLS", "ODS")
    for key, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
}
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*[1-9])?([eE][-+]\d{1,3})?")
_DATE = re.compile(r"(\d{4})/(\d\d)/(\d\d)( \d\d:\d\d:\d\d(\.\d+)?)?")


def sheets_of(path: Path) -> list[tuple[str, list[list[Any]]]]:
    from osgeo import gdal

    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in _AS_CELLS}
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        for key, value in _AS_CELLS.items():
            gdal.SetThreadLocalConfigOption(key, value)
        workbook = gdal.OpenEx(str(path), gdal.OF_VECTOR, allowed_drivers=["XLSX", "XLS", "ODS"])
        if workbook is None:
            raise RuntimeError(gdal.GetLastErrorMsg() or "GDAL does not know its format")
        sheets = map(workbook.GetLayer, range(workbook.GetLayerCount()))
        return [(sheet.GetName(), [_cells(row) for row in sheet]) for sheet in sheets]
    except RuntimeError as error:
        raise unreadable(path, error) from None
    finally:
        gdal.PopErrorHandler()
        for key, old in before.items():
            gdal.SetThreadLocalConfigOption(key, old)


def _cells(row: Any) -> list[Any]:
    """GDAL gives every cell as text. One that is written just as a spreadsheet stores numbers counts as a number."""
    cells: list[Any] = []
    for cell in map(row.GetFieldAsString, range(row.GetFieldCount())):
        if _NUMBER.fullmatch(cell):
            cells.append(float(cell))
        else:
            cells.append(cell.replace("/", "-").replace(" ", "T") if _DATE.fullmatch(cell) else cell)
    return cells
