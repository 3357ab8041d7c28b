"""A GeoPackage's table, read by SQLite alone."""

from __future__ import annotations

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from ..core.progress import checkpoint
from .locations import Location

_HEADER_SIZES = {0: 8, 2: 40, 4: 56, 6: 56, 8: 72}  # by the flags that say which envelope a header has
ROWS_AT_ONCE = 500  # so few that they are gone before Python's garbage collector starts on them


class Rows(NamedTuple):
    """A table's rows: their keys, a list of `cells` for each field, and the WKB of their `shapes` if asked for."""

    keys: list[int]
    cells: list[list[Any]]
    shapes: list[bytes | None]


def quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def shape_column(database: sqlite3.Connection, table: str) -> str | None:
    query = "select column_name from gpkg_geometry_columns where lower(table_name) = lower(?)"
    return next((name for (name,) in database.execute(query, [table])), None)


def read_rows(place: Location, known: Sequence[str], count: int, fields: Sequence[str], shapes: bool) -> Rows | None:
    """The rows in the order of their keys. None unless the table has `count` rows and just the `known` fields."""
    try:
        with closing(sqlite3.connect(f"{Path(place.path).absolute().as_uri()}?mode=ro", uri=True)) as database:
            table = str(place.layer)
            columns = database.execute(f"pragma table_info({quoted(table)})").fetchall()
            shape = shape_column(database, table)
            keys = [name for _, name, kind, _, _, key in columns if key and kind.upper() == "INTEGER"]
            if len(keys) != 1 or {column[1] for column in columns} - {shape} != set(known) or (shapes and not shape):
                return None
            names = [*keys, *fields, *([str(shape)] if shapes else [])]
            cursor = database.execute(f"select {', '.join(map(quoted, names))} from {quoted(table)} order by 1")
            cells_of: list[list[Any]] = [[] for _ in names]
            for rows in iter(lambda: cursor.fetchmany(ROWS_AT_ONCE), []):
                checkpoint(min(len(cells_of[0]) / max(count, 1), 1))
                for column, cells in zip(cells_of, zip(*rows)):
                    column.extend(map(_wkb, cells) if shapes and column is cells_of[-1] else cells)
    except (sqlite3.Error, ValueError):
        return None
    blobs = cells_of.pop() if shapes else []
    return Rows(cells_of[0], cells_of[1:], blobs) if len(cells_of[0]) == count else None


def _wkb(blob: Any) -> bytes | None:
    if blob is None:
        return None
    size = isinstance(blob, bytes) and len(blob) > 8 and blob[:3] == b"GP\0" and _HEADER_SIZES.get(blob[3] & 0b101110)
    if not size:
        raise ValueError("not a standard shape")
    return blob[size:]
