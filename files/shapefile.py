"""What GDAL does not tell of a shapefile: that it is cut off, and that the encoding of its text is a guess."""

from __future__ import annotations

import re
import struct
from pathlib import Path
from typing import NamedTuple

from ..core import Notes, SpilloverError, clipped
from . import text

_NO_LANGUAGE = (0, 87)  # in the table's header: none, and "whatever the writer's system used"


def _part(path: str, suffix: str) -> Path | None:
    """The shapefile's part with this suffix. None if it is missing, or the path is of another format."""
    if Path(path).suffix.lower() not in (".shp", ".dbf"):
        return None
    return next(filter(Path.is_file, (Path(path).with_suffix(spelt) for spelt in (suffix, suffix.upper()))), None)


class _Header(NamedTuple):
    records: int
    start: int
    width: int
    language: int
    names: list[bytes]

    @classmethod
    def of(cls, table: Path) -> _Header:
        with table.open("rb") as file:
            count, start, width, language = struct.unpack("<4xIHH17xB2x", file.read(32).ljust(32, b"\xff"))
            described = file.read(max(start - 32, 0))
        fields = [described[at : at + 32] for at in range(0, len(described) - 31, 32)]
        return cls(count, start, width, language, [field[:11].partition(b"\0")[0] for field in fields])


def check_whole(path: str) -> None:
    """Compare the size of a shapefile's table with what its header announces. Other files pass."""
    table = _part(path, ".dbf")
    if table:
        header = _Header.of(table)
        if table.stat().st_size < header.start + header.records * header.width:
            raise SpilloverError(f"{table.name} cannot be read: it is cut off. Copy the shapefile again, in all parts.")


def encoding(path: str, given: str | None, notes: Notes) -> str | None:
    """The encoding to read the table's text in. None leaves it to GDAL, which follows what the shapefile declares."""
    table, page = _part(path, ".dbf"), _part(path, ".cpg")
    if table is None:
        return None
    if given:
        return text.codec(given)
    header = _Header.of(table)
    raw = b" ".join([*header.names, table.read_bytes()[header.start :]])
    if raw.isascii():
        return None
    sample, likely = text.guess(raw, ["utf_8", "cp1252"]) or (raw.decode("latin-1"), "cp1252")
    declared = page.read_text("ascii", "ignore")[:100].strip() if page else ""
    says_utf8 = declared.upper().replace("-", "") in ("UTF8", "65001")
    known = _declared_encoding(declared, table.name) if declared and not says_utf8 else None
    if declared and says_utf8 != (likely == "utf_8"):
        notes.warn(
            f"{table.name} is declared as {clipped(declared)}, and was read so, but not all its text fits that.",
            "If it comes out garbled, set ENCODING, such as utf-8 or cp1252.",
        )
    if declared:
        return "utf-8" if says_utf8 else known
    if likely == "utf_8":
        return "utf-8"
    if header.language not in _NO_LANGUAGE:
        return None
    text.warn_of_guess(table.name, sample, notes)
    return "cp1252"


def _declared_encoding(declared: str, name: str) -> str | None:
    """The encoding that a .cpg file names. None where GDAL knows that spelling, and follows it by itself."""
    part = re.fullmatch(r"(ISO[-_ ]?)?8859[-_ ]?(\d\d?)", declared, re.IGNORECASE)
    try:
        encoding = text.codec(f"iso8859-{part[2]}" if part else declared)
    except SpilloverError:
        raise SpilloverError(
            f"{name} is declared as '{clipped(declared)}' in its .cpg file, which is no known encoding. Set ENCODING to"
            " what its text is in, such as cp1252 or utf-8."
        ) from None
    return None if re.fullmatch(r"[4-9]\d\d|125\d|8859-?\d+", declared) else encoding
