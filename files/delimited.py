"""CSV files as spreadsheets and people save them. Every value is kept as the text that it is."""

import csv
import io
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..core import SpilloverError, checkpoint
from ..core.arrays import Array
from .layer import MemoryLayer, Request
from .table_finder import FoundTable, Grid, Row, filled
from .text import read_text
from .values.markers import BARE_NA

_END = "\uffff"  # a last line, which a quote that is never closed swallows
_OPEN_QUOTE = "a quote opens here and is not closed. Close it, or remove it."
_DELIMITERS = "\t;|, "  # in order of preference: a comma may be a decimal mark, and a space part of a name
_LOOKED_AT = 200_000  # characters


def _trimmed(text: str) -> str:
    return "\n".join(map(str.strip, text.split("\n")))


def _delimiter(text: str) -> str:
    """The character that separates the values of the first lines. A comma for a file of one column."""
    bare = re.sub(r"""["][^"]*"|'""", "x", text[:_LOOKED_AT])  # the sniffer is misled by what stands beside quotes
    lines = [re.sub(" +", " ", line.strip(" ")) for line in bare.split("\n") if line.strip()][:200] or [""]
    middle = lines[len(lines) // 2]
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_DELIMITERS)
    try:
        # It wants nine lines in ten to agree, so a typical one is repeated until it outweighs titles and footnotes.
        sample = lines + [middle] * min(2_000, _LOOKED_AT // (len(middle) + 1))
        return sniffer.sniff("\n".join(sample), _DELIMITERS).delimiter
    except csv.Error:
        return ","


def split_rows(text: str, name: str) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter."""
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


def _has_row_names(table: FoundTable) -> bool:
    """Whether each row begins with a name for which the header has no cell, as R writes a table."""
    wider = all(len(cells) == len(table.header) + 1 and cells[-1].strip() for _, cells in table.body)
    return wider and len({cells[0] for _, cells in table.body}) == len(table.body) > 1


def _check_widths(table: FoundTable, name: str) -> None:
    width = len(table.header)
    for line, cells in table.body:
        if len(cells) != width and (
            filled(cells[width:]) or (filled(table.header[len(cells) :]) and filled(cells) > 1)
        ):
            problem = (
                f"there are {len(cells)} values, but the header has {width}. Check for a missing or extra"
                " separator, a stray quote, an unquoted decimal comma, or a cut-off file."
            )
            spans_lines = any("\n" in cell for cell in cells)
            raise SpilloverError(f"{name}, line {line}: {_OPEN_QUOTE if spans_lines else problem}")


def read_delimited(path: Path, request: Request) -> MemoryLayer:
    text = read_text(path, request.encoding, request.notes)
    rows, delimiter = split_rows(text, path.name)
    table = Grid(rows, path.name, request.mentioned(), "line").table(request.notes)
    if delimiter in " \t" and _has_row_names(table):
        table = FoundTable(["", *table.header], table.body)
    _check_widths(table, path.name)
    values = {name: np.array(column, object) for name, column in table.columns(path.name).items()}
    return MemoryLayer(path.stem, str(path), values, delimiter == ";", _with_bare_na(text, table, values, path.name))


def _with_bare_na(text: str, table: FoundTable, values: Mapping[str, Array], name: str) -> dict[str, Array]:
    """The columns that have a bare NA beside text in quotes, as R writes them, with that NA marked as missing."""
    if '"' not in text or "NA" not in text:
        return {}
    quoted = {}
    for field, column in values.items():
        word = next((cell for cell in column if cell and cell != "NA" and cell.isalnum()), None)
        if word and not word.isdigit() and "NA" in column and f'"{word}"' in text:
            quoted[field] = column
    if quoted and '"NA"' in text:  # which the reader gives just as it does a bare one
        by_line = dict(split_rows(text.replace('"NA"', '"NA "'), name)[0])
        again = FoundTable(table.header, [(line, by_line[line]) for line, _ in table.body]).columns(name)
        quoted = {field: np.array(again[field], object) for field in quoted}
    return {field: np.where(column == "NA", BARE_NA, column) for field, column in quoted.items()}


def stand_in_names(count: int) -> list[str]:
    """Names to write a CSV file under. GDAL refuses x beside X, and takes a header with 2019 in it for data."""
    return [f"column_{position}" for position in range(count)]


def restore_names(path: Path, names: Sequence[str]) -> None:
    """Put these names in place of the stand-ins in a CSV file's header."""
    renamed = path.with_name(f"{path.name}.renamed")
    with path.open(encoding="utf-8", newline="") as old, renamed.open("w", encoding="utf-8", newline="") as new:
        header, real = old.readline(), dict(zip(stand_in_names(len(names)), names))
        cells = [real.get(cell, cell) for cell in next(csv.reader([header]))]
        csv.writer(new, lineterminator="\r\n" if header.endswith("\r\n") else "\n").writerow(cells)
        shutil.copyfileobj(old, new)
    os.replace(renamed, path)
