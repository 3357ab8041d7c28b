"""Decoding the text files that people really save, and matching the names that they type."""

from __future__ import annotations

import codecs
import difflib
import unicodedata
from collections.abc import Sequence

from .errors import SpilloverError
from .notes import clipped, listing

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
GUESSED_ENCODING = "Windows-1252"


def decode(raw: bytes, name: str) -> tuple[str, str]:
    """The text, with \\n line ends, and the encoding that it was read in."""
    encoding = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    head = raw[:4000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise SpilloverError(
                f"{name} is not valid {encoding.upper()} text at byte {error.start}. Save it again as UTF-8."
            ) from None
        text, encoding = raw.decode("cp1252", errors="replace"), GUESSED_ENCODING
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise SpilloverError(f"{name}, line {line}: this is binary data, not text. Check that it is the right file.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a"), encoding or "utf-8"


def _loose(name: str) -> str:
    """The name without its case, accents, spaces and underscores."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return "".join(c for c in letters if not (unicodedata.combining(c) or c.isspace() or c == "_"))


def similar_fields(name: str, fields: Sequence[str]) -> list[str]:
    """The fields that `name` could mean, by the strictest comparison that finds any."""
    if name in fields:
        return [name]
    return [f for f in fields if f.casefold() == name.casefold()] or [f for f in fields if _loose(f) == _loose(name)]


def match_field(name: str, fields: Sequence[str]) -> str:
    """The one field that `name` means."""
    found = similar_fields(name, fields)
    if len(found) == 1:
        return found[0]
    if found:
        raise SpilloverError(f"'{clipped(name)}' could be any of the fields {listing(found)}. Spell it exactly.")
    by_loose = {_loose(f): f for f in fields}
    near = [by_loose[f] for f in difflib.get_close_matches(_loose(name), by_loose, 3, 0.5)]
    if near:
        hint = f"Did you mean {' or '.join(near)}?"
    else:
        hint = f"Its fields are {listing(fields, most=20)}." if fields else "It has no fields at all."
    raise SpilloverError(f"The layer has no field '{clipped(name)}'. {hint}")
