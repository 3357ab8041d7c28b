"""Outputs are written beside their destinations, and moved into place once all are complete."""

from __future__ import annotations

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from types import TracebackType

from ..core.errors import SpilloverError
from .layer import Layer
from .locations import SHAPEFILE_PARTS, Location, same_file


class Staging:
    def __init__(self) -> None:
        self._staged: dict[Path, Path] = {}
        self._layers: set[tuple[Path, str]] = set()

    def path(self, destination: str) -> Path:
        """Where to write. For a GeoPackage that exists, this is a copy of it, so its other layers stay."""
        final = Path(os.path.realpath(destination))
        if final not in self._staged:
            if final.exists() and not final.is_file():
                raise SpilloverError(f"{destination} is a folder or a device. Give the name of a file.")
            if not final.parent.is_dir():
                raise SpilloverError(f"{destination} cannot be written: the folder {final.parent} does not exist.")
            self._staged[final] = Path(tempfile.mkdtemp(prefix=".spillover-", dir=final.parent), final.name)
            if final.suffix.lower() == ".gpkg" and final.exists() and final.stat().st_size:
                _copy_database(final, self._staged[final])
        return self._staged[final]

    def layer_name(self, place: Location, key: str, source: Layer) -> str:
        """The file's stem, unless the user chose a name or another output of this run has taken it."""
        final = Path(os.path.realpath(place.path))
        name = place.layer or final.stem
        if (final, name.lower()) in self._layers:
            name = f"{name}_{key.lower()}"
        if any(same_file(own.path, place.path) and str(own.layer).lower() == name.lower() for own in source.stored):
            raise SpilloverError(
                f"{key} is the same as INPUT ({final.name}) and would overwrite it. Choose another name."
            )
        self._layers.add((final, name.lower()))
        return name

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if isinstance(error, OSError):
                raise error
            if error is None:
                for staged in self._staged.values():
                    _check_room(staged.parent)
                for final, staged in self._staged.items():
                    _move(staged, final)
        except OSError as failure:
            raise SpilloverError(
                f"An output cannot be written ({failure.strerror or failure}:"
                f" {failure.filename or ', '.join(p.name for p in self._staged)}). Check the free space and"
                " permissions, and that no other program has the file open."
            ) from None
        finally:
            for staged in self._staged.values():
                shutil.rmtree(staged.parent, ignore_errors=True)


def _check_room(folder: Path) -> None:
    """GDAL does not report every write that fails. A file that can still grow did not run out of room."""
    for path in folder.iterdir():
        size = path.stat().st_size
        with path.open("ab") as file:
            file.write(bytes(65_536))
        os.truncate(path, size)


def _copy_database(source: Path, target: Path) -> None:
    """Through SQLite, which sees changes still in a journal and writes the target in one transaction."""
    try:
        with closing(sqlite3.connect(source)) as reader, closing(sqlite3.connect(target)) as writer:
            writer.execute("select count(*) from sqlite_master")
            reader.backup(writer, progress=_stop_if_locked)
    except sqlite3.Error as error:
        raise SpilloverError(
            f"{source.name} cannot be updated ({error}). Close it in other programs, or choose another name."
        ) from None


def _stop_if_locked(status: int, remaining: int, total: int) -> None:
    # Python would otherwise retry for ever. 5 and 6 are SQLite's "busy" and "locked".
    if status in (5, 6):
        raise sqlite3.OperationalError("it is locked")


def _move(staged: Path, final: Path) -> None:
    if any(Path(f"{final}{journal}").exists() for journal in ("-wal", "-journal")) and final.exists():
        # Another program has the database open, and would go on writing to a replaced file.
        return _copy_database(staged, final)
    written = sorted(staged.parent.iterdir(), key=lambda path: path == staged)
    for path in written:
        target = final.with_name(path.name)
        if target.exists():
            shutil.copymode(target, path)
        os.replace(path, target)
    if final.suffix.lower() == ".shp":
        # Left over from an earlier shapefile of the same name, these would misdescribe the new one.
        for part in set(SHAPEFILE_PARTS) - {path.suffix.lower() for path in written}:
            final.with_suffix(part).unlink(missing_ok=True)
    return None
