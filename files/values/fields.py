"""The fields that a run has read. Each is interpreted once, here, and whatever is odd about it is said."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...core import Notes, SpilloverError, clipped, counted, listing
from ...core.arrays import Array
from . import no_data, number_text
from .columns import Categories, categories, composed, distinct_texts, label
from .field_names import loose


@dataclass(frozen=True)
class Fields:
    """The `values` of some fields. `no_data` are the user's codes for a missing value.

    `orders` has the levels of fields that keep their own order. `semicolons` says that the table was separated by them,
    as where decimals have commas.
    """

    values: Mapping[str, Array]
    notes: Notes
    no_data: Sequence[float] = ()
    orders: Mapping[str, list[str]] = field(default_factory=dict)
    semicolons: bool = False
    _numbers: dict[str, Array | None] = field(default_factory=dict, init=False)
    _categories: dict[str, Categories] = field(default_factory=dict, init=False)
    _groups: dict[str, Array] = field(default_factory=dict, init=False)

    def with_values(self, more: Mapping[str, Array]) -> Fields:
        return replace(self, values={**self.values, **more})

    def numbers_or_none(self, name: str) -> Array | None:
        """Floats, with NaN for missing values; None if the field is real text."""
        if name not in self._numbers:
            numbers = self._parse(name)
            self._numbers[name] = None if numbers is None else self._checked(name, self._without_codes(name, numbers))
        return self._numbers[name]

    def numbers(self, name: str) -> Array:
        numbers = self.numbers_or_none(name)
        if numbers is None:
            example = next(text for text in map(label, self.values[name]) if text)
            raise SpilloverError(
                f"Field {clipped(name)} holds text such as '{clipped(example)}', but numbers are needed here."
            )
        return numbers

    def categories(self, name: str) -> Categories:
        if name not in self._categories:
            every = categories(self.values[name])
            plain = [number_text.number(t) if number_text.is_plain_number(t) else np.nan for t in every.levels]
            numbers = np.array(plain)
            coded = no_data.missing_codes(numbers, self.no_data)
            if coded.any():
                self._note_codes(name, np.r_[numbers, 0][every.codes][np.r_[coded, False][every.codes]])
            order = {composed(level): i for i, level in enumerate(self.orders.get(name, ()))}
            kept = sorted((t for t, out in zip(every.levels, coded) if not out), key=lambda t: order.get(t, len(order)))
            self._check_spellings(name, kept)
            self._categories[name] = every.arranged(kept)
        return self._categories[name]

    def groups(self, name: str) -> Array:
        """The codes of its categories, or -1. Numbers need no names for that, which is quicker where they are many."""
        values = self.values[name]
        if values.dtype == object or name in self.orders:
            return self.categories(name).codes
        if name not in self._groups:
            distinct, codes = np.unique(values, return_inverse=True)
            lacking = ~np.isfinite(distinct)
            coded = no_data.missing_codes(distinct.astype(float), self.no_data)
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
        coded = no_data.missing_codes(values, self.no_data)
        if not coded.any():
            return values
        self._note_codes(name, values[coded])
        return np.where(coded, np.nan, values)

    def _note_codes(self, name: str, coded: Array) -> None:
        codes = listing([no_data.spelt(code) for code in np.unique(coded)])
        self.notes.remark(f"Field {clipped(name)}: {codes} counted as no data, in {counted(len(coded), 'row')}.")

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
        columns = (map(label, values[:5_000]) for values in self.values.values() if values.dtype == object)
        return number_text.Habits(number_text.sure_marks(columns), self.semicolons)

    def _parse(self, name: str) -> Array | None:
        values = self.values[name]
        if values.dtype == object and any(isinstance(v, str) for v in values):
            return self._from_text(name)
        try:
            return values.astype(float, copy=False)
        except (TypeError, ValueError):
            return None

    def _from_text(self, name: str) -> Array | None:
        texts, codes = distinct_texts(self.values[name])
        texts = list(map(number_text.tidy, texts))
        given = [not number_text.is_missing(text) for text in texts]
        present = [text for text, kept in zip(texts, given) if kept]
        if any("\ufffd" in text for text in present):
            self.notes.warn(
                f"Field {clipped(name)} has letters that could not be read, so different values may look alike.",
                "If the file is not in the encoding that it was read in, set ENCODING.",
            )
        if {text.lower() for text in present} == {"true", "false"}:
            return np.array([{"true": 1.0, "false": 0.0}.get(text.lower(), np.nan) for text in texts])[codes]
        written = number_text.Spelling.of(name, present)
        if written is None:
            self._refuse_strays(name, number_text.strays(present), texts, codes)
            return None
        mark = written.own_mark() or written.mark_among(self._habits, self.notes)
        self.notes.remark(f"Field {clipped(name)} is stored as text and was read as numbers{written.described(mark)}.")
        numbers = np.full(len(texts), np.nan)
        numbers[given] = [number_text.number(text, mark) for text in written.texts]
        return numbers[codes]

    def _refuse_strays(self, name: str, strays: list[str], texts: list[str], codes: Array) -> None:
        if not strays:
            return
        row = int(np.flatnonzero(codes == texts.index(strays[0]))[0]) + 1
        examples = listing([f"'{clipped(text, 30)}'" for text in strays[:3]], len(strays))
        raise SpilloverError(
            f"Field {clipped(name)} looks numeric, but {examples} cannot be read as plain numbers (first in row"
            f" {row:,}). Correct or empty those values, or write C({clipped(name)}) in a formula if they are"
            " categories."
        )
