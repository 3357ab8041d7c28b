"""What GDAL does not tell of a shapefile: that it is cut off, and that the encoding of its text is a guess."""

from __future__ import annotations

import codecs
import struct
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from ..core.errors import SpilloverError
from ..core.notes import Notes, clipped, counted
from . import text

_NO_LANGUAGE = (0, 87)  # in the table's header: none, and "whatever the writer's system used"
_CHUNK = 65_536


def _part(path: str, suffix: str) -> Path | None:
    if Path(path).suffix.lower() not in (".shp", ".dbf"):
        return None
    return next(filter(Path.is_file, (Path(path).with_suffix(own) for own in (suffix, suffix.upper()))), None)


class _Header(NamedTuple):
    records: int
    start: int
    width: int
    language: int
    fields: list[bytes]

    @classmethod
    def of(cls, table: Path) -> _Header:
        with table.open("rb") as file:
            count, start, width, language = struct.unpack("<4xIHH17xB2x", file.read(32).ljust(32, b"\xff"))
            described = file.read(max(start - 32, 0))
        fields = [described[at : at + 32] for at in range(0, len(described) - 31, 32)]
        return cls(count, start, width, language, [field for field in fields if field[0] not in (0, 13)])


def check_whole(path: str) -> None:
    """Compare the size of a shapefile's table with what its header announces. Other files pass."""
    table = _part(path, ".dbf")
    if table:
        header = _Header.of(table)
        if table.stat().st_size < header.start + header.records * header.width:
            raise SpilloverError(f"{table.name} cannot be read: it is cut off. Copy the shapefile again, in all parts.")


class _Letters(NamedTuple):
    """Beyond ASCII: how many are `whole` as UTF-8, `cut` by the end of their field, or `wrong`."""

    whole: int
    cut: int
    wrong: int
    example: bytes


def _pieces(table: Path, header: _Header) -> Iterator[tuple[bytes, int, set[int]]]:
    """The names, then runs of records; each with its records' width, and the places in one where a field ends."""
    yield b"".join(field[:11].partition(b"\0")[0].ljust(11) for field in header.fields), 11, {0, 10}
    width = max(header.width, 1)
    ends = {end % width for end in accumulate((field[16] for field in header.fields), initial=1)}
    with table.open("rb") as file:
        file.seek(header.start)
        while piece := file.read(width * (_CHUNK // width + 1)):
            yield piece, width, ends


def _letters(table: Path, header: _Header) -> _Letters:
    whole, cut, wrong, example = 0, 0, 0, b""
    for piece, width, ends in _pieces(table, header):
        if piece.isascii():
            continue
        example, at = example or piece, 0
        sound = piece.decode(errors="ignore")
        whole += len(sound) - len(sound.encode("ascii", "ignore"))
        while wrong < 1_000:
            try:
                piece[at:].decode()
                break
            except UnicodeDecodeError as error:
                at += error.end
                if at % width in ends and error.reason != "invalid start byte":
                    cut += 1
                else:
                    wrong += 1
        else:
            break
    return _Letters(whole, cut, wrong, example)


def encoding(path: str, given: str | None, notes: Notes) -> str | None:
    """The one to read the text in. None leaves that to GDAL, for ASCII, a declared encoding or another format."""
    table, page = _part(path, ".dbf"), _part(path, ".cpg")
    if table is None or given:
        return text.codec(given) if table and given else None
    header = _Header.of(table)
    letters = _letters(table, header)
    if not letters.example:
        return None
    declared = page.read_bytes()[:100].decode("utf-8-sig", "replace").strip() if page else ""
    says_utf8 = declared.upper().replace("-", "") in ("UTF8", "65001")
    is_utf8 = letters.whole > 10 * letters.wrong or (says_utf8 and not letters.wrong)
    if declared and not says_utf8:
        if is_utf8 and not letters.wrong:
            notes.warn(
                f"{table.name} is declared as {clipped(declared)}, and was read so, but its text looks like UTF-8.",
                "If it comes out garbled, set ENCODING to utf-8.",
            )
        return None
    if is_utf8:
        if letters.cut:
            notes.remark(
                f"{table.name}: {counted(letters.cut, 'letter')} that the end of a field had cut in two is lost."
            )
        if letters.wrong:
            notes.warn(
                f"{table.name} was read as UTF-8, but {counted(letters.wrong, 'letter')} in it could not be.",
                "Check the text in the output, or set ENCODING.",
            )
        return "utf-8"
    if not declared and header.language not in _NO_LANGUAGE:
        return None
    text.warn_of_guess(table.name, text.as_guessed(letters.example), notes)
    return text.GUESSED_ENCODING


def decoded(raw: bytes, encoding: str) -> str:
    """One value, less a last letter that is cut in two."""
    if encoding == text.GUESSED_ENCODING:
        return text.as_guessed(raw)
    return codecs.getincrementaldecoder(encoding)("replace").decode(raw)
