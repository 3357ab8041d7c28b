"""The plain-text summary for a log or a terminal."""

from __future__ import annotations

import textwrap

from .outcome import Outcome, Section


def _table(section: Section) -> str:
    rows = [section.header, *section.rows] if section.header else section.rows
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = [section.title]
    for row in rows:
        cells = [cell.ljust(widths[j]) if j in section.words else cell.rjust(widths[j]) for j, cell in enumerate(row)]
        lines.append("  " + "  ".join(cells).rstrip())
    return "\n".join(lines)


def _bullet(text: str) -> str:
    return textwrap.fill(
        text, 100, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False, break_long_words=False
    )


def tables(outcome: Outcome) -> list[str]:
    return [_table(section) for section in outcome.filled_sections()]


def summary(outcome: Outcome) -> str:
    parts, notes = tables(outcome), outcome.sample.notes
    for title, items in (("Findings", outcome.findings), ("Notes", notes.remarks), ("Warnings", notes.warnings)):
        if items:
            parts.append("\n".join([title, *map(_bullet, items)]))
    return "\n\n".join(parts)
