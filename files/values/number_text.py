"""Numbers as people write them: with either decimal mark, groups of thousands, and a symbol or unit."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core import Notes, SpilloverError, clipped
from ...core.arrays import Array
from .no_data import looks_like_a_code

_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "-", "--", "—", "–", ".", "..", "?", "<na>", "#null!"}
_MISSING |= {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "inf", "-inf", "+inf", "infinity", "-infinity"}
_MISSING |= {"(x)", "#name?", "<null>", "(null)", "\\n", "#na", "#n/d", "#n/b", "#n/v", "#spill!", "#calc!"}
_MISSING |= {"...", "…", ":", "nat", "n.a", "#n/a n/a", *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_")}
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_TIDY = str.maketrans("\u2212\xa0\u202f\u2009’．，％－", "-   '.,%-")
_NUMBER_LIKE = re.compile(r"[(<>≤≥~$€£¥ ]*[-+]?[$€£¥]?\d[\d., ]*[%$€£)]?")
_AMOUNT = re.compile(
    r"(?P<sign>[-+]?)(?P<before>[^\d\s.,+-]+\.? ?)?(?P<number>[-+]?[.,]?\d(?:[\d.,' ]*\d)?)(?P<after> ?[^\d\s.,:+-].*)?"
)
_CURRENCIES = {"kr", "sek", "nok", "dkk", "chf", "fr", "eur", "usd", "gbp", "aud", "cad", "pln", "zł", "kč", "rs"}
_CURRENCIES |= {"inr", "brl", "mxn", "jpy", "cny", "rub", "руб", "lei", "元", "円", "원"}
_UNITS = {"%", "‰", "°", "°c", "°f", "mm", "cm", "m", "km", "mi", "ft", "m²", "m2", "km²", "km2", "ha", "sq ft", "sqft"}
_UNITS |= {"g", "kg", "lb", "t", "min", "h", "k", "mn", "bn", "km/h", "mph", "kwh"}
_REMEDY = "Save the numbers without separators between thousands"


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def is_plain_number(text: str) -> bool:
    return bool(_FORMS["."].fullmatch(text))


def is_numeric(text: str) -> bool:
    """Whether one cell, by itself, could be a number."""
    text = tidy(text.strip())
    return bool(_marks([text]) or _NUMBER_LIKE.fullmatch(text))


def tidy(text: str) -> str:
    return text if text.isascii() else text.translate(_TIDY)


def number(text: str, mark: str = ".") -> float:
    if mark == "," and text.count(",") < 2:
        text = text.replace(".", "").replace(",", ".")
    return float(text.replace(",", "").replace(" ", "").replace("'", ""))


def _marks(texts: Sequence[str]) -> set[str]:
    """The decimal marks under which all the texts are numbers."""
    marks = {mark for mark, form in _FORMS.items() if all(map(form.fullmatch, texts))}
    return marks - {","} if marks and any(text.count(",") > 1 for text in texts) else marks


def _stands_alone(text: str) -> bool:
    """Whether the text is zero or a no-data code, which are typed bare whatever the others' decimals or unit."""
    if not is_plain_number(text):
        return False
    value = number(text)
    return value == 0 or (not 0 < value < 999 and looks_like_a_code(value))


def sure_marks(columns: Iterable[Iterable[str]]) -> set[str]:
    """The decimal marks that any of the columns leaves no doubt about."""
    sure: set[str] = set()
    for texts in columns:
        marks = _marks([tidy(text) for text in texts if not is_missing(text)])
        sure |= marks if len(marks) == 1 else set()
    return sure


class _Amount(NamedTuple):
    number: str
    unit: str
    known: bool  # as a currency or a measure


def _amount(text: str) -> _Amount | None:
    """A number, less what stands before or after it. Brackets make it negative, as in accounts."""
    bracketed = text[:1] + text[-1:] == "()"
    parts = _AMOUNT.fullmatch(text[1:-1] if bracketed else text) if len(text) < 60 else None
    if not parts:
        return None
    before, after = parts["before"] or "", parts["after"] or ""
    unit = (before + after).strip()
    word = unit.casefold().rstrip(".")
    symbol = len(unit) < 8 and any(unicodedata.category(c) == "Sc" for c in unit)
    if before and not (symbol or (word in _CURRENCIES and before[-1] in ". ")):
        return None  # a label, such as Zone 3 or R2
    known = symbol or word in _CURRENCIES or word in _UNITS
    if unit and not known and not after.startswith(" "):
        return None  # 3rd, 2B
    return _Amount(("-" if bracketed else "") + parts["sign"] + parts["number"], unit, known)


def unit_key(unit: str) -> str:
    """The unit as it is compared. One acre is like two acres."""
    return unit.casefold().rstrip(".").removesuffix("s")


def _without_unit(name: str, texts: list[str], expected: bool) -> tuple[list[str], str] | None:
    """The bare numbers and their one unit, if that is what the texts are. Numbers may be `expected`."""
    amounts = []
    for text in texts:
        amount = _amount(text)
        if amount is None:
            return None
        amounts.append(amount)
    kinds = {unit_key(a.unit): a for a in amounts if a.unit or not _stands_alone(a.number)}
    if len(kinds) > 1 and all(a.known or not a.unit for a in kinds.values()):
        first, second = (clipped(texts[amounts.index(a)], 30) for a in list(kinds.values())[:2])
        raise SpilloverError(
            f"Field {clipped(name)} mixes units, as in '{first}' and '{second}'. Convert its values to one unit, or"
            f" write C({clipped(name)}) in a formula if they are categories."
        )
    numbers = [a.number for a in amounts]
    if len(kinds) != 1 or not _marks(numbers) or (not expected and all(text.startswith("(") for text in texts)):
        return None
    (only,) = kinds.values()
    # A few counts of a word, such as 2 bed and 3 bed, are as likely to be meant as classes.
    measured = len(numbers) > 10 or not all(map(str.isdigit, numbers))
    return (numbers, only.unit) if only.known or measured or expected else None


@dataclass(frozen=True)
class Habits:
    """What the rest of a table suggests: its other columns' sure decimal `marks`, and `semicolons` between them."""

    marks: set[str]
    semicolons: bool


@dataclass(frozen=True)
class Spelling:
    """Numbers without their unit, and the decimal marks under which they can all be read."""

    name: str
    texts: list[str]
    unit: str
    marks: set[str]

    @classmethod
    def of(cls, name: str, texts: list[str], expected: bool = False) -> Spelling | None:
        """The spelling of a field's distinct texts, none of them missing. None if they are not numbers."""
        marks = _marks(texts)
        if marks:
            return cls(name, texts, "", marks)
        bare = _without_unit(name, texts, expected)
        return bare and cls(name, bare[0], bare[1], _marks(bare[0]))

    @property
    def signs(self) -> list[str]:
        """Which of the point and the comma occur."""
        return [sign for sign in ".," if any(sign in text for text in self.texts)]

    def own_mark(self) -> str | None:
        """The decimal mark by this column's evidence. None if its signs are all followed by just three digits."""
        if len(self.marks) == 1 or not self.signs:
            return min(self.marks) if self.signs else "."
        sign = self.signs[0]
        marked = [text for text in self.texts if sign in text]
        if len(self.signs) > 1:
            raise self._ambiguous(marked[0])
        if "e" in marked[0].lower():
            return sign
        small = [abs(number(text, sign)) for text in marked]
        bare = [abs(number(text)) for text in self.texts if sign not in text and not _stands_alone(text)]
        # Decimals with their zeros cut would sometimes have fewer digits; with their zeros kept, none would be bare.
        odd = len(marked) >= 30 or any(text.endswith("0") for text in marked) or max(bare, default=0) > 2 * max(small)
        if not (bare and odd):
            return None
        if len(bare) < 3 or max(bare) >= 1_000 * min(small):
            raise self._ambiguous(marked[0])
        return "," if sign == "." else "."

    def mark_among(self, habits: Habits, notes: Notes) -> str:
        """The decimal mark by the other columns' habits, for one with no evidence of its own."""
        (sign,) = self.signs
        example = next(text for text in self.texts if sign in text)
        if sign == ",":
            if len(habits.marks) != 1:
                raise self._ambiguous(example)
            return min(habits.marks)
        mark = "," if habits.marks == {","} else "."
        if "," in habits.marks or (habits.semicolons and not habits.marks):
            taken = "thousands, as other fields have decimal commas" if mark == "," else "a decimal"
            notes.warn(
                f"In field {clipped(self.name)}, '{clipped(example)}' could have a decimal point or a point between"
                f" thousands. It was read as {taken}.",
                f"If that is wrong, its scale is off by 1,000. {_REMEDY}, and with one decimal mark throughout.",
            )
        return mark

    def _ambiguous(self, example: str) -> SpilloverError:
        return SpilloverError(
            f"In field {clipped(self.name)}, '{clipped(example)}' could have a decimal"
            f" {'comma' if ',' in example else 'point'} or a thousands separator, so the field is ambiguous. {_REMEDY},"
            " and decimals with a point."
        )

    def described(self, mark: str) -> str:
        """How the numbers were read, to end a sentence."""
        words = f" in {clipped(self.unit, 20)}" if self.unit else ""
        if mark == "," and self.signs:
            words += " with a decimal comma" if "," in self.signs else " with points between thousands"
        return words


def strays(texts: list[str]) -> list[str]:
    """The texts that are no numbers, where most are. They must not turn the field into dummies."""
    amounts = [_amount(text) for text in texts]
    units = Counter(amount.unit for amount in amounts if amount and amount.known)
    unit, count = units.most_common(1)[0] if units else ("", 0)
    if 2 * count > len(texts):
        others = [text for text, amount in zip(texts, amounts) if not amount or amount.unit != unit]
        if others:
            return others
    elif 2 * sum(bool(_NUMBER_LIKE.fullmatch(text)) for text in texts) <= len(texts):
        return []
    return min(([text for text in texts if not form.fullmatch(text)] for form in _FORMS.values()), key=len)


def misread_thousands(values: Array) -> tuple[float, float] | None:
    """Two examples, if a program seems to have taken 1.234 for a decimal and left 987 as it was."""
    for part in (values[:1_000], values):  # the first rows settle it for nearly every field
        size = np.abs(part[np.isfinite(part)])
        if size.max(initial=0) >= 1_000 or (np.abs(size * 1_000 - (size * 1_000).round()) > 0.05).any():
            return None
    if size.max(initial=0) < 100:
        return None
    distinct = np.unique(size)
    whole, broken = distinct[distinct == distinct.round()], distinct[distinct != distinct.round()]
    three_digits = broken[(broken * 1_000).round() % 10 != 0]
    if len(whole) < 3 or len(three_digits) < 3 or broken[0] < 1 or np.median(whole) < 20 * np.median(broken):
        return None
    return float(three_digits[0]), float(whole[-1])
