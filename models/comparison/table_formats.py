"""A journal table as a file. A user's names stay text in each format."""

import csv
import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ...core import SpilloverError
from ...files.formats import inert
from ...reporting.report import filled_in
from .table import Cell, Journal

_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*-'!?,"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}", "`": r"\texttt{\char18}"}
_LATEX |= {"²": r"\textsuperscript{2}", "≤": r"$\le$", "≥": r"$\ge$", "\u2212": "$-$"}
_XML = b'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_WORD_PARTS = {
    "[Content_Types].xml": "docx_types.xml",
    "_rels/.rels": "docx_relationships.xml",
    "word/document.xml": "docx_document.xml",
}


def _one_line(text: str) -> str:
    return "".join(sign if sign.isprintable() else " " for sign in text)


def _shown(cell: Cell) -> str:
    """With a true minus sign."""
    return (cell.text.replace("-", "\u2212") if cell.numeric else _one_line(cell.text)) + cell.stars


def _header(journal: Journal) -> list[Cell]:
    return [Cell(), *map(Cell, journal.labels)]


def _latex_text(text: str) -> str:
    """Braces keep a sign from joining the next in a ligature, or from being read as part of the \\\\ before it."""
    text = _one_line(text)
    return re.sub(r"^[\[*]|([-',!?])(?=\1|`)|[&%$#_{}\\~^|<>\"`²≤≥\u2212]", lambda match: _LATEX[match[0]], text)


def _latex_cell(cell: Cell) -> str:
    if not cell.numeric:
        return _latex_text(cell.text)
    text = re.sub(r"e([-+])0*(\d+)", lambda match: rf"\times10^{{{match[1].strip('+')}{match[2]}}}", cell.text)
    text = re.sub(r",(?=\d)", "{,}", text).replace("∞", r"\infty")
    return f"${{{text}}}^{{{cell.stars}}}$" if cell.stars else f"${text}$"


def latex(journal: Journal) -> bytes:
    """For \\input. It needs no package."""

    def line(cells: list[Cell]) -> str:
        return " & ".join(map(_latex_cell, cells)) + r" \\"

    count = len(journal.labels)
    size = r"\small" if count <= 3 else r"\footnotesize\setlength{\tabcolsep}{3pt}"
    lines = [r"\begin{table}", r"\centering", size, rf"\begin{{tabular}}{{l{'c' * count}}}", r"\hline"]
    lines += [line(_header(journal)), r"\hline"]
    for block in journal.blocks:
        lines += [rf"\multicolumn{{{count + 1}}}{{l}}{{\textit{{{block.heading}}}}} \\"] if block.heading else []
        lines += [*map(line, block.rows), r"\hline"]
    notes = _latex_text(" ".join(journal.notes))
    lines += [r"\end{tabular}", "", r"\smallskip", rf"\parbox{{0.9\linewidth}}{{\footnotesize {notes}}}"]
    return "\n".join([*lines, r"\end{table}", ""]).encode()


def markdown(journal: Journal) -> bytes:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$^@]", lambda match: f"\\{match[0]}", text)

    def line(cells: list[Cell]) -> str:
        return f"| {' | '.join(escaped(_shown(cell)) for cell in cells)} |"

    lines = [line(_header(journal)), "|:--|" + ":-:|" * len(journal.labels)]
    for block in journal.blocks:
        lines += [f"| *{block.heading}* |" + " |" * len(journal.labels)] if block.heading else []
        lines += map(line, block.rows)
    return "\n".join([*lines, "", escaped(" ".join(journal.notes)), ""]).encode()


def _markup(template: str, journal: Journal) -> bytes:
    return filled_in(template, journal=journal, header=_header(journal), texts_of=partial(map, _shown)).encode()


def spreadsheet(journal: Journal) -> bytes:
    """Plain numbers with all their digits, as a spreadsheet would take (0.12) for a negative one."""
    rows: list[list[object]] = [["part", "term", "statistic", *journal.labels]]
    for heading, terms in journal.estimates.items():
        for name, by_model in terms.items():
            for key in ("estimate", "se", "p", "low", "high"):
                rows.append([heading or "Coefficients", name, key, *(c and getattr(c, key) for c in by_model)])
    rows += [["Model", name, "", *values] for name, values in journal.facts.items()]
    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return text.getvalue().encode("utf-8-sig")


def word(journal: Journal) -> bytes:
    """The least that makes an Office Open XML document."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, template in _WORD_PARTS.items():
            markup = _XML + _markup(template, journal).replace(b"\n", b"")
            archive.writestr(zipfile.ZipInfo(name), markup, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def web_page(journal: Journal) -> bytes:
    return _markup("table.html", journal)


_WRITERS = {".docx": word, ".tex": latex, ".html": web_page, ".htm": web_page, ".md": markdown, ".csv": spreadsheet}


def writer_for(path: Path) -> Callable[[Journal], bytes]:
    if path.suffix.lower() not in _WRITERS:
        raise SpilloverError(f"TABLE takes its format from its extension. End {path.name} in {', '.join(_WRITERS)}.")
    return _WRITERS[path.suffix.lower()]
