"""From what the user gave as INPUT to a layer, by whichever reader suits it."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ..core.errors import SpilloverError
from ..files.layer import Layer, MemoryLayer, Request
from ..files.locations import Location
from ..files.opening import open_file
from ..files.workbooks import unreadable
from .frames import FRAME_EXTENSIONS, FrameLayer, read_frame
from .layers import FileLayer


def open_layer(source: Any, request: Request) -> Layer:
    """From a path (with `|layername=` to pick one of a file's layers), a data frame, or nothing."""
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


def _sheets(path: Path) -> Iterator[tuple[str, Iterator[list[Any]]]]:
    from python_calamine import CalamineWorkbook

    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        sheets = {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in workbook.sheet_names
        }
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the reader's Rust code is no Exception
        raise unreadable(path, error) from None
    for name, rows in sheets.items():
        yield name, ([cell if type(cell) in (str, float, int) else _as_text(cell) for cell in row] for row in rows)


def _as_text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    return cell.isoformat() if isinstance(cell, (datetime.date, datetime.time)) else str(cell)
