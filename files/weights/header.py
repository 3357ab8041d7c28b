"""The first line of GAL, GWT and KWT files.

Nothing in the formats says whether values are weights or distances. Spillover ends the layer's
name in `.weights` or `.distances`; other programs ignore that name.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import PurePath

from ...core import clipped
from .weights_file import WeightsFile, broken

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_FIRST_LINE = re.compile(r"\S[^\n]*")
_NO_FIELD = {"unknown", "none", "null", "na", "record_order"}


@dataclass(frozen=True)
class Header:
    count: int
    id_field: str | None = None
    holds: str | None = None


def first_line(text: str) -> tuple[re.Match[str], int]:
    """The first line that is not blank, and its number."""
    line = _FIRST_LINE.search(text)
    assert line
    return line, text.count("\n", 0, line.start()) + 1


def _is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 16


def parse(line: str, name: str, number: int) -> Header:
    words = [a or b for a, b in _WORD.findall(line)]
    if len(words) == 1 and _is_count(words[0]):
        return Header(int(words[0]))
    if len(words) < 2 or words[0] not in ("0", "1") or not _is_count(words[1]):
        raise broken(name, number, f"'{clipped(line.strip())}' is not a header such as '49' or '0 49 layer ID'.")
    if len(words) < 4:
        return Header(int(words[1]))
    holds = words[-2].rpartition(".")[2] if words[-2].endswith((".weights", ".distances")) else None
    return Header(int(words[1]), None if words[-1].lower() in _NO_FIELD else words[-1], holds)


def one_word(text: str) -> str:
    return "_".join(text.replace('"', "").split())


def line(file: WeightsFile, holds: str | None) -> str:
    layer = (one_word(PurePath(file.name).stem) or "layer") + (f".{holds}" if holds else "")
    return f"0 {file.count} {layer} {one_word(file.id_field or 'Unknown')}\n"
