"""GeoPackages through SQLite: reading a table, and updating a file that exists, which QGIS may have open."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..core import SpilloverError, checkpoint
from .locations import Location

_PATIENCE = 3.0  # seconds to wait for another program's lock
_HEADER_SIZES = {0: 8, 2: 40, 4: 56, 6: 56, 8: 72}  # by the flags that say which envelope a header has
ROWS_AT_ONCE = 500  # so few that they are gone before Python's garbage collector starts on them


def is_database(path: Path) -> bool:
    return path.suffix.lower() == ".gpkg" and path.is_file() and path.stat().st_size > 0


@contextmanager
def _opened(path: Path, name: str) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path, timeout=_PATIENCE, isolation_level=None)) as database:
            yield database
    except sqlite3.Error as error:
        advice = " Save any edits and close it in other programs, or choose" if "locked" in str(error) else " Choose"
        raise SpilloverError(f"{name} cannot be updated ({error}).{advice} another name.") from None


def check_updatable(path: Path) -> None:
    with _opened(path, path.name) as database:
        database.execute("begin immediate")
        version = database.execute("pragma user_version").fetchone()[0]
        database.execute(f"pragma user_version = {version}")  # which needs the right to write
        database.execute("rollback")


def copy(source: Path, target: Path) -> None:
    """Copy a database in one transaction, with any changes that are still in its journal."""
    with _opened(source, source.name) as reader, _opened(target, source.name) as writer:
        writer.execute("select count(*) from sqlite_master")
        reader.backup(writer, progress=_stop_if_locked)


def _stop_if_locked(status: int, remaining: int, total: int) -> None:
    # Python would otherwise retry for ever. 5 and 6 are SQLite's "busy" and "locked".
    if status in (5, 6):
        raise sqlite3.OperationalError("it is locked")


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
