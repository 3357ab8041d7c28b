"""The fields that a run has read. Each is interpreted once, here, and whatever is odd about it is said."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...core import Notes, SpilloverError, clipped, counted, limits, listing
from ...core.arrays import Array
from . import hidden_counts, markers, no_data, number_text
from .columns import Categories, Storage, categories, composed, distinct_texts, label
from .field_names import loose
from .field_reading import FieldReading, largest_whole

T = TypeVar("T")


@dataclass(frozen=True)
class Fields:
    """The `values` of some fields. `no_data` are the user's numbers and words for a missing value.

    `stored` is what the file says beyond the values. `fitted` has how a saved model read these fields. A field of
    counts that are hidden may have their `ranges`: the least and the most for each row, or NaN (rows × 2). In a
    panel, `earlier` gives for each row the one of its unit so many periods before, or −1.
    """

    values: Mapping[str, Array]
    notes: Notes
    no_data: Sequence[float | str] = ()
    stored: Storage = Storage()
    fitted: Mapping[str, FieldReading] = field(default_factory=dict)
    ranges: Mapping[str, Array] = field(default_factory=dict)
    earlier: Callable[[int], Array] | None = None
    _numbers: dict[str, Array | None] = field(default_factory=dict, init=False)
    _spellings: dict[str, FieldReading] = field(default_factory=dict, init=False)
    _categories: dict[str, Categories] = field(default_factory=dict, init=False)
    _groups: dict[str, Array] = field(default_factory=dict, init=False)

    def with_values(self, more: Mapping[str, Array]) -> Fields:
        """These fields, with numbers that need no reading in place of some."""
        fitted = {
            name: replace(reading, unit=None) if name in more else reading for name, reading in self.fitted.items()
        }
        labels = {name: numbers for name, numbers in self.stored.labels.items() if name not in more}
        return replace(self, values={**self.values, **more}, stored=replace(self.stored, labels=labels), fitted=fitted)

    def as_counts(self, name: str) -> Fields:
        """These fields, in which a count of that name is missing where it is suppressed. Two words stay words."""
        if self.values[name].dtype != object or name in self.stored.labels:
            return self
        texts, codes = distinct_texts(self.values[name])
        ranges = hidden_counts.ranges_among([text for text in texts if not self._is_declared(text)])
        marks = [text for text in texts if hidden_counts.is_mark(text) and not self._is_declared(text)]
        if not (ranges or marks) or not any(map(number_text.is_numeric, texts)):
            return self
        sizes = dict(zip(texts, np.bincount(codes).tolist()))
        self._note_missing(name, {mark: sizes[mark] for mark in marks})
        is_hidden = np.array([text in ranges or text in marks for text in texts])[codes]
        ends = np.array([ranges.get(text, (np.nan, np.nan)) for text in texts])[codes]
        values = np.where(is_hidden, np.array(None), self.values[name])
        return replace(self, values={**self.values, name: values}, ranges={**self.ranges, name: ends})

    def on_rows(self, rows: Array, fixed: Mapping[str, float | str]) -> Fields:
        """These fields as they have been read, on some rows alone. Those that are `fixed` have one value or level."""
        part = replace(self, values={name: values[rows] for name, values in self.values.items()}, notes=Notes())
        part._numbers.update({name: None if known is None else known[rows] for name, known in self._numbers.items()})
        for name, known in self._categories.items():
            part._categories[name] = Categories(known.codes[rows], known.levels)
        for name, value in fixed.items():
            part._categories[name] = Categories(np.zeros(len(rows), int), [label(value)])
            is_number = not isinstance(value, str)
            if isinstance(value, str) and self._numbers.get(name) is not None:  # a level of C(x), beside x itself
                is_number = number_text.is_plain_number(value)
            if is_number:
                part._numbers[name] = np.full(len(rows), number_text.number(label(value)))
        return part

    def as_numbers(self, names: Iterable[str]) -> Fields:
        """These fields, in which those named count as the numbers behind any labels that they have."""
        labelled = {name: FieldReading(unit="") for name in names if name in self.stored.labels}
        return replace(self, fitted={**self.fitted, **labelled})

    def also_as(self, spelling: Mapping[str, str]) -> Fields:
        """These fields, with each that `spelling` lists under its key too."""

        def doubled(by_name: Mapping[str, T]) -> dict[str, T]:
            return {**by_name, **{name: by_name[spelt] for name, spelt in spelling.items() if spelt in by_name}}

        stored = replace(self.stored, orders=doubled(self.stored.orders), labels=doubled(self.stored.labels))
        return replace(self, values=doubled(self.values), stored=stored, fitted=doubled(self.fitted))

    def readings(self, names: Iterable[str]) -> dict[str, FieldReading]:
        """How these fields have been read so far, for a saved model to keep."""
        readings = {}
        for name in names:
            reading, numbers = self._spellings.get(name, FieldReading()), self._numbers.get(name)
            if numbers is not None:
                reading = replace(reading, unit=reading.unit or "", largest=largest_whole(numbers))
            if name in self._categories and len(self._categories[name].levels) <= limits.LEVELS:
                reading = replace(reading, levels=self._categories[name].levels, numbers=self.stored.labels.get(name))
            readings[name] = reading
        return readings

    def numbers_or_none(self, name: str) -> Array | None:
        """Floats, with NaN for missing values; None if the field is real text, or has a word for each number."""
        if name in self.stored.labels and not self._expects_numbers(name):
            return None
        return self._parsed(name)

    def numbers(self, name: str) -> Array:
        numbers = self._parsed(name)
        if numbers is None:
            example = next(text for text in map(label, self.values[name]) if text)
            raise SpilloverError(
                f"Field {clipped(name)} holds text such as '{clipped(example)}', but numbers are needed here."
            )
        return numbers

    def _parsed(self, name: str) -> Array | None:
        if name not in self._numbers:
            numbers = self._parse(name)
            self._numbers[name] = None if numbers is None else self._checked(name, self._without_codes(name, numbers))
        return self._numbers[name]

    def _as_read(self, name: str) -> FieldReading:
        """How a saved model read the field. It is empty where there is none."""
        return self.fitted.get(name, FieldReading())

    def _expects_numbers(self, name: str) -> bool:
        return self._as_read(name).unit is not None

    def categories(self, name: str) -> Categories:
        if name not in self._categories:
            every = self._as_fitted(name, categories(self.values[name]))
            lacking = self._lacking(name, every)
            order = {composed(level): i for i, level in enumerate(self.stored.orders.get(name, ()))}
            kept = sorted((t for t in every.levels if t not in lacking), key=lambda t: order.get(t, len(order)))
            if name not in self.fitted:
                self._check_spellings(name, kept)
            self._categories[name] = every.arranged(kept)
        return self._categories[name]

    def _as_fitted(self, name: str, every: Categories) -> Categories:
        """The categories in a saved model's spelling, after its own levels. Without one, as they are."""
        fitted = self._as_read(name)
        if not fitted.levels:
            return every
        spelt = [fitted.spelt(level, self.stored.labels.get(name, {}).get(level)) for level in every.levels]
        return Categories(every.codes, spelt).arranged(list(dict.fromkeys([*fitted.levels, *spelt])))

    def _lacking(self, name: str, every: Categories) -> set[str]:
        """The levels that mean no data, which a note names."""
        known = self._as_read(name).levels
        if known:
            lacking = set(filter(markers.may_mark, every.levels)) - set(known)
        else:
            lacking = markers.marking(every.levels)
        lacking |= self.declared_missing(name, every.levels)
        doubtful = [level for level in every.levels if level.lower() in markers.DOUBTFUL and level not in lacking]
        if doubtful and not known:
            self.notes.remark(
                f"Field {clipped(name)}: {listing(doubtful)} was taken as a value like the rest. If it means no data,"
                " add it to NO_DATA."
            )
        self._note_missing(
            name, {level: size for level, size in every.sizes(every.codes >= 0).items() if level in lacking}
        )
        return lacking

    def declared_missing(self, name: str, texts: Sequence[str]) -> set[str]:
        """Those of a field's texts that are among the user's words, or are numbers that stand for no data."""
        behind = self.stored.labels.get(name, {})
        numbers = [behind.get(t, number_text.number(t) if number_text.is_plain_number(t) else np.nan) for t in texts]
        coded = no_data.missing_codes(np.array(numbers, float), self._codes)
        return {text for text, is_code in zip(texts, coded) if is_code or self._is_declared(text)}

    @cached_property
    def _codes(self) -> list[float]:
        return [code for code in self.no_data if not isinstance(code, str)]

    @cached_property
    def _words(self) -> set[str]:
        return {composed(word).casefold() for word in self.no_data if isinstance(word, str)}

    def _is_declared(self, text: str) -> bool:
        """Whether the text is one of the user's words. A comma in it has parted it in their list too."""
        return bool(self._words) and {part.strip() for part in re.split("[,;]", text.casefold())} <= self._words

    def groups(self, name: str) -> Array:
        """The codes of its categories, or -1. Numbers need no names for that, which is quicker where they are many."""
        values = self.values[name]
        if values.dtype == object or name in self.stored.orders:
            return self.categories(name).codes
        if name not in self._groups:
            distinct, codes = np.unique(values, return_inverse=True)
            lacking = ~np.isfinite(distinct)
            coded = no_data.missing_codes(distinct.astype(float), self._codes)
            if coded.any():
                self._note_codes(name, values[coded[codes]])
            self._groups[name] = np.where((lacking | coded)[codes], -1, codes)
        return self._groups[name]

    def _check_spellings(self, name: str, levels: list[str]) -> None:
        alike: dict[str, list[str]] = {}
        for level in levels:
            # A hyphen between words is a way of spelling; before a digit, or at the end, it may mean something.
            if number_text.is_plain_number(level):
                key = level.lstrip("0")  # which a spreadsheet drops from a code
            else:
                key = loose(re.sub(r"-(?=[^\W\d])", "", level.rstrip(".,;")))
            alike.setdefault(key, []).append(f"'{level}'")
        twins = [" beside ".join(same[:3]) for same in alike.values() if len(same) > 1]
        if twins:
            self.notes.warn(
                f"Field {clipped(name)} has values that differ only in spelling, and count as different levels:"
                f" {listing(twins)}.",
                "If they mean the same, spell them alike.",
            )

    def _without_codes(self, name: str, values: Array) -> Array:
        coded = no_data.missing_codes(values, self._codes)
        if not coded.any():
            return values
        self._note_codes(name, values[coded])
        return np.where(coded, np.nan, values)

    def _note_codes(self, name: str, coded: Array) -> None:
        codes, sizes = np.unique(coded, return_counts=True)
        self._note_missing(name, dict(zip(map(no_data.spelt, codes), sizes.tolist())))

    def _note_missing(self, name: str, sizes: Mapping[str, int]) -> None:
        """Note the values that count as no data. `sizes` has the number of rows with each."""
        if sizes:
            rows = counted(sum(sizes.values()), "row")
            self.notes.remark(f"Field {clipped(name)}: {listing(list(sizes))} counted as no data, in {rows}.")

    def _checked(self, name: str, values: Array) -> Array:
        finite = np.isfinite(values)
        for end in (values.min(initial=0, where=finite), values.max(initial=0, where=finite)):
            if abs(end) >= 1e60:
                raise SpilloverError(
                    f"Field {clipped(name)} reaches {end:.3g}, too extreme to compute with. If it is a no-data value,"
                    " give it as NO_DATA."
                )
        codes = [no_data.spelt(code) for code in no_data.suspects(values)]
        if codes:
            self.notes.warn(
                f"Field {clipped(name)} has the value{'s' * (len(codes) > 1)} {listing(codes)}, far from all the"
                " others and like a no-data code.",
                f"If that is so, the results are wrong: set NO_DATA to {', '.join(codes)}.",
            )
        misread = number_text.misread_thousands(values)
        if misread:
            self.notes.warn(
                f"Field {clipped(name)} has small values such as {misread[0]:.3f} beside whole ones such as"
                f" {misread[1]:.0f}, as if separators between thousands had been taken for decimal points.",
                "If so, the results are wrong: correct the field, or give the path of the original CSV file.",
            )
        return values

    @cached_property
    def _habits(self) -> number_text.Habits:
        texts = (map(label, values[:5_000]) for values in self.values.values() if values.dtype == object)
        columns = ([text for text in column if not self._is_declared(text)] for column in texts)
        return number_text.Habits(number_text.sure_marks(columns), self.stored.semicolons)

    def _parse(self, name: str) -> Array | None:
        values = self.values[name]
        if values.dtype == object and any(isinstance(v, str) for v in values):
            return self._from_text(name)
        try:
            numbers = values.astype(float, copy=False)
        except (TypeError, ValueError):
            return None
        self._as_read(name).check_scale(name, "", numbers, self.notes)
        return numbers

    def _from_text(self, name: str) -> Array | None:
        texts, codes = distinct_texts(self.values[name])
        sizes = dict(zip(texts, np.bincount(codes).tolist())) if self._words else {}
        words = {text: size for text, size in sizes.items() if self._is_declared(text)}
        texts = ["" if text in words else text for text in texts]
        numbers: Array | None
        if name in self.stored.labels:
            self.notes.remark(f"Field {clipped(name)} has labels, and the numbers behind them were used.")
            numbers = np.array([self.stored.labels[name].get(text, np.nan) for text in texts])
        else:
            numbers = self._distinct_numbers(name, list(map(number_text.tidy, texts)), codes)
        if numbers is None:
            return None
        self._note_missing(name, words)
        return numbers[codes]

    def _distinct_numbers(self, name: str, texts: list[str], codes: Array) -> Array | None:
        """The number for each of a field's distinct texts, which the rows' `codes` refer to. None for real text."""
        given = [not number_text.is_missing(text) for text in texts]
        present = [text for text, kept in zip(texts, given) if kept]
        if any("\ufffd" in text for text in present):
            self.notes.warn(
                f"Field {clipped(name)} has letters that could not be read, so different values may look alike.",
                "If the file is not in the encoding that it was read in, set ENCODING.",
            )
        if present and {text.lower() for text in present} <= {"true", "false"}:
            return np.array([{"true": 1.0, "false": 0.0}.get(text.lower(), np.nan) for text in texts])
        written = number_text.Spelling.of(name, present, self._expects_numbers(name))
        if written is None:
            self._refuse_strays(name, number_text.strays(present), texts, codes)
            return None
        mark = self.fitted[name].mark_for(written, self._habits, self.notes) if name in self.fitted else None
        mark = mark or written.own_mark() or written.mark_among(self._habits, self.notes)
        how = f"read as numbers{written.described(mark)}"
        self.notes.remark_on_field(name, f"is stored as text and was {how}", f"are stored as text and were {how}")
        self._spellings[name] = FieldReading(written.unit)
        if written.signs:
            self._spellings[name] = FieldReading(written.unit, None, written.signs, mark, sorted(self._habits.marks))
        numbers = np.full(len(texts), np.nan)
        numbers[given] = [number_text.number(text, mark) for text in written.texts]
        self._as_read(name).check_scale(name, written.unit, numbers, self.notes)
        return numbers

    def _refuse_strays(self, name: str, strays: list[str], texts: list[str], codes: Array) -> None:
        if not strays:
            return
        row = int(np.flatnonzero(codes == texts.index(strays[0]))[0]) + 1
        examples = listing([f"'{clipped(text, 30)}'" for text in strays[:3]], len(strays))
        raise SpilloverError(
            f"Field {clipped(name)} looks numeric, but {examples} cannot be read as plain numbers (first in row"
            f" {row:,}). Correct those values, or give them as NO_DATA if they are missing ones, or write"
            f" C({clipped(name)}) in a formula if they are categories."
        )
