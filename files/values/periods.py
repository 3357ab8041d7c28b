"""Putting the names of periods in their true order: years, dates, and text such as 2019Q3 or Jan 2020.

Each way of reading them gives every name a key that sorts, or fails. Text is never sorted by its spelling.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timezone
from functools import partial
from typing import Any, Optional

from ...core import SpilloverError, clipped, listing
from . import number_text
from .field_names import loose

Key = Optional[tuple[Any, ...]]

# How each month's name begins in English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip
# The parts of a year: their letters, and how many there are.
_PARTS = {
    "q|qtr|quarter|quartal|t|trim|trimestre|k|kw?artaal": 4,
    "h|s|half|sem|semester": 2,
    "m|month": 12,
    "w|wk|kw|week": 53,
}
_YEAR = r"(?:1[0-9]|2[01])\d\d"
_BACKWARDS = {"bc", "bce", "bp", "ago", "before", "prior", "pre", "lag", "minus", "chr"}
_CLOCK = r"(?:[ T](\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?(Z|[-+]\d\d(?::?\d\d)?)?)?"


def ranks(names: Sequence[str], field: str) -> list[int]:
    """Each name's place in time, from 0. Two spellings of one period share a place."""
    for readings in _READINGS:
        orders = {tuple(_ranked(keys)) for keys in (_keys(read, names) for read in readings) if keys}
        if len(orders) == 1:
            return list(orders.pop())
        if orders:
            raise SpilloverError(
                f"The periods in {clipped(field)} ({listing(names, most=4)}) can be read in two ways, such as day or"
                " month first, which give different orders. Write them with the whole year first, as in 2020-03-01."
            )
    every = [read for readings in _READINGS for read in readings]
    best = max(every, key=lambda read: sum(map(bool, map(read, names[:200]))))
    odd = [name for name in names if not best(name)] or names
    quoted = [f"'{name}'" for name in odd[:3]]
    raise SpilloverError(
        f"The order of the periods in {clipped(field)} cannot be told from {listing(quoted, len(odd))}. Write them all"
        " in one way, with years in full: as numbers, as dates such as 2020-03-01, or as in 2019Q3 or Jan 2020."
    )


def _keys(read: Callable[[str], Key], names: Sequence[str]) -> list[tuple[Any, ...]] | None:
    """Each name's key. None unless all are read, and are of one kind, which each key begins with."""
    keys: list[tuple[Any, ...]] = []
    for name in names:
        key = read(name)
        if key is None or (keys and key[0] != keys[0][0]):
            return None
        keys.append(key)
    last = sorted({key[-1] for key in keys})
    if keys[0][0] == "month or day" and len({b - a for a, b in zip(last, last[1:])}) > 1:
        return None  # Jan-20 is a month only in an even series of them
    if len(keys[0]) == 2 and keys[0][0] != "date" and _spans_a_century(last):
        return None
    return keys


def _spans_a_century(numbers: list[Any]) -> bool:
    """Whether these sorted numbers look like years of two digits from both sides of 2000."""
    if not (0 <= numbers[0] <= numbers[-1] - 80 and numbers[-1] <= 99):
        return False
    return max(b - a for a, b in zip(numbers, numbers[1:])) > 50


def _ranked(keys: list[tuple[Any, ...]]) -> list[int]:
    places = {key: place for place, key in enumerate(sorted(set(keys)))}
    return [places[key] for key in keys]


def _number(name: str) -> Key:
    return ("number", number_text.number(name)) if number_text.is_plain_number(name) else None


def _month_and_year(name: str) -> Key:
    """The key of a name such as 10.2020, which as a number has lost its last 0."""
    match = re.fullmatch(r"(0?[1-9]|1[0-2])(?:[-/., ]((?:19|20)\d\d)|\.(19\d|20\d))", name)
    return ("month", int(match[2] or match[3] + "0"), int(match[1])) if match else None


def _year_and_month(name: str) -> Key:
    """The key of a name such as 2019.10, which as a number would come before 2019.9."""
    match = re.fullmatch(rf"({_YEAR})\.([1-9]|1[0-2])", name)
    return ("month", int(match[1]), int(match[2])) if match else None


def _run_together(month_first: bool, name: str) -> Key:
    """The key of a number that ends in its year, such as 32020 or 15032020."""
    match = re.fullmatch(r"(\d{1,4})((?:19|20)\d\d)", name)
    if not match:
        return None
    day, month = divmod(int(match[1]), 100)
    if month_first and day:
        day, month = month, day
    return ("month", int(match[2]), month, day) if 1 <= month <= 12 and day <= 31 else None


def _year(text: str, pivot: int) -> int:
    """The year in full. Two digits from `pivot` on are of the last century."""
    return int(text) if len(text) == 4 else int(text) + (1900 if int(text) >= pivot else 2000)


def _date(order: str, pivot: int, name: str) -> Key:
    match = re.fullmatch(rf"(\d{{1,4}})[-/.] ?(\d\d?)[-/.] ?(\d{{1,4}})\.?{_CLOCK}", name)
    parts = dict(zip(order, match.groups())) if match else {}
    if not match or len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
        return None
    hour, minute, second, zone = match.groups()[3:]
    zone = "+00:00" if zone in (None, "Z") else f"{zone[:3]}:{zone[3:].strip(':') or '00'}"
    day = f"{_year(parts['y'], pivot):04}-{parts['m']:0>2}-{parts['d']:0>2}"
    try:
        moment = datetime.fromisoformat(f"{day}T{hour or 0:0>2}:{minute or '00'}:{second or '00'}{zone}")
        return "date", moment.astimezone(timezone.utc)
    except (ValueError, OverflowError):
        return None


def _words(name: str) -> list[str]:
    """The name's runs of letters and of digits, without the endings of ordinals."""
    plain = " ".join(map(loose, re.findall(r"[^\W_]+", name)))
    words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", plain))
    return [word for word in words if word not in ("de", "of")]


def _named_month(pivot: int, name: str) -> Key:
    words = _words(name)
    letters, numbers = [w for w in words if not w.isdecimal()], [w for w in words if w.isdecimal()]
    months = [month for month, starts in enumerate(_MONTHS) if len(letters) == 1 and re.match(starts, letters[0])]
    if not months or len(numbers) not in (1, 2):
        return None
    *day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    if len(year) not in (2, 4):
        return None
    kind = "day" if day else "month" if len(year) == 4 else "month or day"
    return kind, 12 * _year(year, pivot) + months[0], *map(int, day)


def _part_of_year(pivot: int, name: str) -> Key:
    text = " ".join(word for word in _words(name) if word != "fy")
    for letters, count in _PARTS.items():
        match = re.fullmatch(rf"(?P<year>{_YEAR}|\d\d) (?:{letters}) (?P<part>\d\d?)", text)
        match = match or re.fullmatch(rf"(?P<year>{_YEAR}) (?P<part>\d\d?) (?:{letters})", text)
        match = match or re.fullmatch(rf"(?:{letters}) (?P<part>\d\d?) (?P<year>{_YEAR}|\d\d)", text)
        match = match or re.fullmatch(rf"(?P<part>\d) (?:{letters}) (?P<year>{_YEAR}|\d\d)", text)
        if match and 1 <= int(match["part"]) <= count:
            return count, _year(match["year"], pivot), int(match["part"])
    return None


def _counted(name: str) -> Key:
    """The key of words round one number, as in wave 3, or round a year and others, as in 2019-03 or FY 2019/20."""
    numbers = re.findall(r"\d+", name)
    if not numbers or (len(numbers) > 1 and not re.fullmatch(_YEAR, numbers[0])):
        return None
    if (len(numbers) == 1 and re.search(r"[-−<>≤≥+]", name)) or _BACKWARDS & set(_words(name)):  # as t-1 may count
        return None
    return " ".join(re.sub(r"\d+", "0", word) for word in _words(name)), *map(int, numbers)


# The first group in which any reading fits decides. Its readings that fit must agree.
_PIVOTS = (30, 70)
_READINGS: list[list[Callable[[str], Key]]] = [
    [_month_and_year],
    [_number, _year_and_month, partial(_run_together, False), partial(_run_together, True)],
    [partial(_date, order, pivot) for order in ("ymd", "dmy", "mdy") for pivot in _PIVOTS],
    [partial(_named_month, pivot) for pivot in _PIVOTS],
    [partial(_part_of_year, pivot) for pivot in _PIVOTS],
    [_counted],
]
