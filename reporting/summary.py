"""The plain-text summary for a log or a terminal."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from ..core import counted
from .output import RunOutput, Section

_LONGEST_CELL = 50  # letters of a reading in the last column, past which it is wrapped


def table(section: Section) -> str:
    rows = [section.header, *section.rows] if section.header else section.rows
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = [section.title]
    if section.groups:
        columns = iter(widths)
        spans = [(label, sum(islice(columns, count)) + 2 * (count - 1)) for label, count in section.spans]
        labels = [f" {label} ".center(width, "-") if label else " " * width for label, width in spans]
        lines.append("  " + "  ".join(labels).rstrip())
    for row in rows:
        cells = [cell.ljust(widths[j]) if j in section.words else cell.rjust(widths[j]) for j, cell in enumerate(row)]
        line = "  " + "  ".join(cells).rstrip()
        if len(row[-1]) > _LONGEST_CELL and len(row) - 1 in section.words[1:] and section.header:
            start = line[: -len(row[-1])]
            line = start + f"\n{' ' * len(start)}".join(textwrap.wrap(row[-1], _LONGEST_CELL, break_on_hyphens=False))
        lines.append(line)
    return "\n".join(lines)


def _wrapped(text: str, bullet: str = "") -> str:
    hang = " " * len(bullet)
    whole_words: Any = {"break_on_hyphens": False, "break_long_words": False}
    joined = re.sub(r"\bp ([=<]) (?=\d)", "p\0\\1\0", text)  # a p-value stays on one line
    return textwrap.fill(joined, 100, initial_indent=bullet, subsequent_indent=hang, **whole_words).replace("\0", " ")


def _list(title: str, items: Sequence[str]) -> str:
    return "\n".join([title, *(_wrapped(item, "  - ") for item in items)]) if items else ""


class Shown(NamedTuple):
    """The findings and tables for a log. Where it is `shortened`, the run has more."""

    findings: list[str]
    sections: list[Section]
    shortened: bool


def shown(output: RunOutput, verbose: bool) -> Shown:
    """All the findings and tables; or for a model, unless `verbose`, the leading findings and the main table."""
    sections = output.sections()
    main = next((section.short for section in sections if section.short), None)
    if verbose or main is None:
        return Shown(output.findings(), sections, False)
    rows = counted(output.sample.n, "row" if output.sample.panel else "feature")
    short = replace(main, title=f"{main.title}: {output.title}, {rows}")
    leading = [finding for part in output.parts for finding in part.findings[: part.leading]]
    return Shown(leading or output.findings()[:1], [short], True)


def summary(output: RunOutput, verbose: bool = True, more: str = "") -> str:
    """The run as text: the answer first, and the warnings last, where a terminal leaves them in view.

    Where it is shortened, `more` says how to get the rest.
    """
    notes, (findings, sections, shortened) = output.sample.notes, shown(output, verbose)
    parts = [_wrapped(output.answer), _list("Findings", findings), *map(table, sections)]
    if shortened:
        parts = [
            _list(parts[0], findings) or parts[0],
            f"{parts[2]}\n{_wrapped(' '.join([*sections[0].more, more]))}".rstrip(),
        ]
    parts += [_list("Notes", notes.remarks), _list("Warnings", notes.warnings)]
    return "\n\n".join(filter(None, parts))
