"""One self-contained HTML page for a run: a first page for a client, and an appendix for the analyst."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from ..analysis.data.sample import Sample
from ..core import VERSION, SpilloverError, checkpoint, counted, listing
from ..files.values import scales
from . import paper
from .output import Figure, RunOutput
from .summary import shown

_TEMPLATES = jinja2.FileSystemLoader(Path(__file__).parents[1] / "resources" / "templates")
_MOST_IN_BRIEF = 4
_APPENDIX = re.compile(r'<section id="appendix">.*</section>\n', re.DOTALL)


class Appendix(NamedTuple):
    """The name of the `method`, the run's `parameters`, and the `commands` that repeat it, each after its shell."""

    method: str
    parameters: Mapping[str, object]
    commands: Sequence[tuple[str, str]]


def filled_in(template: str, **values: object) -> str:
    """One of the templates, with these values escaped for HTML or XML."""
    environment = jinja2.Environment(
        loader=_TEMPLATES, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return environment.get_template(template).render(values)


def render(title: str, output: RunOutput, appendix: Appendix | None) -> str:
    """The page. A run with no answer of its own opens with its first findings."""
    sample, notes, figures = output.sample, output.sample.notes, output.figures()
    checkpoint(0.4)
    findings, sections = list(map(notes.wording, output.findings())), output.sections()
    front = [next((figure for figure in figures if figure.shows == kind), None) for kind in ("map", "answer")]
    charted = None if front[1] else next((section for section in sections if section.chart is not str), None)
    if charted:
        front[1] = Figure(charted.title, charted.chart())
    answer, *brief = [output.answer, *output.brief()] if output.answer else output.brief() or findings or [""]
    problems = [_with_aliases(notes.wording(problem), sample) for problem in notes.problems()]
    first_page = {
        "title": title,
        "source": [
            sample.source.layer.name,
            counted(sample.n, "row" if sample.panel else "feature") if sample.n else "",
        ],
        "version": VERSION,
        "answer": answer,
        "brief": brief[:_MOST_IN_BRIEF],
        "map": front[0],
        "plot": front[1],
        "problems": problems,
        "caveats": output.caveats(),
    }
    if appendix is None:
        return filled_in("report.html", **first_page, appendix=None)
    return filled_in(
        "report.html",
        **first_page,
        appendix=appendix,
        about=output.about,
        findings=findings,
        warnings=list(map(notes.wording, notes.warnings)),
        remarks=list(map(notes.wording, notes.remarks)),
        sections=[(each, paper.fitted(each), "" if each is charted else each.chart()) for each in sections],
        figures=[figure for figure in figures if not any(figure is other for other in front)],
        unrepeated=listing(notes.unrepeated, most=9),
        references=output.references(),
    )


def without_appendix(page: str) -> str:
    """A report's first page alone."""
    if "<main>" not in page:
        raise SpilloverError("It is from an earlier version, and has no first page of its own. Run it again.")
    return _APPENDIX.sub("", page)


def _with_aliases(text: str, sample: Sample) -> str:
    """A message with aliases for the names of the fields that were read, unless those could be ordinary words."""
    read, aliases = sample.reading.fields.values, sample.source.aliases
    names = [name for name in aliases if name in read and not re.fullmatch("[A-Za-z][a-z]*", name)]
    return scales.aliased(text, names, aliases)


def for_notebook(output: RunOutput, verbose: bool) -> str:
    """What the log shows, as a piece of HTML."""
    notes, (findings, sections, _) = output.sample.notes, shown(output, verbose)
    lists = {"Notes": notes.remarks, "Warnings": notes.warnings}
    return filled_in("notebook.html", answer=output.answer, findings=findings, sections=sections, notes=lists)
