"""Putting the names of periods in their true order: years, dates, and text such as 2019Q3 or Jan 2020.

Each way of reading them gives every name a key that sorts, or fails. Text is never sorted by its spelling.
"""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, timezone
from functools import partial
from itertools import accumulate
from typing import Any, Optional

from ...core import SpilloverError, clipped, listing
from . import number_text
from .columns import label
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
_CLOCK = re.compile(
    r"(?:,? |, at | at |T|_|:)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?P<half>[ap]\.? ?m\.?)? ?(?:Z|UTC|Uhr|(?-i:[A-Z]{2,3}T))? ?(?P<zone>[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\.?,? ", re.IGNORECASE)


def ranks(names: Sequence[str], field: str) -> list[int]:
    """Each name's place in time, from 0. Two spellings of one period share a place."""
    return _ranked(_true_keys(names, field))


def gaps(names: Sequence[str]) -> list[tuple[str, str]]:
    """The successive periods that lie further apart than the closest two, from names that are in order."""
    places = on_calendar(names)
    return [(a, b) for a, b, start, end in zip(names, names[1:], places, places[1:]) if end - start > 1]


def on_calendar(names: Sequence[str]) -> list[int]:
    """How many periods after the first each of these comes, counting those that are skipped. They are in order.

    A period is as long as the step between the closest two.
    """
    try:
        times = _times(_true_keys(names, ""))
    except SpilloverError:  # as it took periods that were left out to tell the order
        times = []
    steps = [b - a for a, b in zip(times, times[1:])]
    if not steps or min(steps) <= 0:
        return list(range(len(names)))
    shortest = min(steps)
    usual = statistics.mean(step for step in steps if step <= 1.6 * shortest)  # as months differ in length
    return list(accumulate((max(round(step / usual), 2) if step > 1.6 * shortest else 1 for step in steps), initial=0))


def _times(keys: list[tuple[Any, ...]]) -> list[float]:
    """The keys on a scale on which successive periods lie evenly. There are none if no such scale is known."""
    kind, last = keys[0][0], [key[-1] for key in keys]
    if kind == "date":
        return [moment.timestamp() for moment in last]
    if kind == "number":
        days = [re.fullmatch(rf"({_YEAR})(0[1-9]|1[0-2])([0-3]\d)?", label(number)) for number in last]  # as 201912
        if all(days):
            return [_day_number(int(day[1]), int(day[2]), int(day[3] or 1)) for day in days if day]
        return last if all((4 * number).is_integer() for number in last) else []
    if len(keys[0]) == 2:
        return last
    if kind == 53:
        return [datetime.fromisocalendar(year, 1, 1).toordinal() + 7 * week for _, year, week in keys]
    if isinstance(kind, int):  # so many parts of a year
        return [kind * year + part for _, year, part in keys]
    if len({key[1] for key in keys}) == len(keys) and kind != "month":  # as 1999/00
        return [key[1] for key in keys]
    if all(1 <= key[2] <= 12 for key in keys):
        return [_day_number(key[1], key[2], key[3] if len(key) > 3 else 1) for key in keys]
    return []


def _day_number(year: int, month: int, day: int) -> int:
    return datetime(year, month, 1).toordinal() + day


def _true_keys(names: Sequence[str], field: str) -> list[tuple[Any, ...]]:
    for readings in _READINGS:
        fitting = [keys for keys in (_keys(read, names) for read in readings) if keys]
        orders = {tuple(_ranked(keys)) for keys in fitting}
        if len(orders) == 1:
            return min(fitting, key=_unevenness)  # 1/2/2020 and 1/3/2020 may be days or months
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


def _unevenness(keys: list[tuple[Any, ...]]) -> float:
    """The longest step between periods over the shortest."""
    times = sorted(set(_times(keys)))
    steps = [b - a for a, b in zip(times, times[1:])]
    return max(steps) / min(steps) if steps else math.inf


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


def _without_clock(name: str) -> tuple[str, timedelta]:
    """The name of the day, and how long after its start in UTC any time of day is."""
    name = _WEEKDAY.sub("", name.replace("\u202f", " "))
    clock = _CLOCK.search(name)
    if not clock:
        return name, timedelta()
    hour, zone = int(clock["hour"]), (clock["zone"] or "+00").replace(":", "")
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"][0] in "pP")
    seconds = float((clock["second"] or "0").replace(",", "."))
    offset = timedelta(hours=int(zone[:3]), minutes=int(zone[0] + (zone[3:] or "0")))
    return name[: clock.start()], timedelta(hours=hour, minutes=int(clock["minute"] or 0), seconds=seconds) - offset


def _moment(year: int, month: int, day: int, time: timedelta) -> Key:
    try:
        return "date", datetime(year, month, day, tzinfo=timezone.utc) + time
    except (ValueError, OverflowError):
        return None


def _date(order: str, pivot: int, name: str) -> Key:
    day, time = _without_clock(name)
    match = re.fullmatch(r"(\d{1,4})[-/.] ?(\d\d?)[-/.] ?(\d{1,4})\.?", day)
    parts = dict(zip(order, match.groups())) if match else {}
    if not match or len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
        return None
    return _moment(_year(parts["y"], pivot), int(parts["m"]), int(parts["d"]), time)


def _words(name: str) -> list[str]:
    """The name's runs of letters and of digits, without the endings of ordinals."""
    plain = " ".join(map(loose, re.findall(r"[^\W_]+", name)))
    words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", plain))
    return [word for word in words if word not in ("de", "of")]


def _named_month(pivot: int, name: str) -> Key:
    name, time = _without_clock(name)
    words = _words(name)
    letters, numbers = [w for w in words if not w.isdecimal()], [w for w in words if w.isdecimal()]
    months = [month for month, starts in enumerate(_MONTHS) if len(letters) == 1 and re.match(starts, letters[0])]
    if not months or len(numbers) not in (1, 2):
        return None
    *day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    if len(year) not in (2, 4):
        return None
    if day:
        return _moment(_year(year, pivot), months[0] + 1, int(day[0]), time)
    return "month" if len(year) == 4 else "month or day", 12 * _year(year, pivot) + months[0]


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
