"""The plain-text summary for a log or a terminal."""

import textwrap
from collections.abc import Sequence
from typing import Any

from .output import RunOutput, Section


def _table(section: Section) -> str:
    rows = [section.header, *section.rows] if section.header else section.rows
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = [section.title]
    for row in rows:
        cells = [cell.ljust(widths[j]) if j in section.words else cell.rjust(widths[j]) for j, cell in enumerate(row)]
        lines.append("  " + "  ".join(cells).rstrip())
    return "\n".join(lines)


def _wrapped(text: str, bullet: str = "") -> str:
    hang = " " * len(bullet)
    whole_words: Any = {"break_on_hyphens": False, "break_long_words": False}
    return textwrap.fill(text, 100, initial_indent=bullet, subsequent_indent=hang, **whole_words)


def _list(title: str, items: Sequence[str]) -> str:
    return "\n".join([title, *(_wrapped(item, "  - ") for item in items)]) if items else ""


def tables(output: RunOutput) -> list[str]:
    return [_table(section) for section in output.sections()]


def summary(output: RunOutput) -> str:
    """The run as text: the answer first, and the warnings last, where a terminal leaves them in view."""
    notes = output.sample.notes
    parts = [_wrapped(output.answer), _list("Findings", output.findings()), *tables(output)]
    parts += [_list("Notes", notes.remarks), _list("Warnings", notes.warnings)]
    return "\n\n".join(filter(None, parts))
