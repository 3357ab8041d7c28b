"""A field's values as numbers or as categories, however they are stored.

A field arrives as a float array (NaN for NULL), an integer array, or an object array (None for NULL).
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import SpilloverError
from ..notes import Notes, clipped, listing

_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "-", "--", "—", "–", ".", "..", "?", "<na>", "#null!"}
_MISSING |= {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "inf", "-inf", "+inf", "infinity", "-infinity"}
_NO_DATA = (-999, -9_999, -99_999, -999_999, -32_768, -(2**31), 9_999, 99_999, 999_999)
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_TIDY = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_NUMBER_LIKE = re.compile(r"[(<>≤≥~$€£¥ ]*[-+]?[$€£¥]?\d[\d., ]*[%$€£)]?")


@dataclass(frozen=True)
class Categories:
    """`codes` are positions in the sorted `levels`, or -1 for a missing value."""

    codes: Array
    levels: list[str]


def label(value: Any) -> str:
    """A value as text, with 7.0 as 7 and a missing value as the empty string."""
    if isinstance(value, (float, np.floating)):
        number = float(value)
        if number.is_integer() and abs(number) < 1e18:
            return str(int(number))
        return repr(number) if np.isfinite(number) else ""
    return "" if value is None else str(value).strip()


def composed(text: str) -> str:
    """An accent may be stored with its letter or after it."""
    return unicodedata.normalize("NFC", text)


def _distinct(values: Array) -> tuple[list[str], Array]:
    if values.dtype != object:
        distinct, codes = np.unique(values, return_inverse=True)
        return [label(v) for v in distinct.tolist()], codes
    places: dict[Any, int] = {}
    codes = np.fromiter((places.setdefault(v, len(places)) for v in values.tolist()), int, len(values))
    return [composed(label(v)) for v in places], codes


def categories(values: Array) -> Categories:
    """Levels that are all numbers sort as numbers, whether or not they are stored as text."""
    texts, codes = _distinct(values)
    levels = sorted(set(texts) - {""})
    present = [text for text in levels if text.lower() not in _MISSING]
    if present and all(map(_FORMS["."].fullmatch, present)):
        levels = sorted(present, key=lambda text: _number(text, "."))
    position = {level: i for i, level in enumerate(levels)}
    return Categories(np.array([position.get(text, -1) for text in texts], int)[codes], levels)


def same_level(level: str, known: list[str]) -> int:
    """Its position among the known levels, or -1. A number may be spelt otherwise, as 1,0 is for 1."""
    if level in known:
        return known.index(level)
    plain = level.replace(",", ".")
    spelling = label(float(plain)) if re.fullmatch(r"-?\d{1,15}\.\d+", plain) else None
    return known.index(spelling) if spelling in known else -1


def _number(text: str, mark: str) -> float:
    text = text.replace("," if mark == "." else ".", "").replace(" ", "").replace("'", "")
    return float(text.replace(",", "."))


def _marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks under which all the texts are numbers."""
    texts = list(texts)
    return {mark for mark, form in _FORMS.items() if all(map(form.fullmatch, texts))}


class Fields:
    """The fields that a run has read, each interpreted once."""

    def __init__(self, values: Mapping[str, Array], notes: Notes) -> None:
        self.values, self._notes = values, notes
        self._numbers: dict[str, Array | None] = {}

    def numbers_or_none(self, name: str) -> Array | None:
        """Floats, with NaN for missing values; None if the field is real text."""
        if name not in self._numbers:
            found = self._numbers[name] = self._parse(name)
            if found is not None:
                self._check_no_data(name, found)
        return self._numbers[name]

    def _check_no_data(self, name: str, values: Array) -> None:
        """Rasters and old files mark a gap with an extreme number, which would swamp a regression."""
        advice = "If it is a no-data value, set it to NULL."
        finite = np.isfinite(values)
        for end in (values.min(initial=0, where=finite), values.max(initial=0, where=finite)):
            if abs(end) >= 1e60:
                raise SpilloverError(f"Field {clipped(name)} reaches {end:.3g}, too extreme to compute with. {advice}")
            marker = end in _NO_DATA or 3.4e38 <= abs(end) < 3.41e38
            if marker and np.abs(values[finite & (values != end)]).max(initial=0) < abs(end) / 3:
                self._notes.warn(f"Field {clipped(name)} has the value {end:.6g}, far from all the others.", advice)

    def numbers(self, name: str) -> Array:
        found = self.numbers_or_none(name)
        if found is None:
            example = next(text for text in map(label, self.values[name]) if text)
            raise SpilloverError(
                f"Field {clipped(name)} holds text such as '{clipped(example)}', but numbers are needed here."
            )
        return found

    @cached_property
    def _usual_mark(self) -> str | None:
        """The decimal mark that the text fields leave no doubt about, if they agree on one."""
        sure = set()
        for values in self.values.values():
            if values.dtype == object:
                texts = (label(v).translate(_TIDY) for v in values[:5_000])
                marks = _marks(text for text in texts if text.lower() not in _MISSING)
                sure |= marks if len(marks) == 1 else set()
        return sure.pop() if len(sure) == 1 else None

    def _parse(self, name: str) -> Array | None:
        values = self.values[name]
        if values.dtype != object:
            return values.astype(float, copy=False)
        if not any(isinstance(v, str) for v in values):
            try:
                return values.astype(float)
            except (TypeError, ValueError):
                return None
        texts, codes = _distinct(values)
        texts = [text if text.isascii() else text.translate(_TIDY) for text in texts]
        present = [text for text in texts if text.lower() not in _MISSING]
        if any("\ufffd" in text for text in present):
            self._notes.warn(
                f"Field {clipped(name)} has letters that could not be read, so different values may look alike.",
                "Set the layer's encoding.",
            )
        if {text.lower() for text in present} == {"true", "false"}:
            return np.array([{"true": 1.0, "false": 0.0}.get(text.lower(), np.nan) for text in texts])[codes]
        marks = _marks(present)
        if not marks:
            self._refuse_near_numbers(name, texts, codes)
            return None
        mark = min(marks) if len(marks) == 1 else self._usual_mark
        if mark is None:
            doubtful = next((text for text in present if "," in text), None)
            if doubtful:
                raise SpilloverError(
                    f"In field {clipped(name)}, '{clipped(doubtful)}' could have a decimal comma or a thousands"
                    " separator. Save the numbers with a decimal point and no separators."
                )
            mark = "."
        comma = " with a decimal comma" if mark == "," and any("," in t or "." in t for t in present) else ""
        self._notes.remark(f"Field {clipped(name)} is stored as text and was read as numbers{comma}.")
        return np.array([np.nan if text.lower() in _MISSING else _number(text, mark) for text in texts])[codes]

    def _refuse_near_numbers(self, name: str, texts: list[str], codes: Array) -> None:
        """Numbers with a few stray entries must not turn into dummies."""
        present = [i for i, text in enumerate(texts) if text.lower() not in _MISSING]
        if 2 * sum(bool(_NUMBER_LIKE.fullmatch(texts[i])) for i in present) <= len(present):
            return
        stray = min(([i for i in present if not form.fullmatch(texts[i])] for form in _FORMS.values()), key=len)
        row = int(np.flatnonzero(codes == stray[0])[0]) + 1
        examples = listing([f"'{clipped(texts[i], 30)}'" for i in stray[:3]], len(stray))
        raise SpilloverError(
            f"Field {clipped(name)} looks numeric, but {examples} cannot be read as plain numbers (first in row"
            f" {row:,}). Correct or empty those values, or write C({clipped(name)}) in a formula if they are"
            " categories."
        )
