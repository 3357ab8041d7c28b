"""From what the user gave for a layer to a layer, by whichever reader suits it."""

import datetime
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from ..core import SpilloverError
from ..files.layer import Layer, MemoryLayer, Request
from ..files.locations import Location
from ..files.opening import open_file
from ..files.workbooks import from_text, unreadable
from .frames import FRAME_EXTENSIONS, FrameLayer, read_frame
from .layers import FileLayer, gdal_messages


def open_layer(source: Any, request: Request) -> Layer:
    """The layer of a path (with `|layername=` to pick one of a file's layers) or of a data frame; or an empty one."""
    if source is None:
        return MemoryLayer()
    if isinstance(source, (str, os.PathLike)):
        place = Location.parse(os.fspath(source))
        if not os.path.exists(place.path):
            raise SpilloverError(f"The input {place.path} does not exist.")
        return open_file(place, request, _sheets, partial(_other_file, request))
    if not hasattr(source, "iloc") or not hasattr(source, "columns"):
        raise SpilloverError(f"The input should be a path, a GeoDataFrame or a DataFrame, not {type(source).__name__}.")
    return FrameLayer(source, request.notes)


def _other_file(request: Request, place: Location) -> Layer:
    if place.suffix in FRAME_EXTENSIONS:
        return read_frame(Path(place.path), request.notes)
    return FileLayer(place, request)


def _sheets(path: Path) -> Iterable[tuple[str, Iterable[list[Any]]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        names = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        sheets = {name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the reader's Rust code is no Exception
        if path.suffix.lower() == ".ods":
            return _sheets_by_gdal(path)
        raise unreadable(path, error) from None
    return [(name, map(_cells, rows)) for name, rows in sheets.items()]


def _sheets_by_gdal(path: Path) -> list[tuple[str, Iterable[list[Any]]]]:
    """The sheets of an ODS file that GDAL or QGIS wrote, which the oldest calamine cannot read."""
    import pyogrio.raw

    sheets: list[tuple[str, Iterable[list[Any]]]] = []
    with gdal_messages(f"{path.name} cannot be read as a workbook"):
        for name, _ in pyogrio.list_layers(path):
            columns = pyogrio.raw.read(path, name, HEADERS="DISABLE", FIELD_TYPES="STRING")[3]
            sheets.append((name, [[from_text(cell or "") for cell in row] for row in zip(*columns)]))
    return sheets


def _cells(row: list[Any]) -> list[Any]:
    return [cell if type(cell) in (str, float, int) else _as_text(cell) for cell in row]


def _as_text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    return cell.isoformat() if isinstance(cell, (datetime.date, datetime.time)) else str(cell)
