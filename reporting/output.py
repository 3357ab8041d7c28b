"""What a tool hands back. Whatever is a function here is worked out only if an output asks for it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from ..analysis.data.sample import Sample
    from ..core.arrays import Array, Sparse
    from ..core.statistic import Inference, Statistic
    from ..files.tables import MapStyle, RasterStyle, Table
    from ..files.weights.weights_file import WeightsFile


class Intervals(NamedTuple):
    """Estimates on one axis. A row has a name, the estimate, and the ends of its 95% interval, if it has one."""

    axis: str
    rows: list[tuple[str, float, float | None, float | None]]


@dataclass(frozen=True)
class Section:
    """A titled table of text, which both the log and the report lay out.

    `words` lists the columns that hold words; the others are numbers. The report adds the small
    print in `more`, and the `chart`, which is SVG. QGIS's panel draws the `intervals`. Where columns come in labelled
    groups, `groups` has each column's label. A model's main table has a `short` version, for the log.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    words: tuple[int, ...] = (0,)
    more: tuple[str, ...] = ()
    chart: Callable[[], str] = str
    intervals: Callable[[], Intervals] | None = None
    groups: Sequence[str] = ()
    short: Section | None = None

    @property
    def spans(self) -> list[tuple[str, int]]:
        """Each group's label, and how many columns it has."""
        return [(label, len(list(columns))) for label, columns in groupby(self.groups)]

    def grouped_header(self, between: str) -> list[str]:
        """The header, with its group's label before each title."""
        pairs = zip_longest(self.groups, self.header)
        return [f"{label}{between}{title}" if label else title for label, title in pairs]


@dataclass(frozen=True)
class Figure:
    """A picture for the report. Its first page has the first figure that `shows` a "map", and the first "answer"."""

    heading: str
    svg: str
    caption: str = ""
    shows: str = ""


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
class Field:
    """A new field of an output layer, with a value for each of the sample's rows. One with a `style` is mapped."""

    name: str
    alias: str
    values: Array
    style: MapStyle | None = None
    outlined: bool = False  # whether features stand out on every map where it is 1


@dataclass(frozen=True)
class Part:
    """One thing that a run found, in every form that it takes.

    `results` are by their keys in RESULTS; a costly entry may be a function that gives it, and None is left out.
    `tables` and `files` are the tool's further outputs, by the names of their parameters, and `rasters` has the styles
    of such files as are rasters. A short log has only the `leading` findings, so many.

    The report's first page is for someone who has never seen the tool. It has the `brief` sentences under the answer,
    and the `caveats` at its foot, so those name no tool, parameter, test or new field.
    """

    results: Mapping[str, object] = field(default_factory=dict)
    findings: Sequence[str] = ()
    sections: Callable[[], list[Section]] = list
    figures: Callable[[], list[Figure]] = list
    scatters: Callable[[], list[Scatter]] = list
    fields: Callable[[], list[Field]] = list
    references: Sequence[str] = ()
    tables: Mapping[str, Callable[[], Table]] = field(default_factory=dict)
    files: Mapping[str, Callable[[Path], object]] = field(default_factory=dict)
    rasters: Mapping[str, RasterStyle] = field(default_factory=dict)
    leading: int = 0
    brief: Sequence[str] = ()
    caveats: Sequence[str] = ()


class Tested(NamedTuple):
    """The `coefficients` that a model's run rests on, their `covariance`, and the `test` of restrictions in a text.

    The `lags` that are named have tests and intervals of their own, which do not follow from their standard errors.
    """

    coefficients: Mapping[str, Inference]
    covariance: Array
    test: Callable[[str], Statistic]
    lags: Sequence[str]


class Focus(NamedTuple):
    """The sample's rows at which a run made a change, as marks, and the `window` of the map in which that shows."""

    changed: Array
    window: Array | None


@dataclass(frozen=True)
class RunOutput:
    """All that a run found. Its findings, sections, figures and fields come in the order of its `parts`."""

    sample: Sample
    parts: Sequence[Part]
    answer: str = ""  # in a sentence, to stand before all else
    title: str = ""  # in place of the tool's
    about: str = ""  # in a few words, what tells this run from others of its tool
    subject: str = ""  # the variable that its maps are about
    neighbours: Sparse | None = None  # for QGIS's plots, on which a feature shows its own
    weights_file: Callable[[], WeightsFile] | None = None  # for another run to take as its weights
    tested: Tested | None = None  # for a model
    focus: Focus | None = None

    def with_part(self, part: Part) -> RunOutput:
        return replace(self, parts=[*self.parts, part])

    def results(self) -> dict[str, Any]:
        """The parts' entries of RESULTS. Several may each add a dictionary under one key."""
        merged: dict[str, Any] = {}
        for part in self.parts:
            for key, value in part.results.items():
                if value is not None:
                    merged[key] = merged[key] | value if key in merged else value
        return merged

    def findings(self) -> list[str]:
        return [finding for part in self.parts for finding in part.findings]

    def brief(self) -> list[str]:
        return [sentence for part in self.parts for sentence in part.brief]

    def caveats(self) -> list[str]:
        return [caveat for part in self.parts for caveat in part.caveats]

    def sections(self) -> list[Section]:
        """The sections that have any rows."""
        return [section for part in self.parts for section in part.sections() if section.rows]

    def figures(self) -> list[Figure]:
        return [figure for part in self.parts for figure in part.figures()]

    def scatters(self) -> list[Scatter]:
        return [scatter for part in self.parts for scatter in part.scatters()]

    def fields(self) -> list[Field]:
        return [new for part in self.parts for new in part.fields()]

    def references(self) -> list[str]:
        return list(dict.fromkeys(reference for part in self.parts for reference in part.references))

    def tables(self) -> dict[str, Callable[[], Table]]:
        return {name: table for part in self.parts for name, table in part.tables.items()}

    def files(self) -> dict[str, Callable[[Path], object]]:
        return {name: write for part in self.parts for name, write in part.files.items()}

    def rasters(self) -> dict[str, RasterStyle]:
        return {name: style for part in self.parts for name, style in part.rasters.items()}
