"""What a tool needs from a layer. QGIS and the command line each provide it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from ..core.arrays import Array
from ..core.space.geometry import Geometry
from .locations import Location


@dataclass(frozen=True)
class Content:
    """`values` holds floats (NaN for NULL), integers, or objects (None for NULL)."""

    count: int
    values: Mapping[str, Array]
    geometry: Geometry | None


class Layer(Protocol):
    name: str
    source: str  # what to type to read it again
    stored: list[Location]  # all that it reads
    field_names: list[str]
    crs: str | None

    def read(self, fields: Sequence[str], degrees: bool) -> Content:
        """The named fields and the geometry, in one pass. `degrees` says that x is a longitude."""
        ...


class MemoryLayer:
    """A layer with no geometry. By default it is empty, for a run that has no INPUT."""

    def __init__(self, name: str = "", source: str = "", values: Mapping[str, Array] | None = None) -> None:
        self.name, self.source, self.values = name, source, values or {}
        self.field_names = list(self.values)
        self.stored = [Location(source, name)] if source else []
        self.crs: str | None = None

    def read(self, fields: Sequence[str], degrees: bool) -> Content:
        return Content(len(next(iter(self.values.values()), ())), self.values, None)
