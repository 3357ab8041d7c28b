"""Decoding the text files that people really save."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Sequence
from pathlib import Path

from ..core import Notes, SpilloverError, clipped, listing

USUAL_ENCODINGS = ("utf-8", "utf-16", "cp1252")


def codec(encoding: str) -> str:
    """Python's name for the user's ENCODING, which may be the bare number of a code page."""
    name = re.sub(r"(?i)^(ANSI|OEM|Windows|CP)[ _]*(?=\d)", "", encoding.strip())
    try:
        python_name = codecs.lookup(f"cp{name}" if name.isdigit() else name).name
        if "escape" not in python_name and "a".encode(python_name).decode(python_name) == "a":
            return python_name
    except (LookupError, ValueError):
        pass
    raise SpilloverError(f"ENCODING '{clipped(encoding)}' is not known. Give a name such as utf-8, cp1251 or gbk.")


def guess(raw: bytes, encodings: Sequence[str] = USUAL_ENCODINGS) -> tuple[str, str] | None:
    """The text in the first of these encodings that fits the bytes, and that encoding. None if none fits."""
    from charset_normalizer import from_bytes

    # Its measure of garbling is made for prose. On tables it would refuse sound text, and read some UTF-8 as cp1252.
    matches = from_bytes(raw, cp_isolation=list(encodings), threshold=math.inf, preemptive_behaviour=False)
    match = min(matches, key=lambda match: not match.encoding.startswith("utf"), default=None)
    return None if match is None else (raw.decode(match.encoding, "replace"), match.encoding)


def decode(raw: bytes, name: str, encodings: Sequence[str] = USUAL_ENCODINGS, notes: Notes | None = None) -> str:
    """The text of the file of this name, with \\n line ends. `notes` are warned of an encoding that is only a guess."""
    text, encoding = guess(raw, encodings) or (None, "")
    if text is None:
        raise SpilloverError(
            f"{name} is binary data, or text in another encoding than {listing(encodings)}. Check that it is the right"
            " file, and set ENCODING to what it is in, or save it as UTF-8."
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise SpilloverError(
            f"{name}, line {line}: this is binary data, not text. Check that it is the right file. For UTF-16 with no"
            " byte-order mark, set ENCODING to utf-16-le."
        )
    if notes and encoding == "cp1252" and len(encodings) > 1:
        warn_of_guess(name, text, notes)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.removeprefix("\ufeff").rstrip("\x1a")


def read_text(path: Path, encoding: str | None, notes: Notes) -> str:
    """An input file's text, in the user's ENCODING if there is one."""
    try:
        return decode(path.read_bytes(), path.name, [codec(encoding)] if encoding else USUAL_ENCODINGS, notes)
    except OSError as error:
        raise SpilloverError(f"{path} cannot be read: {error.strerror}.") from None


def warn_of_guess(name: str, text: str, notes: Notes) -> None:
    """Show the user the first word beyond ASCII, as it was read."""
    letter = re.search(r"[^\x00-\x7f]", text)
    if letter:
        at = letter.start()
        before, after = re.split(r"[\W\d]", text[max(at - 15, 0) : at])[-1], re.split(r"[\0-@]", text[at : at + 15])[0]
        notes.warn(
            f"{name} is not UTF-8 and does not say what it is, so it was read as Windows-1252, which gives"
            f" '{clipped(before + after)}'.",
            "If that is garbled, so is the text in the outputs: set ENCODING, such as cp1251 or gbk.",
        )
