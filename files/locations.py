"""Where a layer is read from or written to, and the check that no output lands on something that the run needs."""

from __future__ import annotations

import os
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..core import SpilloverError

CSV_EXTENSIONS = (".csv", ".tsv", ".txt")
WORKBOOK_EXTENSIONS = (".xlsx", ".xlsm", ".xls", ".ods")
GEOJSON_EXTENSIONS = (".geojson", ".json")
ARCHIVE_EXTENSIONS = (".zip", ".gz", ".shz")
SHAPEFILE_PARTS = (".shp", ".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")
PICK_ANOTHER = "To pick another, add |layername=NAME to the path."


@dataclass(frozen=True)
class Location:
    """A file, and the name of a layer in it where one is meant."""

    path: str
    layer: str | None = None

    @classmethod
    def parse(cls, text: str) -> Location:
        """The location that `file` or `file|layername=name` stands for."""
        path, _, layer = text.partition("|layername=")
        return cls(path, layer or None)

    def __str__(self) -> str:
        return f"{self.path}|layername={self.layer}" if self.layer else self.path

    @cached_property
    def suffix(self) -> str:
        return Path(self.path).suffix.lower()

    def written(self, located: bool) -> str:
        """The file that GDAL makes: a shapefile with no shapes is only its table."""
        return str(Path(self.path).with_suffix(".dbf")) if self.suffix == ".shp" and not located else self.path


def in_memory(name: str) -> str:
    """What stands for a path, where an input is a Python object."""
    return f"<{name} in Python>"


def is_in_memory(path: str) -> bool:
    return path.endswith(" in Python>")


def _ignores_case(folder: Path) -> bool:
    """Whether names in the folder ignore case: as one that is there shows, or else as is usual on this system."""
    try:
        with os.scandir(folder) as entries:
            names = (entry.name for entry in entries if entry.name.isascii() and not entry.is_symlink())
            name = next((name for name in names if name != name.swapcase()), None)
        if name:
            swapped = folder / name.swapcase()
            return os.path.exists(swapped) and os.path.samefile(folder / name, swapped)
    except OSError:
        pass
    return sys.platform in ("win32", "darwin")


def same_file(a: str, b: str) -> bool:
    """Whether two paths are one file, even if it does not exist yet. The parts of a shapefile count as one."""
    first, second = (Path(os.path.realpath(path)) for path in (a, b))
    if os.path.exists(first) and os.path.exists(second) and os.path.samefile(first, second):
        return True
    parts = {first.suffix.lower(), second.suffix.lower()} <= set(SHAPEFILE_PARTS)
    one, other = (path.stem if parts else path.name for path in (first, second))
    if len({unicodedata.normalize("NFC", name).casefold() for name in (one, other)}) > 1:
        return False
    if not (os.path.exists(first.parent) and os.path.exists(second.parent)):
        return first == second
    return os.path.samefile(first.parent, second.parent) and (one == other or _ignores_case(first.parent))


def check_destinations(
    sources: Mapping[str, Sequence[Location]],
    inputs: Mapping[str, Sequence[str]],
    layers: Mapping[str, Location],
    files: Mapping[str, Location],
) -> None:
    """No output may land on a source layer, another input or another output. Layers may share a GeoPackage.

    Each mapping is by the name of a parameter.
    """
    taken = {**{key: [place.path for place in stored] for key, stored in sources.items()}, **inputs}
    shareable = {*sources, *layers}
    for key, place in {**layers, **files}.items():
        for other, paths in taken.items():
            shared = {key, other} <= shareable and place.suffix == ".gpkg"
            if not shared and any(same_file(place.path, path) for path in paths):
                raise SpilloverError(
                    f"{key} is the same file as {other} ({Path(place.path).name}) and would overwrite it. Choose"
                    " another name."
                )
        taken[key] = [place.path]
