"""Where a layer is read from or written to."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

CSV_EXTENSIONS = (".csv", ".tsv", ".txt")
SHAPEFILE_PARTS = (".shp", ".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")


@dataclass(frozen=True)
class Location:
    """A file, and the name of a layer in it where one is meant."""

    path: str
    layer: str | None = None

    @classmethod
    def parse(cls, text: str) -> Location:
        """`file` or `file|layername=name`."""
        path, _, layer = text.partition("|layername=")
        return cls(path, layer or None)

    @cached_property
    def suffix(self) -> str:
        return Path(self.path).suffix.lower()

    def written(self, located: bool) -> str:
        """The file that GDAL makes: a shapefile with no shapes is only its table."""
        return str(Path(self.path).with_suffix(".dbf")) if self.suffix == ".shp" and not located else self.path


def same_file(a: str, b: str) -> bool:
    """The parts of a shapefile count as one file."""
    first, second = (Path(os.path.realpath(path)) for path in (a, b))
    if {first.suffix.lower(), second.suffix.lower()} <= set(SHAPEFILE_PARTS) and first.stem == second.stem:
        first, second = first.parent, second.parent
    return os.path.samefile(first, second) if os.path.exists(first) and os.path.exists(second) else first == second
