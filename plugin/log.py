"""What a run writes in Processing's log."""

from collections.abc import Iterable
from typing import Any

from qgis import utils

from ..reporting import RunOutput, Section, summary


def log(output: RunOutput, feedback: Any, verbose: bool) -> None:
    notes, (findings, sections, shortened) = output.sample.notes, summary.shown(output, verbose)
    if output.answer:
        feedback.pushInfo(output.answer + "\n")
    _list("Findings", map(notes.wording, findings), feedback)
    if utils.iface:
        for section in sections:
            _list(section.title, (_in_words(section, row) for row in section.rows), feedback)
    else:
        feedback.pushConsoleInfo("\n\n".join(map(summary.table, sections)) + "\n")
    if shortened:
        more = notes.wording("The report has the other findings and tables. To log them, set VERBOSE.\n")
        feedback.pushInfo(" ".join([*sections[0].more, more]))
    _list("Notes", map(notes.wording, notes.remarks), feedback)
    for warning in notes.warnings:
        feedback.pushWarning(notes.wording(warning))


def _in_words(section: Section, row: list[str]) -> str:
    """A table's row as a sentence. A dialog's log wraps its lines, which would tear a table apart."""
    if not section.header:
        return ": ".join(row)
    filled = [(j, title, cell) for j, (title, cell) in enumerate(zip(section.grouped_header(" "), row)) if j and cell]
    cells = [cell if j in section.words else f"{title} {cell}" for j, title, cell in filled]
    return f"{row[0]}: {'; '.join(cells)}"


def _list(title: str, items: Iterable[str], feedback: Any) -> None:
    lines = [title, *items]
    if len(lines) > 1:
        feedback.pushInfo("\n• ".join(lines) + "\n")
