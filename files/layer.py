"""What a tool needs from a layer. QGIS and the command line each provide it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from ..core import Notes
from ..core.arrays import Array
from ..core.space.geometry import Geometry
from .locations import Location
from .values.columns import Storage


@dataclass(frozen=True)
class Content:
    """The values of some fields, and the geometry.

    Values are floats (NaN for NULL), integers, or objects (None for NULL).
    """

    count: int
    values: Mapping[str, Array]
    geometry: Geometry | None
    stored: Storage = Storage()


@dataclass(frozen=True)
class Request:
    """What a reader knows of the run: the user's ENCODING, and the names that may be those of fields."""

    notes: Notes
    encoding: str | None = None
    mentioned: Callable[[], Sequence[str]] = tuple

    def encoding_is_fixed(self, name: str) -> None:
        """Note that any ENCODING was not applied to this layer, whose text cannot be read in another way."""
        if self.encoding:
            self.notes.remark(
                f"ENCODING was not applied to {name}: it is for a shapefile, or a text file given by its path."
            )


class Layer(Protocol):
    name: str
    source: str  # what to type to read it again
    stored: list[Location]  # all that it reads
    field_names: list[str]
    crs: str | None

    @property
    def aliases(self) -> Mapping[str, str]:
        """What people call the fields, where the layer says."""
        ...

    def read(self, fields: Sequence[str], degrees: bool) -> Content:
        """The named fields and the geometry, in one pass. `degrees` says that x is a longitude."""
        ...

    def columns(self, fields: Sequence[str]) -> Mapping[str, Array]:
        """More fields of a layer that has been read."""
        ...


class MemoryLayer:
    """A layer with no geometry. By default it is empty, for a run that has no INPUT.

    Its `values` are written out as they are. Where a run must read a field otherwise, that is among those `meant`.
    """

    def __init__(
        self,
        name: str = "",
        source: str = "",
        values: Mapping[str, Array] | None = None,
        semicolons: bool = False,
        meant: Mapping[str, Array] | None = None,
    ) -> None:
        self.name, self.source, self.values, self._semicolons = name, source, values or {}, semicolons
        self.field_names, self._meant = list(self.values), {**self.values, **(meant or {})}
        self.stored = [Location(Location.parse(source).path, name)] if source else []
        self.crs: str | None = None
        self.aliases: Mapping[str, str] = {}

    def read(self, fields: Sequence[str], degrees: bool) -> Content:
        return Content(
            len(next(iter(self.values.values()), ())),
            self._meant,
            None,
            Storage(typed=False, semicolons=self._semicolons),
        )

    def columns(self, fields: Sequence[str]) -> Mapping[str, Array]:
        return self._meant

    def kind(self, name: str) -> str:
        """Whether a field is real, long or text."""
        values = self.values[name]
        first = next((value for value in values if value is not None), "")
        return "text" if isinstance(first, str) else "long" if isinstance(first, int) else "real"
