"""What a fit decided in reading a field, so that new rows are read in the same way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core import Notes, SpilloverError, clipped
from ...core.arrays import Array
from .columns import label, same_level
from .number_text import Habits, Spelling, unit_key


@dataclass(frozen=True)
class FieldReading:
    """How one field was read. Each entry is None where there was nothing to decide.

    A field that was taken as numbers has a `unit`, which may be empty, and if all were whole, the `largest` of them.
    If their text had points or commas, it has those `signs`, the `decimal_mark` that it was read by, and the sure marks
    of the fields `beside` it. One that was taken as categories has `levels`, and if those were a Stata file's labels,
    the `numbers` behind them.
    """

    unit: str | None = None
    largest: float | None = None
    signs: list[str] | None = None
    decimal_mark: str | None = None
    beside: list[str] | None = None
    levels: list[str] | None = None
    numbers: dict[str, float] | None = None

    def spelt(self, text: str, number: float | None) -> str:
        """The fit's spelling of a new row's value, which may be the label of a `number`; or else the text itself."""
        levels = self.levels or []
        by_number = {label(float(value)): level for level, value in (self.numbers or {}).items() if level in levels}
        for candidate in [text] if number is None else [text, label(float(number))]:
            at = same_level(candidate, levels)
            if at >= 0:
                return levels[at]
            if candidate in by_number:
                return by_number[candidate]
        return text

    def mark_for(self, written: Spelling, habits: Habits, notes: Notes) -> str | None:
        """The fit's decimal mark, if it saw the signs that the new numbers have, and that mark fits them."""
        if self.decimal_mark not in written.marks or not set(written.signs) <= set(self.signs or ()):
            return None
        is_open = len(written.marks) > 1 and written.signs
        if is_open and habits.marks - {self.decimal_mark, *(self.beside or ())}:
            notes.warn(
                f"Field {clipped(written.name)} was read as in the model's data, but the other fields here have another"
                " decimal mark than there.",
                "If it has too, its scale is off by 1,000: write its numbers as the model's data had them.",
            )
        return self.decimal_mark

    def check_scale(self, name: str, unit: str, numbers: Array, notes: Notes) -> None:
        """Refuse new numbers in another unit than the fit's, and warn where their scale is in doubt."""
        if self.unit is None:
            return
        given = numbers[np.isfinite(numbers) & (numbers != 0)]  # 0 is the same in any unit
        if len(given) and unit_key(unit) != unit_key(self.unit):
            here, there = (f"in {clipped(text, 20)}" if text else "with no unit" for text in (unit, self.unit))
            problem = f"Field {clipped(name)} is given {here}, but the model was fitted on values {there}."
            if unit and self.unit:
                raise SpilloverError(f"{problem} Convert the new values.")
            notes.warn(problem, "They were taken to be on the same scale: check that they are.")
        fractions = np.abs(given[given != given.round()]) * 1_000
        as_thousands = fractions[np.abs(fractions - fractions.round()) < 1e-6]
        if ((as_thousands >= 1_000) & (as_thousands <= 2 * (self.largest or 0))).any():
            notes.warn(
                f"Field {clipped(name)} has small fractions here, but the model was fitted on whole numbers up to"
                f" {self.largest:,.0f}.",
                "If a point or a comma parts thousands, the predictions are wrong: write the numbers without it.",
            )


def largest_whole(numbers: Array) -> float | None:
    """The largest size among the numbers, if all are whole."""
    for part in (numbers[:100], numbers):  # the first rows settle it for most fields
        sizes = np.abs(part[np.isfinite(part)])
        if (sizes != sizes.round()).any():
            return None
    return float(sizes.max(initial=0))
