"""What a fit decided in reading a field, so that new rows are read in the same way."""

from __future__ import annotations

from dataclasses import dataclass

from .columns import label, same_level


@dataclass(frozen=True)
class FieldReading:
    """How one field was read. Each entry is None where there was nothing to decide.

    A field that was taken as numbers has a `unit`, which may be empty. If their text had points or commas, they had a
    `decimal_mark`, and were `grouped` if the points only parted thousands. One that was taken as categories has
    `levels`, and if those were a Stata file's labels, the `numbers` behind them.
    """

    unit: str | None = None
    decimal_mark: str | None = None
    grouped: bool | None = None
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
