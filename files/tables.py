"""New columns and tables, with the styles of their maps, in a form that any front end can store and draw."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.space.geometry import WKB_POINT

_WKB_LINE = np.dtype([("header", "S5"), ("count", "<u4"), ("xy", "<f8", 4)])


@dataclass(frozen=True)
class Classes:
    """Ranges of values, from low to high. No value lies on a break, so a renderer may give that to either side."""

    breaks: list[float]
    colours: list[str]
    labels: list[str]


@dataclass(frozen=True)
class MapStyle:
    """One map of an output layer: its `name` among the layer's styles, and the layer's `title` while it is shown.

    `colours` makes the classes of a field of numbers, or has the colour of each word in a field of text. A layer opens
    with the map that is `first`. Where the fields with the two ends of an `interval` are named, by their roles,
    features whose interval holds 0 are muted. The legend calls those with no value `blank`.
    """

    name: str
    title: str
    colours: Callable[[Array], Classes] | Mapping[str, str]
    first: bool = False
    interval: tuple[str, str] | None = None
    blank: str = "left out"


@dataclass(frozen=True)
class RasterStyle:
    """A raster's maps, one for each band: the layer's `titles` by the names of its styles, and the first's `qml`."""

    titles: Mapping[str, str]
    qml: str


@dataclass(frozen=True)
class Column:
    """A field of `kind` real, integer or text. Numbers are floats with NaN for NULL; text has None."""

    name: str
    kind: str
    values: Array
    alias: str = ""
    role: str = ""  # the name before any prefix or renaming
    style: MapStyle | None = None
    outlined: bool = False  # whether features stand out on every map where it is 1

    def python_values(self, rows: slice) -> list[Any]:
        part = self.values[rows]
        if self.kind == "text":
            return part.tolist()
        null = np.isnan(part)
        plain = np.where(null, 0, part).astype(int) if self.kind == "integer" else part
        return np.ma.array(plain, mask=null).tolist()


@dataclass(frozen=True)
class Table:
    """New columns, and any shapes that come with them.

    `lines` (n × 4) has x₁, y₁, x₂, y₂ for a layer of lines. For an input with no geometry, `points` (n × 2) has what
    COORDINATES gave, or `shapes` the WKB of a text field. A `crs` takes the place of the input's.
    """

    columns: list[Column]
    lines: Array | None = None
    points: Array | None = None
    shapes: list[bytes | None] | None = None
    crs: str | None = None

    @property
    def located(self) -> bool:
        return not (self.lines is None and self.points is None and self.shapes is None)

    def maps(self) -> list[tuple[Column, MapStyle]]:
        """The columns that have a map, each with its style. The one to open with comes first."""
        return sorted(((c, c.style) for c in self.columns if c.style), key=lambda pair: not pair[1].first)

    @property
    def titles(self) -> dict[str, str]:
        """What the layer is called under each of its maps, by their names, and in that order."""
        return {style.name: style.title for _, style in self.maps()}

    def wkb(self, rows: slice) -> list[bytes | None]:
        if self.shapes is not None:
            return self.shapes[rows]
        if self.points is not None:
            records = np.zeros(len(self.points[rows]), WKB_POINT)
            records["header"], records["xy"] = b"\x01\x01", self.points[rows]
            blobs = records.view(f"V{WKB_POINT.itemsize}").astype(object)
            blobs[~np.isfinite(self.points[rows]).all(axis=1)] = None
            return blobs.tolist()
        assert self.lines is not None
        records = np.zeros(len(self.lines[rows]), _WKB_LINE)
        records["header"], records["count"], records["xy"] = b"\x01\x02", 2, self.lines[rows]
        return records.view(f"V{_WKB_LINE.itemsize}").tolist()
