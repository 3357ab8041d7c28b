"""What a tool hands back. The parts that are functions are made only if an output asks for them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..analysis.sample import Sample
    from ..core.arrays import Array, Sparse
    from ..files.tables import Table


@dataclass(frozen=True)
class Pictures:
    """What the report draws besides the results. Arrays follow the sample's rows."""

    mapped: Array | None = None
    map_title: str = ""
    scatter: tuple[Array, Array] | None = None
    scatter_title: str = ""
    scales: Mapping[str, float] = field(default_factory=dict)
    links: Sparse | None = None


@dataclass(frozen=True)
class Outcome:
    sample: Sample
    # What the run found, under its keys in RESULTS. A costly entry may be a function that gives it.
    results: Mapping[str, object]

    pictures: Callable[[], Pictures] = Pictures

    # For the output layer. `fields` follow the sample's rows; a map shows the one named by `style`,
    # which is about the variable `subject`.
    fields: Callable[[], dict[str, Array]] = dict
    style: str = ""
    subject: str = ""

    # The tool's other outputs, by the names of their parameters.
    tables: Mapping[str, Callable[[], Table]] = field(default_factory=dict)
    files: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)
