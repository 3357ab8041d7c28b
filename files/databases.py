"""A GeoPackage that exists is updated through SQLite and never replaced, since QGIS may have it open."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ..core.errors import SpilloverError

_PATIENCE = 3.0  # seconds to wait for another program's lock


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
