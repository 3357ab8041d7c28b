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


def tables(results: Results) -> str:
    return "\n\n".join("\n".join([section.title, *_table(section)]) for section in sections(results))


def summary(results: Results) -> str:
    prose = {"Findings": findings(results), "Notes": results["notes"], "Warnings": results["warnings"]}
    return "\n\n".join(
        [tables(results), *("\n".join([title, *_bullets(items)]) for title, items in prose.items() if items)]
    )
