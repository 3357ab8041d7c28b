"""How a new field is mapped, in a form that QGIS and the report both draw."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ..core.arrays import Array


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
    with the map that is `first`.
    """

    name: str
    title: str
    colours: Callable[[Array], Classes] | Mapping[str, str]
    first: bool = False
