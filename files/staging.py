"""Outputs are written beside their destinations, and delivered together once all are complete."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from types import TracebackType

from ..core import SpilloverError
from . import geopackage
from .locations import SHAPEFILE_PARTS, Location, same_file

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
_IN_USE = (32, 33)  # Windows's numbers for a file that another program holds


def _failure(error: OSError, path: Path) -> SpilloverError:
    if error.errno in _NO_ROOM:
        advice = "Free some space, or choose another folder."
    elif getattr(error, "winerror", 0) in _IN_USE or (isinstance(error, PermissionError) and os.access(path, os.W_OK)):
        advice = "If another program has it open, close it there, or in QGIS remove its layer; or choose another name."
    elif isinstance(error, PermissionError) or error.errno == errno.EROFS:
        advice = "Choose a folder and a name that you have the right to write to."
    else:
        advice = "Choose another name or folder."
    return SpilloverError(f"{path.name} cannot be written in {path.parent} ({error.strerror or error}). {advice}")


def incomplete(staged: Path, rows: int) -> SpilloverError:
    """The error for a file from which GDAL has dropped rows without a word."""
    try:
        _check_room(staged.parent)
    except OSError as error:
        return _failure(error, staged.parent.with_name(staged.name))
    return SpilloverError(f"{staged.name} cannot be written with all {rows:,} rows in this format. Use a GeoPackage.")


def _final(destination: str) -> Path:
    final = Path(os.path.realpath(destination))
    if os.path.exists(final) and not os.path.isfile(final):
        raise SpilloverError(f"{destination} is a folder or a device. Give the name of a file.")
    if not os.path.isdir(final.parent):
        raise SpilloverError(f"{destination} cannot be written: the folder {final.parent} does not exist.")
    return final


def _folder_beside(final: Path) -> Path:
    """A new folder beside the file. On Windows, tempfile would retry without end where it may not write."""
    folder = final.with_name(f".spillover-{secrets.token_hex(4)}")
    folder.mkdir()
    return folder


def _earlier_files(final: Path) -> list[Path]:
    """The files that a new one replaces. Parts of an earlier shapefile would misdescribe a new one of its name."""
    if final.suffix.lower() != ".shp":
        return [final] if final.is_file() else []
    parts = (path for path in final.parent.iterdir() if path.suffix.lower() in SHAPEFILE_PARTS and path.is_file())
    stem = final.stem.casefold()
    return [path for path in parts if path.stem.casefold() == stem and same_file(str(path), str(final))]


def check_writable(destination: str) -> None:
    """Fail before a run computes if it could not write here. Nothing is changed."""
    at = final = _final(destination)
    try:
        folder = _folder_beside(final)
        try:
            (folder / final.name).touch()
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        if geopackage.is_database(final):
            return geopackage.check_updatable(final)
        for at in _earlier_files(final):
            at.open("r+b").close()
            os.rename(at, at)  # which Windows refuses while any program has the file open
    except OSError as error:
        raise _failure(error, at) from None
    return None


class Staging:
    def __init__(self, sources: Mapping[str, Sequence[Location]]) -> None:
        """`sources` are the layers that the run reads, by their parameters."""
        self._sources = sources
        self._staged: dict[Path, Path] = {}
        self._layers: set[tuple[Path, str]] = set()

    def _known(self, destination: str) -> Path:
        """The destination's real path, as an earlier output of this run spelt it if that is the same file."""
        final = _final(destination)
        return next((other for other in self._staged if same_file(str(other), str(final))), final)

    def path(self, destination: str) -> Path:
        """The path to write to. For a GeoPackage that exists, this is a copy of it, so its other layers stay."""
        final = self._known(destination)
        if final not in self._staged:
            self._staged[final] = _folder_beside(final) / final.name
            if geopackage.is_database(final):
                geopackage.copy(final, self._staged[final])
        return self._staged[final]

    def layer_name(self, place: Location, key: str) -> str:
        """The file's stem, unless the user chose a name or another output of this run has taken it."""
        final = self._known(place.path)
        name = place.layer or final.stem
        if (final, name.lower()) in self._layers:
            name = f"{name}_{key.lower()}"
        for source, stored in self._sources.items():
            if any(same_file(read.path, place.path) and str(read.layer).lower() == name.lower() for read in stored):
                raise SpilloverError(
                    f"{key} is the same as {source} ({final.name}) and would overwrite it. Choose another name."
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
                raise _failure(error, next(reversed(self._staged), Path(error.filename or "An output"))) from None
            if error is None:
                self._deliver()
        finally:
            for staged in self._staged.values():
                shutil.rmtree(staged.parent, ignore_errors=True)

    def _deliver(self) -> None:
        """Deliver all files or none. Each step leaves a way to undo it; databases come last, as that takes a copy."""
        undoing: list[Callable[[], object]] = []
        order = sorted(self._staged, key=geopackage.is_database)
        try:
            for final in order:
                _check_room(self._staged[final].parent)
            for final in order:
                _deliver_one(self._staged[final], final, undoing, last=final is order[-1])
        except BaseException as error:
            self._undo(undoing)
            if isinstance(error, OSError):
                raise _failure(error, final) from None
            raise

    def _undo(self, steps: list[Callable[[], object]]) -> None:
        failed = False
        for step in reversed(steps):
            try:
                step()
            except (OSError, SpilloverError):
                failed = True
        if failed:
            folders = ", ".join(str(staged.parent) for staged in self._staged.values())
            self._staged = {}  # so that they are kept
            raise SpilloverError(
                f"The outputs could neither be delivered nor taken back. Earlier files are in {folders}."
            )


def _check_room(folder: Path) -> None:
    """Fail if a file in the folder cannot grow. GDAL does not report every write that runs out of room."""
    for path in folder.iterdir():
        size = path.stat().st_size
        with path.open("ab") as file:
            file.write(bytes(65_536))
        os.truncate(path, size)


def _deliver_one(staged: Path, final: Path, undoing: list[Callable[[], object]], last: bool) -> None:
    written = sorted(staged.parent.iterdir(), key=lambda path: path == staged)
    earlier = staged.parent / ".earlier"
    earlier.mkdir()
    if geopackage.is_database(final):
        if not last:
            geopackage.copy(final, earlier / final.name)
        geopackage.copy(staged, final)
        undoing.append(partial(geopackage.copy, earlier / final.name, final))
        return
    for path in written:
        if final.with_name(path.name).is_file():
            shutil.copymode(final.with_name(path.name), path)
    for old in [*_earlier_files(final), *(final.with_name(path.name) for path in written)]:
        if old.is_file():
            os.replace(old, earlier / old.name)
            undoing.append(partial(os.replace, earlier / old.name, old))
    for path in written:
        os.replace(path, final.with_name(path.name))
        undoing.append(final.with_name(path.name).unlink)
