"""What a tool hands back. The parts that are functions are made only if an output asks for them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..analysis.data.sample import Sample
    from ..core.arrays import Array, Sparse
    from ..files.tables import Table
    from ..files.weights.weights_file import WeightsFile


class Intervals(NamedTuple):
    """Estimates on one axis. A row has a name, the estimate, and the ends of its 95% interval, if it has one."""

    axis: str
    rows: list[tuple[str, float, float | None, float | None]]


@dataclass(frozen=True)
class Section:
    """A titled table of text, which both the log and the report lay out.

    `words` lists the columns that hold words; the others are numbers. The report adds the small
    print in `more`, and the `chart`, which is SVG. QGIS's panel draws the `intervals`.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    words: tuple[int, ...] = (0,)
    more: tuple[str, ...] = ()
    chart: Callable[[], str] = str
    intervals: Callable[[], Intervals] | None = None


@dataclass(frozen=True)
class Figure:
    heading: str
    svg: str
    caption: str = ""


class Scatter(NamedTuple):
    """A dot for each of the sample's rows. With a `slope`, a line goes through their mean."""

    title: str
    x_label: str
    y_label: str
    x: Array
    y: Array
    caption: str
    slope: float | None = None


@dataclass(frozen=True)
class RunOutput:
    sample: Sample
    # What the run found, under its keys in RESULTS. A costly entry may be a function that gives it.
    results: Mapping[str, object]

    # For the log and the report. The title is the tool's, unless one is given.
    answer: str = ""  # in a sentence, to stand before all else
    findings: Sequence[str] = ()
    sections: Callable[[], list[Section]] = list
    figures: Callable[[], list[Figure]] = list
    references: Sequence[str] = ()
    title: str = ""
    about: str = ""  # in a few words, what tells this run from others of its tool

    # For plots that are linked to the map, on which a feature shows its neighbours.
    scatters: Callable[[], list[Scatter]] = list
    neighbours: Sparse | None = None

    # For the output layer. `fields` follow the sample's rows; a map shows the one named by `style`,
    # which is about the variable `subject`.
    fields: Callable[[], dict[str, Array]] = dict
    style: str = ""
    subject: str = ""

    # The tool's other outputs, by the names of their parameters.
    tables: Mapping[str, Callable[[], Table]] = field(default_factory=dict)
    files: Mapping[str, Callable[[Path], object]] = field(default_factory=dict)
    links: Callable[[], WeightsFile] | None = None  # for another run to take as its weights

    def filled_sections(self) -> list[Section]:
        return [section for section in self.sections() if section.rows]
