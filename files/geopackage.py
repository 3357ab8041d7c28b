"""GeoPackages through SQLite: reading a table, and locking a file that other programs may be using.

Dates, booleans, and values that do not fit their column's type are left to QGIS's features.
"""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..core import SpilloverError, checkpoint
from .locations import Location

_PATIENCE = 60.0  # seconds to wait for another program's lock
_MOMENT = 0.2  # of which so many pass between chances to cancel
_HEADER_SIZES = {0: 8, 2: 40, 4: 56, 6: 56, 8: 72}  # by the flags that say which envelope a header has
ROWS_AT_ONCE = 500  # so few that they are gone before Python's garbage collector starts on them


def is_database(path: Path) -> bool:
    return path.suffix.lower() == ".gpkg" and path.is_file() and path.stat().st_size > 0


@contextmanager
def opened(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection to the file, whose errors become messages. What it has not committed in the end is undone."""
    try:
        with closing(sqlite3.connect(path, timeout=_MOMENT, isolation_level=None)) as database:
            yield database
    except sqlite3.Error as error:
        advice = " Save any edits and close it in other programs, or choose" if "locked" in str(error) else " Choose"
        raise SpilloverError(f"{path.name} cannot be updated ({error}).{advice} another name.") from None


def patiently(database: sqlite3.Connection, sql: str, *values: str, early: bool = False) -> None:
    """Run SQL that needs a lock, once other programs let it. Before a run, when it is `early`, wait less long."""
    deadline = time.monotonic() + (_PATIENCE / 6 if early else _PATIENCE)
    while True:
        try:
            database.execute(sql, values)
            return
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
        checkpoint()


def tables_in(database: sqlite3.Connection, schema: str = "main") -> set[str]:
    """The names of the tables, in lower case."""
    return {
        name for (name,) in database.execute(f"select lower(name) from {schema}.sqlite_master where type = 'table'")
    }


def check_layer_name(database: sqlite3.Connection, file: str, layer: str) -> None:
    """Fail unless the name is free in this file, or is that of an ordinary layer, which may be replaced."""
    query = """select type, data_type from main.sqlite_master
        left join main.gpkg_contents on lower(table_name) = lower(name) where lower(name) = lower(?)"""
    for kind, holds in database.execute(query, [layer]).fetchall():
        if kind != "table" or holds not in ("features", "attributes", "aspatial") or layer.lower() == "layer_styles":
            raise SpilloverError(
                f"{file} has a raster, a view or a table of another kind called {layer}, which would be lost. Choose"
                " another name: add |layername=NAME to the path."
            )


def check_updatable(path: Path, layer: str) -> None:
    """Fail if this layer could not be written into the file. Nothing is changed."""
    with opened(path) as database:
        patiently(database, "begin immediate", early=True)
        version = database.execute("pragma user_version").fetchone()[0]
        database.execute(f"pragma user_version = {version}")  # which needs the right to write
        if "gpkg_contents" in tables_in(database):
            check_layer_name(database, path.name, layer)
        elif tables_in(database):
            raise SpilloverError(f"{path.name} cannot be updated: it is no GeoPackage. Choose another name.")


class Rows(NamedTuple):
    """A table's rows: their keys, a list of `cells` for each field, and the WKB of their `shapes` if asked for."""

    keys: list[int]
    cells: list[list[Any]]
    shapes: list[bytes | None]


def quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def shape_column(database: sqlite3.Connection, table: str) -> str | None:
    query = "select column_name from main.gpkg_geometry_columns where lower(table_name) = lower(?)"
    return next((name for (name,) in database.execute(query, [table])), None)


def read_rows(place: Location, known: Sequence[str], count: int, fields: Sequence[str], shapes: bool) -> Rows | None:
    """The rows in the order of their keys. None unless the table has `count` rows and just the `known` fields."""
    try:
        with closing(_for_reading(place)) as database:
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


def stored_aliases(place: Location) -> dict[str, str]:
    """The aliases of a GeoPackage layer's fields, by their names. Any other file has none."""
    if place.suffix != ".gpkg":
        return {}
    query = "select column_name, name from gpkg_data_columns where table_name = ? and name != column_name"
    try:
        with closing(_for_reading(place)) as database:
            return {str(name): str(alias) for name, alias in database.execute(query, [place.layer])}
    except sqlite3.Error:  # most have no such table
        return {}


def _for_reading(place: Location) -> sqlite3.Connection:
    return sqlite3.connect(f"{Path(place.path).absolute().as_uri()}?mode=ro", uri=True)


def _wkb(blob: Any) -> bytes | None:
    if blob is None:
        return None
    size = isinstance(blob, bytes) and len(blob) > 8 and blob[:3] == b"GP\0" and _HEADER_SIZES.get(blob[3] & 0b101110)
    if not size:
        raise ValueError("not a standard shape")
    return blob[size:]
