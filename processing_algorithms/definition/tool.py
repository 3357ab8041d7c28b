"""The base of every tool: a frozen dataclass whose fields are its own parameters and its groups of settings."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

from ...analysis.data.settings import Needs, SampleSettings, Source
from ...core import SpilloverError, listing
from ...reporting import RunOutput
from .parameters import OUTPUTS, Parameter

T = TypeVar("T", bound="Tool")


def parameter(kind: str, label: str, help: str, default: Any = None, **details: Any) -> Any:
    """A field that is one of the tool's own parameters."""
    return dataclasses.field(metadata={"parameter": Parameter("", kind, label, help, default, **details)})


def group(settings: type, *parameters: Parameter) -> Any:
    """A field that gathers these parameters in an object of that type."""
    return dataclasses.field(metadata={"settings": settings, "parameters": parameters})


@dataclass(frozen=True)
class Outputs:
    """Where the shared outputs go, whether the log is `verbose`, and the report's `title` and extent."""

    title: str | None = None
    no_appendix: bool = False
    prefix: str = ""
    verbose: bool = False
    output: str | None = None
    unit_output: str | None = None
    links: str | None = None
    coefficients: str | None = None
    table: str | None = None
    report: str | None = None
    results: str | None = None

    @property
    def per_feature(self) -> bool:
        """Whether the output layer's fields will be asked for."""
        return bool(self.output)


class Headline(NamedTuple):
    """A value that is offered to model chains, with its path in RESULTS."""

    label: str
    path: str
    text: bool = False

    def value(self, results: Mapping[str, Any]) -> Any:
        entry: Any = results
        for key in self.path.split("/"):
            entry = entry.get(key) if isinstance(entry, Mapping) else None
        return entry


@dataclass(frozen=True)
class Tool:
    """A subclass's docstring is its help. `up_front` names the parameters that a dialog shows first.

    Its `topic` is a key of TOPICS. Every tool declares the groups `sample` and `outputs`. `values` has each parameter's
    value by its name, for the front ends.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    topic: ClassVar[str]
    tags: ClassVar[tuple[str, ...]] = ()
    up_front: ClassVar[tuple[str, ...]] = ()
    headlines: ClassVar[dict[str, Headline]] = {}

    values: Mapping[str, Any]
    sample: SampleSettings
    outputs: Outputs
    input: Any = parameter(
        "layer", "Input layer", "The features to analyse: points, lines, polygons or a table.", required=True
    )

    def run(self, source: Source) -> RunOutput:
        """What the tool finds. It imports its steps itself, so that loading the tool loads nothing heavy."""
        raise NotImplementedError

    @classmethod
    def help(cls) -> str:
        return "\n\n".join(" ".join(part.split()) for part in inspect.cleandoc(cls.__doc__ or "").split("\n\n"))

    @classmethod
    @functools.cache
    def parameters(cls) -> tuple[Parameter, ...]:
        """The layer, if any, those up front, the advanced ones group by group, and the outputs."""
        by_name = {}
        for field in sorted(dataclasses.fields(cls), key=lambda field: field.name in ("sample", "outputs")):
            if "parameter" in field.metadata:
                by_name[field.name] = dataclasses.replace(field.metadata["parameter"], name=field.name)
            by_name |= {p.name: p for p in field.metadata.get("parameters", ())}
        ordered = [by_name[name] for name in dict.fromkeys(["input", *cls.up_front, *by_name]) if name in by_name]
        return tuple(sorted(ordered, key=lambda p: p.kind in OUTPUTS))

    @classmethod
    def create(cls: type[T], given: Mapping[str, Any]) -> T:
        """The tool with these values, cleaned and checked. A parameter that cannot apply is refused, never ignored."""
        values = {p.name: p.clean(given.get(p.name)) for p in cls.parameters()}
        for p in cls.parameters():
            if p.stands_for and p.is_set(values[p.name]):
                values |= p.stands_for(values)
        chosen = [p for p in cls.parameters() if p.is_set(values[p.name])]
        reasons = {p.key: cls.obstacle(p, values) for p in chosen}
        first = next(filter(None, reasons.values()), None)
        if first:
            raise _refusal([key for key in reasons if reasons[key] == first], first)
        settled, fields = cls.settled(values), {}
        for field in dataclasses.fields(cls):
            if "parameter" in field.metadata:
                fields[field.name] = settled[field.name]
            elif "settings" in field.metadata:
                fields[field.name] = cls.settings(field.metadata["settings"], values)
        return cls(values, **fields)

    @classmethod
    def groups(cls) -> dict[type, Sequence[Parameter]]:
        """The shared parameters, by the type of settings that gathers them."""
        declared = [field.metadata for field in dataclasses.fields(cls) if "settings" in field.metadata]
        return {group["settings"]: group["parameters"] for group in declared}

    @classmethod
    def settings(cls, kind: type, values: Mapping[str, Any]) -> Any:
        """One group of these clean values. It fails if they contradict each other."""
        settled = cls.settled(values)
        return kind(**{p.name: settled[p.name] for p in cls.groups()[kind]})

    @classmethod
    def obstacle(cls, p: Parameter, values: Mapping[str, Any]) -> str | None:
        """Why a parameter would not apply beside these clean values, whether or not it is set yet."""
        given, settled = {p.name, *cls.set_in(values)}, cls.settled(values, [p.name])
        for condition in p.applies:
            if not condition.met(settled, given):
                return condition.otherwise.format_map(settled)
        return None

    @classmethod
    def set_in(cls, values: Mapping[str, Any]) -> set[str]:
        """The names of the parameters that are not at their defaults."""
        return {p.name for p in cls.parameters() if p.is_set(values[p.name])}

    @classmethod
    def settled(cls, values: Mapping[str, Any], given: Collection[str] = ()) -> dict[str, Any]:
        """The values, with the choices that other parameters imply. Those `given` count as set."""
        settled, given = dict(values), {*given, *cls.set_in(values)}
        for p in cls.parameters():
            implied = [choice for name, choice in p.implied_by.items() if name in given]
            if implied and values[p.name] in p.open_choices:
                settled[p.name] = implied[0]
        return settled

    @property
    def needs(self) -> Needs:
        """What its groups of settings ask of the layer."""
        groups = [getattr(self, field.name) for field in dataclasses.fields(self) if "settings" in field.metadata]
        return sum((group.needs for group in groups if hasattr(group, "needs")), Needs())

    def mentioned(self) -> list[str]:
        """What may be names of fields among the values, by which a reader can tell a table from what surrounds it."""
        names = []
        for p in self.parameters():
            value = self.values[p.name]
            if p.name == "formula" and value:
                names += [quoted or word for quoted, word in re.findall(r"`([^`]*)`|([^\W\d][\w.]*)", value)]
            elif p.kind in ("field", "fields") and value:
                for entry in [value] if p.kind == "field" else value:
                    names += [entry, *re.split("[;,:^]", entry)]
        return names

    def other_layers(self) -> list[Parameter]:
        """The layers that are given beside the input."""
        layers = [p for p in self.parameters() if p.kind == "layer" and p.name != "input"]
        return [p for p in layers if self.values[p.name] is not None]

    def destinations(self, *kinds: str) -> dict[str, str]:
        """Where the outputs of these kinds go, by key. Those that are not wanted are left out."""
        return {p.key: self.values[p.name] for p in self.parameters() if p.kind in kinds and self.values[p.name]}

    def given(self, *parameters: Parameter) -> list[str]:
        """The keys of those that are set."""
        return [p.key for p in parameters if p.is_set(self.values[p.name])]

    def refuse(self, *parameters: Parameter, reason: str) -> None:
        """Fail if any of them is set. This is for a reason that shows only in the data."""
        if self.given(*parameters):
            raise _refusal(self.given(*parameters), reason)


def _refusal(keys: Sequence[str], reason: str) -> SpilloverError:
    return SpilloverError(f"{listing(keys, most=9)} cannot be used here: {reason}")
