"""One parameter: what every front end needs to ask for it and to check the answer."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...core.errors import SpilloverError
from ...core.notes import clipped

LISTS = ("fields", "choices", "files")
LAYER_OUTPUTS = ("layer_out", "table_out", "lines_out")
OUTPUTS = (*LAYER_OUTPUTS, "file_out")


@dataclass(frozen=True)
class Parameter:
    """`kind` is layer, field, text, crs, integer, number, flag, choice, file, or one of LISTS or OUTPUTS.

    `choices` maps short names to labels; their order is a contract, as QGIS stores positions.
    `above` and `below` exclude their bound, where `least` and `most` include it.
    """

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
    name: str = ""

    @property
    def key(self) -> str:
        """The name in QGIS and in RESULTS."""
        return self.name.upper()

    @property
    def option(self) -> str:
        return "--" + self.name.replace("_", "-")

    def clean(self, value: Any) -> Any:
        """The value in its proper type, or the default if there is none."""
        if self.kind == "layer":
            return value
        if self.kind in LISTS and value is not None:
            several = isinstance(value, Iterable) and not isinstance(value, (str, Mapping))
            items = [self._single(item) for item in (value if several else [value]) if item is not None and item != ""]
            value = tuple(items if self.kind == "files" else dict.fromkeys(items)) or None
        elif value is not None:
            value = None if isinstance(value, str) and not value.strip() else self._single(value)
        if value is None and self.required:
            raise SpilloverError(f"{self.key} is missing: {self.label[0].lower()}{self.label[1:]}.")
        return self.default if value is None else value

    def _single(self, value: Any) -> Any:
        if self.kind in ("choice", "choices"):
            return self._choice(value)
        if self.kind in ("integer", "number"):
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
        text = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
        if "\0" in text:
            raise SpilloverError(f"{self.key} holds a null character.")
        return text

    def _choice(self, value: Any) -> str:
        text = str(value).strip().lower()
        for position, (name, label) in enumerate(self.choices.items()):
            if text in (name, label.lower(), str(position)):
                return name
        raise SpilloverError(f"{self.key} cannot be '{clipped(str(value))}'. Choose from {', '.join(self.choices)}.")

    def _number(self, value: Any) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not abs(number) < 1e100 or (self.kind == "integer" and not number.is_integer()):
            raise SpilloverError(
                f"{self.key} should be a {'whole ' * (self.kind == 'integer')}number, not '{clipped(str(value))}'."
            )
        for bound, words, holds in (
            (self.least, "at least", float.__ge__),
            (self.above, "more than", float.__gt__),
            (self.most, "at most", float.__le__),
            (self.below, "less than", float.__lt__),
        ):
            if bound is not None and not holds(number, float(bound)):
                raise SpilloverError(f"{self.key} should be {words} {bound:,}, not {number:g}.")
        return int(number) if self.kind == "integer" else number


def parameter(kind: str, label: str, help: str, default: Any = None, **details: Any) -> Any:
    """A dataclass field that carries its Parameter. A choice defaults to its first."""
    if default is None:
        blank = {**dict.fromkeys(LISTS, ()), "flag": False, "choice": next(iter(details.get("choices", ())), None)}
        default = blank.get(kind)
    return field(default=default, metadata={"parameter": Parameter(kind, label, help, default, **details)})
