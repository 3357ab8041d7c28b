"""CSV files as spreadsheets and people save them. Every value is kept as the text that it is."""

from __future__ import annotations

import csv
import io
import os
import re
import shutil
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ..core.errors import SpilloverError
from ..core.progress import checkpoint
from .layer import MemoryLayer, Request
from .table_finder import Found, Grid, Row, filled
from .text import read_text

_END = "\uffff"  # a last line, which a quote that is never closed swallows
_OPEN_QUOTE = "a quote opens here and is not closed. Close it, or remove it."
_DELIMITERS = "\t;|,"
_LOOKED_AT = 200_000  # characters


def _trimmed(text: str) -> str:
    return "\n".join(map(str.strip, text.split("\n")))


def _delimiter(text: str) -> str:
    """The one that splits the first lines most evenly. A comma comes last, as it may be a decimal mark."""

    def split(delimiter: str) -> list[list[str]]:
        lines = io.StringIO(_trimmed(text[:_LOOKED_AT]) if delimiter == " " else text[:_LOOKED_AT])
        try:
            rows = islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter == " "), 200)
            return [row for row in rows if len(row) > 1 and filled(row)]
        except csv.Error:
            return []

    def evenness(rows: list[list[str]]) -> int:
        return max(Counter(map(len, rows)).values(), default=0)

    scores = {delimiter: evenness(split(delimiter)) for delimiter in _DELIMITERS}
    best = max(_DELIMITERS, key=lambda delimiter: (scores[delimiter], delimiter == "," and not scores[delimiter]))
    spaced = split(" ")
    if evenness(spaced) <= scores[best]:
        return best
    width = Counter(map(len, spaced)).most_common(1)[0][0]
    header = next(row for row in spaced if len(row) == width)
    return " " if 2 * scores[best] < evenness(spaced) or (width > 2 and best not in "".join(header)) else best


def split_rows(text: str, name: str) -> tuple[list[Row], str]:
    """Those that are not blank, and the delimiter."""
    declared = text[4] if text[:4].lower() == "sep=" and text[5:6] == "\n" and text[4] not in '"\n' else None
    text = text[5:] if declared else text
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text) + 9, 2**31 - 1)))
    delimiter = declared or _delimiter(text)
    # Spaces belong to the value, unless the file puts one after every separator.
    padded = text.count(f"{delimiter} ", 0, _LOOKED_AT) > 0.7 * text.count(delimiter, 0, _LOOKED_AT)
    if delimiter == " ":
        text, padded = _trimmed(text), True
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
    return rows, delimiter


def _has_row_names(found: Found) -> bool:
    """As R writes a table: each row begins with a name of its own, for which the header has no cell."""
    wider = all(len(cells) == len(found.header) + 1 and cells[-1].strip() for _, cells in found.body)
    return wider and len({cells[0] for _, cells in found.body}) == len(found.body) > 1


def _check_widths(found: Found, name: str) -> None:
    width = len(found.header)
    for line, cells in found.body:
        if len(cells) != width and (
            filled(cells[width:]) or (filled(found.header[len(cells) :]) and filled(cells) > 1)
        ):
            problem = (
                f"there are {len(cells)} values, but the header has {width}. Check for a missing or extra"
                " separator, a stray quote, an unquoted decimal comma, or a cut-off file."
            )
            spans_lines = any("\n" in cell for cell in cells)
            raise SpilloverError(f"{name}, line {line}: {_OPEN_QUOTE if spans_lines else problem}")


def read_delimited(path: Path, request: Request) -> MemoryLayer:
    rows, delimiter = split_rows(read_text(path, request.encoding, request.notes), path.name)
    found = Grid(rows, path.name, request.mentioned(), "line").table(request.notes)
    if delimiter in " \t" and _has_row_names(found):
        found = Found(["", *found.header], found.body)
    _check_widths(found, path.name)
    values = {name: np.array(column, object) for name, column in found.columns(path.name).items()}
    return MemoryLayer(path.stem, str(path), values, semicolons=delimiter == ";")


def stand_in_names(count: int) -> list[str]:
    """For GDAL to write a CSV file under. It refuses x beside X, and takes a header with 2019 in it for data."""
    return [f"column_{position}" for position in range(count)]


def restore_names(path: Path, names: Sequence[str]) -> None:
    """Put these in place of the stand-ins."""

    def name(stand_in: re.Match[bytes]) -> bytes:
        text = names[int(stand_in[1])]
        return ('"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\n\r]|^ | $', text) else text).encode()

    renamed = path.with_name(f"{path.name}.renamed")
    with path.open("rb") as old, renamed.open("wb") as new:
        new.write(re.sub(rb"column_(\d+)", name, old.readline()))
        shutil.copyfileobj(old, new)
    os.replace(renamed, path)
