"""Outputs are written beside their destinations, and delivered together once all are complete."""

from __future__ import annotations

import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from types import TracebackType

from ..core import SpilloverError
from . import geopackage
from .destinations import LayersIn, check_not_full, check_replaceable, earlier_files, failure, folder_beside, real_path
from .geopackage_merge import add_layers
from .locations import Location, same_file

Undo = Callable[[], object]


def incomplete(staged: Path, rows: int) -> SpilloverError:
    """The error for a file from which GDAL has dropped rows without a word."""
    return SpilloverError(f"{staged.name} cannot be written with all {rows:,} rows in this format. Use a GeoPackage.")


class Staging:
    def __init__(self, sources: Mapping[str, Sequence[Location]], layers_in: LayersIn) -> None:
        """`sources` are the layers that the run reads, by their parameters."""
        self._sources, self._layers_in = sources, layers_in
        self._staged: dict[Path, Path] = {}
        self._layers: set[tuple[Path, str]] = set()
        self._chosen: dict[Path, str | None] = {}  # the name that the user gave to a file's layer
        self._current: Path | None = None  # the destination whose file is being written

    def _known(self, destination: str) -> Path:
        """The destination's real path, as an earlier output of this run spelt it if that is the same file."""
        final = real_path(destination)
        return next((other for other in self._staged if same_file(str(other), str(final))), final)

    def path(self, destination: str) -> Path:
        """The path to write to. For a GeoPackage, the file there gets only this run's layers."""
        final = self._current = self._known(destination)
        if final not in self._staged:
            with _writing(final):
                self._staged[final] = folder_beside(final) / final.name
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
        self._chosen[final] = place.layer
        return name

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._deliver()
            elif self._current in self._staged:
                with _writing(self._current):
                    _explain(error, self._staged[self._current].parent)
        finally:
            for staged in self._staged.values():
                shutil.rmtree(staged.parent, ignore_errors=True)

    def _deliver(self) -> None:
        """Deliver all files or none. A file is swapped in a way that can be undone; a GeoPackage commits last."""
        # Two runs lock in the same order, so that neither waits for the other for ever.
        packages = sorted(final for final in self._chosen if final.suffix.lower() == ".gpkg")
        existing = [final for final in packages if _is_taken(final)]
        files = [final for final in self._staged if final not in packages]
        for final, staged in self._staged.items():
            with _writing(final):
                _check_room(staged.parent)
                if final in files:  # again, as a run can be long
                    check_replaceable(final, self._chosen.get(final), self._layers_in)
        undoing: list[Undo] = []
        try:
            with ExitStack() as transactions:
                for final in existing:
                    transactions.enter_context(_layers_added(self._staged[final], final))
                for final in files:
                    with _writing(final):
                        _deliver_one(self._staged[final], final, undoing)
                for final in packages:
                    if final not in existing and not _linked(self._staged[final], final, undoing):
                        transactions.enter_context(_layers_added(self._staged[final], final))
        except BaseException:
            self._undo(undoing)
            raise

    def _undo(self, steps: list[Undo]) -> None:
        failed = False
        for step in reversed(steps):
            try:
                step()
            except OSError:
                failed = True
        if failed:
            folders = ", ".join(str(staged.parent) for staged in self._staged.values())
            self._staged = {}  # so that they are kept
            raise SpilloverError(
                f"The outputs could neither be delivered nor taken back. Earlier files are in {folders}."
            )


@contextmanager
def _writing(final: Path) -> Iterator[None]:
    """Turn the system's errors into a message about this file."""
    try:
        yield
    except OSError as error:
        raise failure(error, final) from None


def _explain(error: BaseException, folder: Path) -> None:
    """Raise the system's error behind one that came in writing to the folder, if there is one."""
    if isinstance(error, OSError):
        raise error
    if isinstance(error, SpilloverError):  # GDAL's drivers have many words for a full disk, and some have none
        check_not_full(str(error))
        _check_room(folder)


@contextmanager
def _layers_added(staged: Path, final: Path) -> Iterator[None]:
    """Put the staged layers in the file. It stays locked, and they are committed if the block ends well."""
    with _writing(final), geopackage.opened(final) as database:
        geopackage.patiently(database, "attach database ? as staged", str(staged))
        geopackage.patiently(database, "begin exclusive")  # so that no reader can hold up the commit
        try:
            with database:
                add_layers(database, final.name)
                yield
        except sqlite3.OperationalError as error:
            check_not_full(str(error))
            raise


def _linked(staged: Path, final: Path, undoing: list[Undo]) -> bool:
    """Whether the file got its name: not if another program has just taken it, or the file system has no links."""
    try:
        os.link(staged, final)
    except OSError:
        return False
    undoing.append(final.unlink)
    return True


def _is_taken(package: Path) -> bool:
    """Whether there is such a file, or the journal of a deleted one, which SQLite would play into a new one."""
    return any(os.path.exists(f"{package}{ending}") for ending in ("", "-wal", "-journal"))


def _check_room(folder: Path) -> None:
    """Fail if a file in the folder cannot grow, or a new one be made. GDAL does not report every such write."""
    probe = folder / ".probe"
    probe.touch()
    for path in folder.iterdir():
        size = path.stat().st_size
        with path.open("ab") as file:
            file.write(bytes(65_536))
        os.truncate(path, size)
    probe.unlink()


def _deliver_one(staged: Path, final: Path, undoing: list[Undo]) -> None:
    written = sorted(staged.parent.iterdir(), key=lambda path: path == staged)
    earlier = staged.parent / ".earlier"
    earlier.mkdir()
    for path in written:
        if final.with_name(path.name).is_file():
            shutil.copymode(final.with_name(path.name), path)
    for old in [*earlier_files(final), *(final.with_name(path.name) for path in written)]:
        if old.is_file():
            os.replace(old, earlier / old.name)
            undoing.append(partial(os.replace, earlier / old.name, old))
    for path in written:
        os.replace(path, final.with_name(path.name))
        undoing.append(final.with_name(path.name).unlink)
