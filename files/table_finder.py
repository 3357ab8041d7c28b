"""Finding the table among the rows of a CSV file or a sheet, without its titles, labels, totals or footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..core import Notes, SpilloverError, counted
from .values import number_text
from .values.columns import label
from .values.field_names import loose

Row = tuple[int, list[Any]]  # the line on which it starts, and its cells: text, or in a sheet also numbers
_TOTAL = re.compile(
    r"((grand |sub)?totals?|totale|totaal|sum|summe|summa|gesamt|insgesamt|итого|всего|合計|合计|总计"
    r"|average|mean|median|minimum|maximum|(st(an)?d(ard)?\.?) ?dev(iation)?|mittelwert|durchschnitt|moyenne)\W*",
    re.I,
)
_NOTE = re.compile(
    r"((foot)?notes?|(data )?sources?|quellen?|fuentes?|fonte|bron|anmerkung(en)?|notas?|legend|key|symbols|copyright"
    r"|special values?|available flags|last updated?"
    r"|(date )?(extracted|downloaded|published|accessed|released)( on)?)\s*(:|$)|[*†‡©]|.{1,40}:$",
    re.I,
)
_MOST_HEADERS = 4
_LOOKED_AT = 200


def filled(cells: Sequence[Any]) -> int:
    return sum(bool(label(cell)) for cell in cells)


@dataclass(frozen=True)
class FoundTable:
    """A table's header and body. The body's rows may be longer or shorter than the header."""

    header: list[str]
    body: list[Row]

    def columns(self, name: str) -> dict[str, list[Any]]:
        """The columns by name, with None for an empty cell. One with no name gets one, unless it is empty too."""
        width, columns = len(self.header), {}
        for _, cells in self.body:
            if len(cells) < width:
                cells += [""] * (width - len(cells))
        for position, field in enumerate(self.header):
            column = [None if cells[position] == "" else cells[position] for _, cells in self.body]
            if field in columns:
                raise SpilloverError(f"{name}: the header has two columns named '{field}'. Rename one.")
            if field or any(cell is not None for cell in column):
                columns[field or f"field_{position + 1}"] = column
        return columns


@dataclass(frozen=True)
class Grid:
    """Rows that are not blank. `mentioned` are names that the header may have. `unit` is line or row."""

    rows: list[Row]
    name: str
    mentioned: Sequence[str]
    unit: str

    @cached_property
    def _wanted(self) -> set[str]:
        return set(map(loose, self.mentioned)) - {""}

    def matches(self, at: int) -> int:
        return len(self._wanted & {loose(label(cell)) for cell in self.rows[at][1]})

    @cached_property
    def _first(self) -> int:
        """The position of the first row that is about as full as most."""
        usual = Counter(filled(cells) for _, cells in self.rows[:_LOOKED_AT]).most_common(1)[0][0]
        return next(i for i, (_, cells) in enumerate(self.rows) if filled(cells) >= max(usual - 1, min(usual, 2)))

    @cached_property
    def top(self) -> int:
        """The header's position: the first full row, unless another has more of the names that the run asks for."""
        best = max(range(min(self._first + 30, len(self.rows))), key=self.matches)
        sure = self.matches(best) > 1 or (best > self._first and self._is_labels(best))
        return best if sure and self.matches(best) > self.matches(self._first) else self._first

    @cached_property
    def _numeric(self) -> list[int]:
        """The columns that mostly hold numbers."""
        given, numbers = Counter[int](), Counter[int]()
        for _, cells in self.rows[self._first + 1 : self._first + 50]:
            for position, text in enumerate(map(label, cells)):
                given[position] += not number_text.is_missing(text)
                numbers[position] += number_text.is_numeric(text)
        return [position for position, count in numbers.items() if count > max(2, 0.7 * given[position])]

    def _is_labels(self, at: int) -> bool:
        """Whether a row has words, and nothing else, where the others have numbers; or numbers the columns."""
        cells = self.rows[at][1]
        if len(cells) > 2 and all(label(cell) == f"({position})" for position, cell in enumerate(cells, 1)):
            return True
        texts = [label(cells[position]) for position in self._numeric if position < len(cells)]
        words = [text for text in texts if not number_text.is_missing(text)]
        if not words or any(map(number_text.is_numeric, words)):
            return False
        # One word will do if the other columns have nothing to say either, as in a row of units.
        others = [label(cell) for position, cell in enumerate(cells) if position not in self._numeric]
        return len(words) >= min(2, len(texts)) or all(map(number_text.is_missing, others))

    def _has_values(self, cells: list[Any]) -> bool:
        """Whether a row has numbers where the others do; in a table of text, whether it is full."""
        numbers = sum(number_text.is_numeric(label(cells[j])) for j in self._numeric if j < len(cells))
        is_full = filled(cells) >= filled(self.rows[self.top][1])
        return numbers >= 2 or (is_full and numbers == len(self._numeric))

    def _end(self, start: int) -> int:
        """The position at which the footnotes begin, or that after the last row."""
        end = len(self.rows)
        for at in range(end - 1, start - 1, -1):
            cells = self.rows[at][1]
            if self._has_values(cells):
                break
            if _NOTE.match(label(cells[0])) or (at == end - 1 and self._is_footnote(cells)):
                end = at
        return end

    def _is_footnote(self, cells: list[Any]) -> bool:
        """Whether a row is words alone. Among empty cells, a name such as New York could be a row with no values."""
        texts = list(map(label, cells))
        if filled(cells) == 1:
            text = "".join(texts)
            return " " in text and (len(cells) == 1 or ":" in text or text.count(" ") > 3)
        prose = [j for j, text in enumerate(texts) if text.count(" ") > 1 and not number_text.is_numeric(text)]
        is_short = 2 * filled(cells) <= filled(self.rows[self.top][1]) + 1
        return is_short and any(j in self._numeric or texts[j].count(" ") > 3 for j in prose)

    def table(self, notes: Notes) -> FoundTable:
        rows, top, name, unit = self.rows, self.top, self.name, self.unit
        if top:
            notes.remark(f"{name}: skipped {counted(top, f'title {unit}')} above the header on {unit} {rows[top][0]}.")
        header, start = list(map(label, rows[top][1])), top + 1
        if top and filled(rows[top - 1][1]) > 1:
            header = _completed(header, rows[top - 1][1])
        while start < min(top + _MOST_HEADERS, len(rows)) and rows[start][1] != rows[top][1] and self._is_labels(start):
            notes.remark(f"{name}: skipped {unit} {rows[start][0]}, which holds labels or units for the columns.")
            header, start = _completed(header, rows[start][1]), start + 1
        end = self._end(start) if len(header) > 1 else len(rows)
        if end < len(rows):
            notes.remark(f"{name}: skipped the footnote from {unit} {rows[end][0]} on.")
        body = rows[start:end]
        for at in (-1, 0):
            while len(body) > 3 and self._is_total(body, at):
                notes.remark(f"{name}: skipped {unit} {body.pop(at)[0]}, which sums up the others.")
        for line, cells in body:
            if cells == rows[top][1]:
                raise SpilloverError(f"{name}, {unit} {line}: this repeats the header. Delete the {unit}.")
        return FoundTable(header, body)

    def _is_total(self, body: list[Row], at: int) -> bool:
        """Whether a row holds totals: by a word that no other begins with, or as most of its numbers are their sums."""
        cells = body[at][1]
        position, first = next((j, label(cell)) for j, cell in enumerate(cells) if label(cell))
        if _TOTAL.fullmatch(first):
            return sum(row[position : position + 1] == [cells[position]] for _, row in body) == 1
        given = [j for j in self._numeric if j < len(cells) and _value(cells, j)]
        others = [row for _, row in body[1:-1][:_LOOKED_AT]]
        large = [j for j in given if abs(_value(cells, j)) > max(abs(_value(row, j)) for row in others)]
        sums = [j for j in large if abs(sum(_value(row, j) for _, row in body) / _value(cells, j) - 2) < 1e-4]
        return len(sums) >= max(2, len(given) / 2)


def _completed(header: list[str], beside: list[Any]) -> list[str]:
    """The header, with its gaps filled from the row beside it."""
    texts = [label(cell) for cell in beside] + [""] * len(header)
    return [name or ("" if text in header or texts.count(text) > 1 else text) for name, text in zip(header, texts)]


def _value(cells: list[Any], position: int) -> float:
    with suppress(IndexError, ValueError):
        return float(label(cells[position]).replace(",", "."))
    return 0.0
