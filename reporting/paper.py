"""Fitting a table to the width of an A4 page."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .output import Section

_PAGE = 680  # CSS pixels between the margins
_LARGEST, _SMALLEST = 12.0, 8.5  # type, in pixels
_LETTER, _PADDING = 0.66, 0.8  # in ems, for a wide face
_WRAPPED = 16  # letters to which a column of words may shrink


def fitted(section: Section) -> list[tuple[Section, float]]:
    """The table with the size of type in which it fits. One that is too wide for any is cut into several.

    Each of those has the first column.
    """
    widths, pieces = _widths(section), [[0]]
    for column in range(1, len(widths)):
        if len(pieces[-1]) > 1 and sum(widths[at] for at in [*pieces[-1], column]) > _PAGE / _SMALLEST:
            pieces.append([0])
        pieces[-1].append(column)
    return [(_with_columns(section, piece), min(_PAGE / sum(widths[at] for at in piece), _LARGEST)) for piece in pieces]


def _widths(section: Section) -> list[float]:
    """The least width of each column, in ems. Titles and words wrap, and numbers do not."""
    widths = []
    for at, cells in enumerate(zip(*section.rows)):
        title = section.header[at].split() if section.header else []
        longest = min(max(map(len, cells)), _WRAPPED) if at in section.words else max(map(len, cells))
        widths.append(_PADDING + _LETTER * max(longest, min(max(map(len, title), default=0), _WRAPPED)))
    return widths


def _with_columns(section: Section, columns: list[int]) -> Section:
    def picked(cells: Sequence[str]) -> list[str]:
        return [cells[at] for at in columns] if cells else []

    words = tuple(place for place, at in enumerate(columns) if at in section.words)
    rows = list(map(picked, section.rows))
    return replace(section, header=picked(section.header), rows=rows, words=words, groups=picked(section.groups))
