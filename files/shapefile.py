"""GDAL reads a shapefile that is cut off as a shorter layer, without a word."""

from __future__ import annotations

import struct
from pathlib import Path

from ..core.errors import SpilloverError


def check_whole(path: str) -> None:
    """Compare the size of a shapefile's table with what its header announces. Other files pass."""
    if Path(path).suffix.lower() not in (".shp", ".dbf"):
        return
    for table in filter(Path.is_file, (Path(path).with_suffix(suffix) for suffix in (".dbf", ".DBF"))):
        with table.open("rb") as file:
            count, start, width = struct.unpack("<4xIHH", file.read(12).ljust(12, b"\xff"))
        if table.stat().st_size < start + count * width:
            raise SpilloverError(f"{table.name} cannot be read: it is cut off. Copy the shapefile again, in all parts.")
