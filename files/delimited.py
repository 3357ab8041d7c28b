"""CSV files as spreadsheets and people save them. Every value is kept as the text that it is."""

from __future__ import annotations

import csv
import io
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np

from ..core.errors import SpilloverError
from ..core.notes import Notes, counted
from ..core.progress import checkpoint
from .layer import MemoryLayer
from .text import GUESSED_ENCODING, decode

_Row = tuple[int, list[str]]  # the line on which it starts, and its cells
_END = "\uffff"  # a last line, which a quote that is never closed swallows
_OPEN_QUOTE = "a quote opens here and is not closed. Close it, or remove it."


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _delimiter(text: str) -> str:
    """The one that splits the first lines most evenly. A comma comes last, as it may be a decimal mark."""

    def evenness(delimiter: str) -> int:
        try:
            rows = list(islice(csv.reader(io.StringIO(text[:200_000]), delimiter=delimiter), 200))
        except csv.Error:
            return 0
        return max(
            (count for width, count in Counter(len(row) for row in rows if _filled(row)).items() if width > 1),
            default=0,
        )

    return max("\t;|,", key=lambda delimiter: (evenness(delimiter), delimiter == "," and not evenness(delimiter)))


def _rows(text: str, name: str) -> list[_Row]:
    """Those that are not blank."""
    declared = text[4] if text[:4].lower() == "sep=" and text[5:6] == "\n" and text[4] not in '"\n' else None
    text = text[5:] if declared else text
    delimiter = declared or _delimiter(text)
    # Spaces belong to the value, unless the file puts one after every separator.
    padded = text.count(f"{delimiter} ", 0, 200_000) > 0.7 * text.count(delimiter, 0, 200_000)
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text) + 9, 2**31 - 1)))
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=padded)
    rows, line = [], 1
    for cells in reader:
        if any(map(str.strip, cells)):
            rows.append((line, cells))
            if not len(rows) % 50_000:
                checkpoint()
        line = reader.line_num + 1
    line, cells = rows.pop()
    if cells != [_END]:
        raise SpilloverError(f"{name}, line {line}: {_OPEN_QUOTE}")
    if not rows:
        raise SpilloverError(f"{name} is empty.")
    return rows


def _header_and_body(rows: list[_Row], name: str, notes: Notes) -> tuple[list[str], list[list[str]]]:
    """Without the titles above the table and the footnotes below it."""
    usual = Counter(_filled(cells) for _, cells in rows[:200]).most_common(1)[0][0]
    top = next(i for i, (_, cells) in enumerate(rows) if _filled(cells) >= max(usual - 1, min(usual, 2)))
    if top:
        notes.remark(f"{name}: skipped {counted(top, 'title line')} above the header on line {rows[top][0]}.")
    header, end = rows[top][1], len(rows)
    width = len(header)
    while width > 1 and len(rows[end - 1][1]) == 1 and " " in rows[end - 1][1][0].strip():
        end -= 1
    if end < len(rows):
        notes.remark(f"{name}: skipped the footnote from line {rows[end][0]} on.")
    for line, cells in rows[top + 1 : end]:
        if cells == header:
            raise SpilloverError(f"{name}, line {line}: this repeats the header. Delete the line.")
        if len(cells) != width:
            if _filled(cells[width:]) or (_filled(header[len(cells) :]) and _filled(cells) > 1):
                problem = (
                    f"there are {len(cells)} values, but the header has {width}. Check for a missing or extra"
                    " separator, a stray quote, an unquoted decimal comma, or a cut-off file."
                )
                spans_lines = any("\n" in cell for cell in cells)
                raise SpilloverError(f"{name}, line {line}: {_OPEN_QUOTE if spans_lines else problem}")
            cells[:] = (cells + [""] * width)[:width]
    return [cell.strip() for cell in header], [cells for _, cells in rows[top + 1 : end]]


def read_delimited(path: Path, notes: Notes) -> MemoryLayer:
    try:
        text, encoding = decode(path.read_bytes(), path.name)
    except OSError as error:
        raise SpilloverError(f"{path} cannot be read: {error.strerror}.") from None
    if encoding == GUESSED_ENCODING:
        notes.remark(
            f"{path.name} is not UTF-8, so it was read as {encoding}. If letters look wrong, save it as UTF-8."
        )
    header, body = _header_and_body(_rows(text, path.name), path.name, notes)
    values = {}
    for position, name in enumerate(header):
        column = np.array([cells[position] or None for cells in body], object)
        if name in values:
            raise SpilloverError(f"{path.name}: the header has two columns named '{name}'. Rename one.")
        if name or any(column):
            values[name or f"field_{position + 1}"] = column
    return MemoryLayer(path.stem, str(path), values)
