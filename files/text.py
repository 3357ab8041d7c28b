"""Decoding the text files that people really save."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from ..core.errors import SpilloverError
from ..core.notes import Notes, clipped

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
GUESSED_ENCODING = "Windows-1252"
# As Windows has it: the five bytes that the encoding leaves out stay distinct.
_WINDOWS = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}


def codec(encoding: str) -> str:
    """Python's name for the user's ENCODING, which may be the bare number of a code page."""
    name = encoding.strip().removeprefix("ANSI ")
    try:
        found = codecs.lookup(f"cp{name}" if name.isdigit() else name).name
        if "escape" not in found and "a".encode(found).decode(found) == "a":
            return found
    except (LookupError, ValueError):
        pass
    raise SpilloverError(f"ENCODING '{clipped(encoding)}' is not known. Give a name such as utf-8, cp1251 or gbk.")


def as_guessed(raw: bytes) -> str:
    return raw.decode("latin-1").translate(_WINDOWS)


def warn_of_guess(name: str, text: str, notes: Notes) -> None:
    """`text` is some of the file, as it was read."""
    odd = re.search(r"[^\x00-\x7f]", text)
    at = odd.start() if odd else 0
    before, after = re.split(r"[\W\d]", text[max(at - 15, 0) : at])[-1], re.split(r"[\0-@]", text[at : at + 15])[0]
    notes.warn(
        f"{name} is not UTF-8 and does not say what it is, so it was read as {GUESSED_ENCODING}, which gives"
        f" '{clipped(before + after)}'.",
        "If that is garbled, so is the text in the outputs: set ENCODING, such as cp1251 or gbk.",
    )


def read_text(path: Path, given: str | None, notes: Notes) -> str:
    """An input file's text, with a warning if its encoding is a guess."""
    try:
        text, encoding = decode(path.read_bytes(), path.name, given)
    except OSError as error:
        raise SpilloverError(f"{path} cannot be read: {error.strerror}.") from None
    if encoding == GUESSED_ENCODING:
        warn_of_guess(path.name, text, notes)
    return text


def decode(raw: bytes, name: str, given: str | None = None) -> tuple[str, str]:
    """The text, with \\n line ends, and its encoding. A byte-order mark outranks the `given` one."""
    encoding = next((own for mark, own in _MARKS if raw.startswith(mark)), given and codec(given))
    head = raw[:4000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise SpilloverError(
                f"{name} is not valid {encoding.upper()} text at byte {error.start}. "
                + ("Check ENCODING." if given else "Save it again as UTF-8.")
            ) from None
        text, encoding = as_guessed(raw), GUESSED_ENCODING
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise SpilloverError(f"{name}, line {line}: this is binary data, not text. Check that it is the right file.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a"), encoding or "utf-8"
