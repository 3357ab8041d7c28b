"""The base of every tool: a frozen dataclass whose fields are its parameters."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from ...analysis.settings import ErrorSettings, Needs, NeighbourSettings
from ...core.errors import SpilloverError
from ...core.notes import listing
from .parameters import OUTPUTS, Parameter, parameter

if TYPE_CHECKING:
    from ...analysis.reading import Source
    from ...reporting.outcome import Outcome

T = TypeVar("T", bound="Tool")
S = TypeVar("S")
_OUTPUT_ORDER = ("output", "links", "coefficients", "report", "results")


@dataclass(frozen=True)
class Tool:
    """A subclass's docstring is its help. `up_front` lists the parameters that a dialog shows first.

    `headlines` are the numbers offered to model chains, as name: (label, path in RESULTS).
    """

    name: ClassVar[str]
    title: ClassVar[str]
    section: ClassVar[str]
    tags: ClassVar[tuple[str, ...]] = ()
    up_front: ClassVar[tuple[str, ...]] = ()
    headlines: ClassVar[dict[str, tuple[str, str]]] = {}

    input: Any = parameter(
        "layer", "Input layer", "The features to analyse: points, lines, polygons or a table.", required=True
    )
    id: str | None = parameter(
        "field",
        "ID field",
        "The field that weights files refer to. By default, the one that the file's header names, else record order.",
    )
    coordinates: tuple[str, ...] = parameter(
        "fields",
        "Coordinate fields, x then y",
        "Two fields that locate the rows of a table: x and y, or longitude and latitude.",
    )
    crs: str | None = parameter(
        "crs",
        "CRS of the coordinates",
        "The CRS of the coordinate fields, or of a layer that has none, such as EPSG:4326.",
    )
    report: str | None = parameter(
        "file_out",
        "Report",
        "One self-contained web page with the findings, warnings and plots.",
        file_types="HTML files (*.html)",
    )
    results: str | None = parameter(
        "file_out",
        "Results file",
        "Every number of the run, as JSON. For a model, the predict tool reads it.",
        file_types="JSON files (*.json)",
    )

    def run(self, source: Source) -> Outcome:
        raise NotImplementedError

    def settings(self, kind: type[S]) -> S:
        """The parameters that belong to one group of settings, for a step."""
        values = {p.name: getattr(self, p.name) for p in self.parameters()} | self.implied()
        return kind(**{f.name: values[f.name] for f in dataclasses.fields(kind) if f.name in values})  # type: ignore[arg-type]

    def implied(self) -> dict[str, str]:
        """The choices that are settled by other parameters."""
        return {}

    @property
    def needs(self) -> Needs:
        needs = self.settings(NeighbourSettings).needs
        return needs + self.settings(ErrorSettings).needs if hasattr(self, "hac_k") else needs

    def headline_values(self, results: Mapping[str, Any]) -> dict[str, Any]:
        found = {}
        for name, (_, path) in self.headlines.items():
            value: Any = results
            for key in path.split("/"):
                value = value.get(key) if isinstance(value, Mapping) else None
            found[name] = value
        return found

    def check(self) -> None:
        """Refuse parameters that contradict each other. Each group of parameters adds its own rules."""
        if len(self.coordinates) not in (0, 2):
            raise SpilloverError("COORDINATES takes two different fields: x, then y.")

    @classmethod
    def help(cls) -> str:
        return "\n\n".join(" ".join(part.split()) for part in inspect.cleandoc(cls.__doc__ or "").split("\n\n"))

    @classmethod
    def parameters(cls) -> list[Parameter]:
        """The layer, those up front, the advanced ones group by group, and the outputs."""
        found = {f.name: dataclasses.replace(f.metadata["parameter"], name=f.name) for f in dataclasses.fields(cls)}
        names = dict.fromkeys(["input", *cls.up_front, *(name for group in cls.__mro__ for name in vars(group))])
        inputs = [found[name] for name in names if name in found and found[name].kind not in OUTPUTS]
        return inputs + [found[name] for name in _OUTPUT_ORDER if name in found]

    @classmethod
    def create(cls: type[T], values: Mapping[str, Any]) -> T:
        """The tool with these parameters, cleaned and checked."""
        tool = cls(**{p.name: p.clean(values.get(p.name)) for p in cls.parameters()})
        tool.check()
        return tool

    def given(self, *names: str) -> list[str]:
        """Those of the named parameters that are not at their default, as QGIS spells them."""
        defaults = {f.name: f.default for f in dataclasses.fields(self)}
        return [name.upper() for name in names if name in defaults and getattr(self, name) != defaults[name]]

    def refuse(self, names: str, reason: str) -> None:
        """Fail if any of the parameters, separated by spaces, is given: none is ever silently ignored."""
        given = self.given(*names.split())
        if given:
            raise SpilloverError(f"{listing(given, most=9)} cannot be used here: {reason}")
