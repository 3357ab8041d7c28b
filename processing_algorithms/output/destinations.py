"""Where outputs go, and the check that none of them lands on something that the run needs."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import SpilloverError
from ..definition.parameters import LAYER_OUTPUTS, OUTPUTS
from ..definition.tool import Tool
from ..steps.layer import Layer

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


def check_destinations(tool: Tool, layer: Layer) -> None:
    """No output may land on an input or on another output. Layers may share a GeoPackage."""
    taken = {"INPUT": [path for path, _ in layer.stored]}
    for p in tool.parameters():
        value = getattr(tool, p.name)
        if p.kind in ("file", "files") and value:
            taken[p.key] = [value] if p.kind == "file" else list(value)
    shareable = {"INPUT", *(p.key for p in tool.parameters() if p.kind in LAYER_OUTPUTS)}
    for p in tool.parameters():
        text = getattr(tool, p.name) if p.kind in OUTPUTS else None
        if not text or text.startswith(("memory:", "TEMPORARY_OUTPUT")):
            continue
        place = Destination.parse(text)
        for key, others in taken.items():
            shared = {key, p.key} <= shareable and place.suffix == ".gpkg"
            if not shared and any(same_file(place.path, other) for other in others):
                raise SpilloverError(
                    f"{p.key} is the same file as {key} ({Path(place.path).name}) and would overwrite it. Choose"
                    " another name."
                )
        taken[p.key] = [place.path]
