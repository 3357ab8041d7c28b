"""What a tool needs from a layer. QGIS and the command line each provide it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from ..core.arrays import Array
from ..core.space.geometry import Geometry


@dataclass(frozen=True)
class Content:
    """`values` holds floats (NaN for NULL), integers, or objects (None for NULL)."""

    count: int
    values: Mapping[str, Array]
    geometry: Geometry | None


class Layer(Protocol):
    name: str
    source: str  # what to type to read it again
    stored: list[tuple[str, str]]  # each file that it reads, and the name of the layer in it
    field_names: list[str]
    crs: str | None

    def read(self, fields: Sequence[str], degrees: bool) -> Content:
        """The named fields and the geometry, in one pass. `degrees` says that x is a longitude."""
        ...


@dataclass
class Table:
    """A layer with no geometry, held in memory."""

    name: str
    source: str
    values: dict[str, Array]
    crs: str | None = None

    def __post_init__(self) -> None:
        self.field_names = list(self.values)
        self.stored = [(self.source, self.name)] if self.source else []

    def read(self, fields: Sequence[str], degrees: bool) -> Content:
        return Content(len(next(iter(self.values.values()), ())), self.values, None)
