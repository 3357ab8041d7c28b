"""Where outputs go, and the check that none of them lands on something that the run needs."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import SpilloverError

CSV_EXTENSIONS = (".csv", ".tsv", ".txt")
SHAPEFILE_PARTS = (".shp", ".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")


@dataclass(frozen=True)
class Destination:
    """A file, and the name that the user chose for the layer in it."""

    path: str
    layer: str | None = None

    @classmethod
    def parse(cls, text: str) -> Destination:
        path, _, layer = text.partition("|layername=")
        return cls(path, layer or None)

    @property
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


def check_destinations(
    source: Sequence[str],
    inputs: Mapping[str, Sequence[str]],
    layers: Mapping[str, Destination],
    files: Mapping[str, Destination],
) -> None:
    """No output may land on the source layer, another input or another output. Layers may share a GeoPackage.

    Each mapping is by the name of a parameter.
    """
    taken = {"INPUT": source, **inputs}
    shareable = {"INPUT", *layers}
    for key, place in {**layers, **files}.items():
        for other, paths in taken.items():
            shared = {key, other} <= shareable and place.suffix == ".gpkg"
            if not shared and any(same_file(place.path, path) for path in paths):
                raise SpilloverError(
                    f"{key} is the same file as {other} ({Path(place.path).name}) and would overwrite it. Choose"
                    " another name."
                )
        taken[key] = [place.path]
