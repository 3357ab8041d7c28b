"""A field's values as numbers or as categories, however they are stored.

A field arrives as a float array (NaN for NULL), an integer array, or an object array (None for NULL).
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from ...core.arrays import Array
from . import number_text


@dataclass(frozen=True)
class Storage:
    """What a file says of its fields beyond their values.

    `orders` has the levels of those that keep their own order, and `labels` the number behind each word of those that
    Stata has labelled. A CSV file or a sheet is not `typed`; `semicolons` between its values suggest decimal commas.
    """

    orders: Mapping[str, list[str]] = field(default_factory=dict)
    labels: Mapping[str, dict[str, float]] = field(default_factory=dict)
    typed: bool = True
    semicolons: bool = False


@dataclass(frozen=True)
class Categories:
    """Each row's position in `levels`, or -1 for a missing value."""

    codes: Array
    levels: list[str]

    def sizes(self, rows: Array) -> dict[str, int]:
        """How many of these rows have each level that any of them has."""
        return {level: int(size) for level, size in zip(self.levels, np.bincount(self.codes[rows])) if size}

    def among(self, known: list[str]) -> Categories:
        """The same rows under these levels, of which a number may be spelt otherwise. Any other counts as missing."""
        return Categories(np.array([*(same_level(level, known) for level in self.levels), -1])[self.codes], known)

    def arranged(self, levels: list[str]) -> Categories:
        """The same rows with only these levels, in this order."""
        position = {level: i for i, level in enumerate(levels)}
        return Categories(np.array([*(position.get(level, -1) for level in self.levels), -1])[self.codes], levels)


def label(value: Any) -> str:
    """A value as text, with 7.0 as 7 and a missing value as the empty string."""
    if isinstance(value, (float, np.floating)):
        number = float(value)
        if number.is_integer() and abs(number) < 1e18:
            return str(int(number))
        return repr(number) if np.isfinite(number) else ""
    return "" if value is None else str(value).strip()


def composed(text: str) -> str:
    """The text with each accent joined to its letter, as it may also be stored after it."""
    return unicodedata.normalize("NFC", text)


def distinct_texts(values: Array) -> tuple[list[str], Array]:
    if values.dtype != object:
        distinct, codes = np.unique(values, return_inverse=True)
        return [label(v) for v in distinct.tolist()], codes
    places: dict[Any, int] = {}
    codes = np.fromiter((places.setdefault(v, len(places)) for v in values.tolist()), int, len(values))
    return [composed(label(v)) for v in places], codes


def categories(values: Array) -> Categories:
    """The values as categories. Levels that are all numbers sort as numbers, even if they are stored as text."""
    texts, codes = distinct_texts(values)
    levels = sorted(set(texts) - {""})
    present = [text for text in levels if not number_text.is_missing(text)]
    if present and all(map(number_text.is_plain_number, present)):
        levels = sorted(present, key=number_text.number)
    position = {level: i for i, level in enumerate(levels)}
    return Categories(np.array([position.get(text, -1) for text in texts], int)[codes], levels)


def crossed(parts: Sequence[Categories]) -> Array:
    """A field of text with a value for each combination of these levels, and None where any is missing."""
    codes = np.zeros(len(parts[0].codes), np.int64)
    for part in parts:
        _, firsts, codes = np.unique(
            codes * (len(part.levels) + 1) + part.codes + 1, return_index=True, return_inverse=True
        )
    levels = [np.array([*part.levels, None], object)[part.codes[firsts]] for part in parts]
    return np.array([None if None in each else " × ".join(each) for each in zip(*levels)], object)[codes]


def same_level(level: str, known: list[str]) -> int:
    """Its position among the known levels, or -1. A number may be spelt otherwise: 1,0 or 01 or TRUE for 1."""
    if level in known:
        return known.index(level)
    number = _as_number(level)
    alike = [] if number is None else [at for at, other in enumerate(known) if _as_number(other) == number]
    return alike[0] if len(alike) == 1 else -1


def _as_number(level: str) -> Decimal | None:
    """The level's exact value, if it is a number or a truth."""
    text = {"true": "1", "false": "0"}.get(level.lower(), level.replace(",", "."))
    return Decimal(text) if re.fullmatch(r"[-+]?[0-9]+(\.[0-9]+)?", text) else None
