"""Measuring a workbook before a reader opens it.

A reader holds every cell up to the last, so one stray value can take all the memory.
"""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from xml.parsers import expat

from ..core import Notes, SpilloverError, checkpoint, clipped, limits
from .archives import check_size, members, unpacking

_ADVICE = "Delete stray cells far from the table, or save the sheet as CSV."
_CELL = re.compile(rb"""<(?:\w{1,9}:)?c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]{0,200}(?<!/)>""")
_NOT_CALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def check_workbook(path: Path, notes: Notes) -> None:
    """Refuse an XLSX or ODS file that is past the limits. The older XLS cannot pass them."""
    with unpacking(path.name), zipfile.ZipFile(path) as archive:
        parts = members(archive, path.name)
        check_size(path, sum(part.file_size for part in parts), limits.WORKBOOK_BYTES, _ADVICE)
        cells = 0
        for part in parts:
            # Every part is read, which shows one that is larger than it claims.
            with archive.open(part) as file:
                if part.filename == "content.xml":
                    cells += _OpenDocument(path.name).cells(file)
                else:
                    cells += _excel_cells(file, path.name, notes)
            _check_cells(path.name, cells)


def _check_cells(name: str, cells: int) -> None:
    if cells > limits.WORKBOOK_CELLS:
        raise SpilloverError(f"{name} spans more than the limit of {limits.WORKBOOK_CELLS:,} cells. {_ADVICE}")


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    while piece := file.read(1 << 20):
        checkpoint()
        yield piece


def _excel_cells(file: IO[bytes], name: str, notes: Notes) -> int:
    rows, columns, before = 0, 0, b""
    for piece in _pieces(file):
        addresses = _CELL.findall(before + piece)
        if addresses:
            letters, numbers = map(set, zip(*addresses))
            rows, columns = max(rows, *map(int, numbers)), max(columns, *map(_column_number, letters))
            _check_cells(name, rows * columns)
        if _NOT_CALCULATED.search(piece):
            notes.warn(
                f"{name} has formulas with no stored value, which count as empty cells.",
                "If the run uses them, open the workbook in a spreadsheet and save it again.",
            )
        before = piece[-500:]
    return rows * columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


class _OpenDocument:
    """A count of an ODS file's cells, which have no addresses, but say how often they repeat."""

    def __init__(self, name: str) -> None:
        self.name, self.earlier = name, 0
        self.row = self.column = self.rows = self.columns = 0

    def cells(self, file: IO[bytes]) -> int:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EntityDeclHandler = self._start, self._refuse_entity
        try:
            for piece in _pieces(file):
                parser.Parse(piece)
        except (expat.ExpatError, LookupError) as error:
            raise SpilloverError(f"{self.name} cannot be read: it is damaged ({clipped(str(error))}).") from None
        return self.earlier + self.rows * self.columns

    def _refuse_entity(self, *details: object) -> None:
        raise SpilloverError(f"{self.name} cannot be read: it declares XML entities, as no spreadsheet does.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.earlier += self.rows * self.columns
            self.row = self.rows = self.columns = 0
        elif tag == "table:table-row":
            self.row, self.column = self.row + abs(int(attributes.get("table:number-rows-repeated", 1))), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.column += abs(int(attributes.get("table:number-columns-repeated", 1)))
            if any(key.startswith("office:") for key in attributes):
                self.rows, self.columns = self.row, max(self.columns, self.column)
                _check_cells(self.name, self.earlier + self.rows * self.columns)
