"""CSV files as spreadsheets and people save them. Every value is kept as the text that it is."""

from __future__ import annotations

import csv
import io
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np

from ...core.errors import SpilloverError
from ...core.notes import Notes, counted
from ...core.progress import checkpoint
from ...core.text import GUESSED_ENCODING, decode
from .layer import Table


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


def read_delimited(path: Path, notes: Notes) -> Table:
    try:
        text, encoding = decode(path.read_bytes(), path.name)
    except OSError as error:
        raise SpilloverError(f"{path} cannot be read: {error.strerror}.") from None
    if encoding == GUESSED_ENCODING:
        notes.remark(
            f"{path.name} is not UTF-8, so it was read as {encoding}. If letters look wrong, save it as UTF-8."
        )
    declared = text[4] if text[:4].lower() == "sep=" and text[5:6] == "\n" and text[4] not in '"\n' else None
    if declared:
        text = text[5:]
    reader = csv.reader(io.StringIO(text), delimiter=declared or _delimiter(text), skipinitialspace=True, strict=False)
    rows, lines = [], []
    try:
        for row in reader:
            if any(map(str.strip, row)):
                rows.append(row)
                lines.append(reader.line_num)
                if not len(rows) % 50_000:
                    checkpoint()
    except csv.Error as error:
        raise SpilloverError(
            f"{path.name}, line {reader.line_num}: {error}. Check for a quote that is not closed."
        ) from None
    if not rows:
        raise SpilloverError(f"{path.name} is empty.")

    usual = Counter(map(_filled, rows[:200])).most_common(1)[0][0]
    top = next(i for i, row in enumerate(rows) if _filled(row) >= usual - 1 and _filled(row) >= min(usual, 2))
    if top:
        notes.remark(f"{path.name}: skipped {counted(top, 'title line')} above the header on line {lines[top]}.")
    header, rows, lines = [cell.strip() for cell in rows[top]], rows[top + 1 :], lines[top + 1 :]
    width = len(header)
    for row, line in zip(rows, lines):
        if len(row) != width:
            if _filled(row[width:]) or (len(row) < width and _filled(header[len(row) :]) and _filled(row) > 1):
                raise SpilloverError(
                    f"{path.name}, line {line}: there are {len(row)} values, but the header has {width}. "
                    "Check for a missing or extra separator, an unquoted decimal comma, or a cut-off file."
                )
            row[:] = (row + [""] * width)[:width]

    values = {}
    for position, name in enumerate(header):
        column = np.array([row[position] or None for row in rows], object)
        if name in values:
            raise SpilloverError(f"{path.name}: the header has two columns named '{name}'. Rename one.")
        if name or any(column):
            values[name or f"field_{position + 1}"] = column
    return Table(path.stem, str(path), values)
