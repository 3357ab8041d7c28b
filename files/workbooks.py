"""Excel and OpenDocument workbooks. A front end reads the cells; the sheet and its table are found here.

A workbook is measured first: a reader holds every cell up to the last, so one stray value can take all the memory.
"""

import html
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

import numpy as np

from ..core import Notes, SpilloverError, checkpoint, clipped, limits, listing
from ..core.arrays import Array
from .archives import check_size, members, unpacking
from .delimited import read_delimited
from .layer import MemoryLayer, Request
from .locations import PICK_ANOTHER, WORKBOOK_EXTENSIONS, Location
from .table_finder import FoundTable, Grid, Row, filled
from .values.columns import label

# Each sheet's name, and its rows from the first on. A cell is a number or text, which is empty if the cell is.
Sheets = Callable[[Path], Iterable[tuple[str, Iterable[list[Any]]]]]
_ZIP, _OLD_EXCEL = b"PK", b"\xd0\xcf\x11\xe0"
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.0|\.\d{10,}|\.\d*[1-9])?([eE][-+]\d{1,3})?")
_DATE = re.compile(r"(\d{4})/(\d\d)/(\d\d)( \d\d:\d\d:\d\d(\.\d+)?)?")
_ADVICE = "Delete stray cells far from the table, or save the sheet as CSV."
_CELL = re.compile(rb"""<(?:\w{1,9}:)?c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]{0,200}(?<!/)>""")
_SHEET = re.compile(rb"""<(?:(?:\w{1,9}:)?sheet|table:table)\b(?!-)[^<>]{0,200}?[\s:]name=(["'])(.{1,200}?)\1""")
_NOT_CALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def from_text(cell: str) -> Any:
    """A cell that GDAL gave as text: a number if it is written as spreadsheets store one, and a date in ISO form."""
    if _NUMBER.fullmatch(cell):
        return float(cell)
    return cell.replace("/", "-").replace(" ", "T") if _DATE.fullmatch(cell) else cell


def unreadable(path: Path, error: BaseException) -> SpilloverError:
    return SpilloverError(
        f"{path.name} cannot be read as a workbook ({clipped(str(error), 200)}). Open it in a spreadsheet, and save it"
        " as XLSX with no password."
    )


def read_workbook(place: Location, request: Request, sheets_of: Sheets) -> MemoryLayer:
    path, notes = Path(place.path), request.notes
    try:
        with path.open("rb") as file:
            start = file.read(200)
    except OSError as error:
        raise SpilloverError(f"{path} cannot be read: {error.strerror}.") from None
    if start.startswith(_ZIP):
        check_workbook(path, notes)
    elif start.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        raise SpilloverError(
            f"{path.name} is a web page or XML, not a workbook. Open it in a spreadsheet and save it as XLSX."
        )
    elif not start.startswith(_OLD_EXCEL):
        return read_delimited(path, request)  # as many programs export "for Excel"

    grids, names, mentioned = {}, [], request.mentioned()
    for name, cells in sheets_of(path):
        names.append(name)
        rows = _rows(cells) if place.layer in (None, name) else []
        if rows:
            grids[name] = Grid(rows, path.name, mentioned, "row")
    if place.layer not in (None, *names):
        raise SpilloverError(f"{path.name} has no sheet {place.layer}. Its sheets: {listing(names, most=20)}.")
    if not grids:
        raise SpilloverError(f"{path.name} is empty.")
    sheet = _sheet(grids, path.name, request)
    table = grids[sheet].table(notes)
    width = max(len(cells) for _, cells in grids[sheet].rows)
    columns = FoundTable(table.header + [""] * (width - len(table.header)), table.body).columns(path.name)
    source = Location(place.path, sheet if len(names) > 1 else None)
    values = {name: _column(cells) for name, cells in columns.items()}
    return MemoryLayer(sheet if len(names) > 1 else path.stem, str(source), values)


def _rows(sheet: Iterable[list[Any]]) -> list[Row]:
    rows = []
    for number, cells in enumerate(sheet, 1):
        if any(cell != "" for cell in cells) and (label(cells[0]) or filled(cells)):
            rows.append((number, cells))
        if not number % 20_000:
            checkpoint()
    return rows


def _sheet(grids: dict[str, Grid], name: str, request: Request) -> str:
    """The sheet to use: of those with most of the fields that the run asks for, the first that is not far smaller."""
    matches = {sheet: grid.matches(grid.top) for sheet, grid in grids.items()}
    best = [sheet for sheet in grids if matches[sheet] == max(matches.values())]
    sizes = {sheet: sum(len(cells) for _, cells in grids[sheet].rows) for sheet in best}
    chosen, *others = [sheet for sheet, size in sizes.items() if 4 * size >= max(sizes.values())]
    if others:
        request.notes.warn(
            f"{name} has several sheets that would do; {chosen} was used, and not {listing(others)}.", PICK_ANOTHER
        )
    elif len(grids) > 1:
        request.notes.remark(f"{name} has several sheets; {chosen} was used. {PICK_ANOTHER}")
    return chosen


def _column(cells: list[Any]) -> Array:
    """A column of whole numbers, of real numbers, or else all of text."""
    given = [cell for cell in cells if cell is not None]
    if any(isinstance(cell, str) for cell in given):
        return np.array([cell if cell is None or isinstance(cell, str) else label(cell) for cell in cells], object)
    kind = int if all(abs(cell) < 2**53 and cell == int(cell) for cell in given) else float
    return np.array([None if cell is None else kind(cell) for cell in cells], object)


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


def sheet_names(path: Path) -> list[str]:
    """The names of all the sheets of an XLSX or ODS file, those with only a chart too. Any other file has none."""
    if path.suffix.lower() not in WORKBOOK_EXTENSIONS or not zipfile.is_zipfile(path):
        return []
    names = []
    with unpacking(path.name), zipfile.ZipFile(path) as archive:
        for part in {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
            with archive.open(part) as file:
                before = b""
                for piece in _pieces(file):
                    names += [html.unescape(name.decode()) for _, name in _SHEET.findall(before + piece)]
                    before = piece[-500:]
    return list(dict.fromkeys(names))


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
