"""The plain-text summary for a log or a terminal."""

from __future__ import annotations

import textwrap

from .findings import findings
from .sections import Results, Section, sections


def _table(section: Section) -> list[str]:
    rows = [[" ".join(cell.split()) for cell in row] for row in [section.header] * bool(section.header) + section.rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    return [
        "  "
        + "  ".join(
            (str.ljust if j in section.words else str.rjust)(cell, widths[j]) for j, cell in enumerate(row)
        ).rstrip()
        for row in rows
    ]


def _bullets(items: list[str]) -> list[str]:
    return [
        textwrap.fill(
            item, 100, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False, break_long_words=False
        )
        for item in items
    ]


def summary(results: Results, warnings: bool = True) -> str:
    parts = [(section.title, _table(section)) for section in sections(results)]
    parts += [("Findings", _bullets(findings(results))), ("Notes", _bullets(results["notes"]))]
    parts += [("Warnings", _bullets(results["warnings"]))] * warnings
    return "\n\n".join("\n".join([title, *lines]) for title, lines in parts if lines)
