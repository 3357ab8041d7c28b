"""A journal table as a file. A user's names stay text in each format."""

from __future__ import annotations

import csv
import html
import io
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from ...core.errors import SpilloverError
from ...files.formats import inert
from .table import Cell, Journal

_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*-'!?,"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}", "`": r"\texttt{\char18}"}
_LATEX |= {"²": r"\textsuperscript{2}", "≤": r"$\le$", "≥": r"$\ge$", "\u2212": "$-$"}
_OFFICE = "http://schemas.openxmlformats.org"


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
    lines += [
        r"\end{tabular}",
        "",
        r"\smallskip",
        rf"\parbox{{0.9\linewidth}}{{\footnotesize {notes}}}",
        r"\end{table}",
    ]
    return "\n".join([*lines, ""]).encode()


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


def web_page(journal: Journal) -> bytes:
    def line(cells: list[Cell], tag: str = "td") -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(_shown(cell))}</{tag}>' for cell in cells)}</tr>"

    style = (
        "body { font-family: serif } table { border-collapse: collapse } thead, tbody { border: solid; border-width:"
        " 1px 0 } td, th { padding: .1em .7em; text-align: center } td:first-child { text-align: left } p { font-size:"
        " smaller; max-width: 45em }"
    )
    lines = ["<!DOCTYPE html>", '<html lang="en">', '<meta charset="utf-8">', "<title>Models</title>"]
    lines += [f"<style>{style}</style>", "<table>", f"<thead>{line(_header(journal), 'th')}</thead>"]
    for block in journal.blocks:
        heading = f'<tr><td colspan="{len(journal.labels) + 1}"><i>{block.heading}</i></td></tr>' * bool(block.heading)
        lines += [f"<tbody>{heading}", *map(line, block.rows), "</tbody>"]
    return "\n".join([*lines, "</table>", f"<p>{html.escape(' '.join(journal.notes))}</p>", "</html>", ""]).encode()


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
    count = len(journal.labels)
    widths = [2_400, *[min(2_000, 6_900 // count)] * count]  # in twentieths of a point

    def paragraph(text: str, side: str = "left", look: str = "") -> str:
        spacing = f'<w:pPr><w:spacing w:before="20" w:after="20"/><w:jc w:val="{side}"/></w:pPr>'
        run = f'<w:r><w:rPr>{look}<w:sz w:val="20"/></w:rPr><w:t xml:space="preserve">{html.escape(text)}</w:t></w:r>'
        return f"<w:p>{spacing}{run}</w:p>"

    def line(cells: list[Cell], rules: tuple[str, ...] = (), look: str = "", first: bool = False) -> str:
        borders = "".join(f'<w:{side} w:val="single" w:sz="6" w:color="000000"/>' for side in rules)
        parts = [
            f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/><w:tcBorders>{borders}</w:tcBorders></w:tcPr>'
            f"{paragraph(_shown(cell), 'center' if at else 'left', look)}</w:tc>"
            for at, (cell, width) in enumerate(zip(cells, widths))
        ]
        return f"<w:tr>{'<w:trPr><w:tblHeader/></w:trPr>' * first}{''.join(parts)}</w:tr>"

    lines = [line(_header(journal), ("top", "bottom"), first=True)]
    for block in journal.blocks:
        lines += [line([Cell(block.heading), *[Cell()] * count], look="<w:i/>")] if block.heading else []
        lines += [*map(line, block.rows[:-1]), line(block.rows[-1], ("bottom",))]
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    form = f'<w:tblPr><w:tblW w:w="0" w:type="auto"/></w:tblPr><w:tblGrid>{grid}</w:tblGrid>'
    body = f"<w:body><w:tbl>{form}{''.join(lines)}</w:tbl>{paragraph(' '.join(journal.notes))}</w:body>"
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_OFFICE}/package/2006/content-types"><Default Extension="rels"'
        ' ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default Extension="xml"'
        ' ContentType="application/xml"/><Override PartName="/word/document.xml"'
        ' ContentType="application/vnd.openxmlformats-officedocument.wordprocessingml.document.main+xml"/></Types>',
        "_rels/.rels": f'<Relationships xmlns="{_OFFICE}/package/2006/relationships"><Relationship Id="rId1"'
        f' Type="{_OFFICE}/officeDocument/2006/relationships/officeDocument" Target="word/document.xml"/>'
        "</Relationships>",
        "word/document.xml": f'<w:document xmlns:w="{_OFFICE}/wordprocessingml/2006/main">{body}</w:document>',
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, markup in parts.items():
            declared = f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{markup}'
            archive.writestr(zipfile.ZipInfo(name), declared, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


_WRITERS = {".docx": word, ".tex": latex, ".html": web_page, ".htm": web_page, ".md": markdown, ".csv": spreadsheet}


def writer_for(path: Path) -> Callable[[Journal], bytes]:
    if path.suffix.lower() not in _WRITERS:
        raise SpilloverError(f"TABLE takes its format from its extension. End {path.name} in {', '.join(_WRITERS)}.")
    return _WRITERS[path.suffix.lower()]
