"""Decoding the text files that people really save."""

from __future__ import annotations

import codecs

from ..core.errors import SpilloverError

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
