"""One parameter: what every front end needs to ask for it and to check the answer, and when it applies.

The conditions are data, which the refusals, the dialog and the reference page all read.
"""

from __future__ import annotations

import math
import operator
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...core import SpilloverError, clipped
from ...files.locations import is_in_memory

LISTS = ("fields", "choices", "files", "numbers", "texts")
LAYER_OUTPUTS = ("layer_out", "table_out", "lines_out", "shapes_out")
OUTPUTS = (*LAYER_OUTPUTS, "file_out")


@dataclass(frozen=True)
class Clause:
    """A statement about another parameter, such as "NEIGHBOURS is queen or rook"."""

    name: str
    relation: str
    options: tuple[str, ...] = ()

    def holds(self, values: Mapping[str, Any], given: Collection[str]) -> bool:
        value = values[self.name]
        if self.relation == "is":
            return value in self.options
        if self.relation == "is not":
            return value not in self.options
        if self.relation == "includes":
            return any(option in value for option in self.options)
        if self.relation == "ends in":
            return (value or "").lower().endswith(self.options)
        if self.relation == "is set":
            return self.name in given
        return self.name not in given


def is_(name: str, *choices: str) -> Clause:
    return Clause(name, "is", choices)


def is_not(name: str, *choices: str) -> Clause:
    return Clause(name, "is not", choices)


def includes(name: str, choice: str) -> Clause:
    return Clause(name, "includes", (choice,))


def ends_in(name: str, extension: str) -> Clause:
    return Clause(name, "ends in", (extension,))


def is_set(name: str) -> Clause:
    """The clause that a parameter is set to anything but its default."""
    return Clause(name, "is set")


def is_not_set(name: str) -> Clause:
    return Clause(name, "is not set")


@dataclass(frozen=True)
class Condition:
    """Clauses of which one must hold. `otherwise` is the reason for a refusal; {name} in it stands for that choice."""

    clauses: tuple[Clause, ...]
    otherwise: str

    def met(self, values: Mapping[str, Any], given: Collection[str]) -> bool:
        return any(clause.holds(values, given) for clause in self.clauses)


def when(*clauses: Clause, otherwise: str) -> Condition:
    return Condition(clauses, otherwise)


@dataclass(frozen=True)
class Parameter:
    """`kind` is layer, field, text, crs, integer, number, flag, choice, file, or one of LISTS or OUTPUTS.

    `choices` maps short names to labels; their order is a contract, as QGIS stores positions.
    `above` and `below` exclude their bound, where `least` and `most` include it.
    The parameter `applies` only while all its conditions are met. A choice that is one of its
    `open_choices` is `implied_by` other parameters: the first of them that is set says which choice it is.
    One that was `added_later` to a released tool is optional in QGIS even if it has a default, so that saved models,
    which lack it, stay valid. A value may be a short way of setting several parameters: given all of a tool's values,
    `stands_for` returns those.

    The rest is for a dialog. It shows a `prominent` parameter whenever that applies, another only while it is
    `prominent_if` a clause holds, and the `hint` in its empty box. It comes straight after one that it `follows`.
    A distance is `measured_in` the first of these parameters that is set, and else in UNITS. `check` tries a value
    against the names of the layer's fields.
    """

    name: str
    kind: str
    label: str
    help: str
    default: Any = None
    choices: Mapping[str, str] = field(default_factory=dict)
    least: float | None = None
    most: float | None = None
    above: float | None = None
    below: float | None = None
    required: bool = False
    file_types: str = ""
    made_by_default: bool = False  # an output that a dialog writes unless told not to
    applies: Sequence[Condition] = ()
    implied_by: Mapping[str, str] = field(default_factory=dict)
    open_choices: Sequence[str] = ()
    added_later: bool = False
    stands_for: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None
    takes_words: bool = False  # among a list of numbers
    combines: bool = False  # whether a field may be several in one, as region:year
    repeats: bool = False  # whether a list of numbers may have one several times
    former_labels: Mapping[str, str] = field(default_factory=dict)  # a label is accepted as a value, so old ones stay
    prominent: bool = False
    prominent_if: Clause | None = None
    follows: str = ""
    hint: str = ""
    measured_in: Sequence[str] = ()
    check: Callable[[Any, Sequence[str]], object] | None = None
    of_layer: str = "input"  # whose field it is

    def __post_init__(self) -> None:
        """A choice defaults to its first, a list to none, and a flag to off."""
        if self.default is None:
            blank = {**dict.fromkeys(LISTS, ()), "flag": False, "choice": next(iter(self.choices), None)}
            object.__setattr__(self, "default", blank.get(self.kind))

    @property
    def key(self) -> str:
        """The name in QGIS and in RESULTS."""
        return self.name.upper()

    @property
    def option(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def takes_links(self) -> bool:
        """Whether it is a weights or distances file to read."""
        return self.kind in ("file", "files") and "*.gwt" in self.file_types

    @property
    def takes_results(self) -> bool:
        """Whether it is a results file to read."""
        return self.kind in ("file", "files") and "*.json" in self.file_types

    @property
    def is_raster(self) -> bool:
        """Whether it is rasters to read, or one to write."""
        return "*.tif" in self.file_types

    def is_set(self, value: Any) -> bool:
        """Whether a clean value is other than the default."""
        return value is not None and (self.default is None or value != self.default)

    def clean(self, value: Any) -> Any:
        """The value in its proper type, or the default if there is none."""
        if self.kind == "layer":
            return None if isinstance(value, str) and not value else value
        if self.kind in LISTS and value is not None:
            several = isinstance(value, Iterable) and not isinstance(value, (str, Mapping))
            entries = [item for item in (value if several else [value]) if item is not None and item != ""]
            if self.kind == "numbers":
                entries = [number for entry in entries for number in _listed_numbers(entry, self.takes_words)]
            items = [item if self.takes_words and _is_word(item) else self._single(item) for item in entries]
            value = tuple(items if self.repeats or self.kind in ("files", "texts") else dict.fromkeys(items)) or None
        elif value is not None:
            value = None if isinstance(value, str) and not value.strip() else self._single(value)
        if value is None and self.required:
            raise SpilloverError(f"{self.key} is missing: {self.label[0].lower()}{self.label[1:]}.")
        return self.default if value is None else value

    def _single(self, value: Any) -> Any:
        if self.kind in ("choice", "choices"):
            return self._choice(value)
        if self.kind in ("integer", "number", "numbers"):
            return self._number(value)
        if self.kind == "flag":
            text = str(value).lower()
            if text not in ("true", "false", "1", "0", "yes", "no"):
                raise SpilloverError(f"{self.key} should be true or false, not '{clipped(text)}'.")
            return text in ("true", "1", "yes")
        if self.kind in ("file", "files", *OUTPUTS) and not isinstance(value, (str, os.PathLike)):
            raise SpilloverError(f"{self.key} should be the path of a file, not a {type(value).__name__}.")
        if isinstance(value, (list, tuple, dict)):
            raise SpilloverError(f"{self.key} takes one value, not a list.")
        if self.takes_results and isinstance(value, str) and is_in_memory(value):
            return value
        text = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
        if "\0" in text:
            raise SpilloverError(f"{self.key} holds a null character.")
        return text

    def _choice(self, value: Any) -> str:
        text = str(value).strip().lower()
        for position, (name, label) in enumerate(self.choices.items()):
            if text in (name, label.lower(), self.former_labels.get(name, name).lower(), str(position)):
                return name
        raise SpilloverError(f"{self.key} cannot be '{clipped(str(value))}'. Choose from {', '.join(self.choices)}.")

    def _number(self, value: Any) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        largest = math.inf if self.kind == "numbers" else 1e100
        if not abs(number) < largest or (self.kind == "integer" and not number.is_integer()):
            noun = "a whole number" if self.kind == "integer" else "a number"
            raise SpilloverError(f"{self.key} should be {noun}, not '{clipped(str(value))}'.")
        for bound, words, holds in (
            (self.least, "at least", operator.ge),
            (self.above, "more than", operator.gt),
            (self.most, "at most", operator.le),
            (self.below, "less than", operator.lt),
        ):
            if bound is not None and not holds(number, bound):
                raise SpilloverError(f"{self.key} should be {words} {bound:,}, not {number:g}.")
        return int(number) if self.kind == "integer" else number


def _is_word(item: Any) -> bool:
    return isinstance(item, str) and not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", item)


def _listed_numbers(entry: Any, takes_words: bool) -> list[Any]:
    """The items in a text. Commas part them, as spaces do numbers. Beside semicolons, a comma is a decimal mark."""
    if not isinstance(entry, str):
        return [entry]
    text = entry.replace("\u2212", "-").strip()
    if text[:1] + text[-1:] == "[]" or re.fullmatch(r"\([^A-Za-z]*\)", text):  # a list as Python prints it
        text = text[1:-1]
    if ";" in text:
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    items = []
    for piece in map(str.strip, re.split("[,;]", text)):
        is_phrase = takes_words and any(map(_is_word, piece.split()))
        items += [piece.strip("'\"")] if is_phrase else piece.split()
    return items


def only_if(condition: Condition, *parameters: Parameter) -> list[Parameter]:
    """The parameters with one more condition, which is tried before their own."""
    return [replace(p, applies=[condition, *p.applies]) for p in parameters]
