"""One self-contained HTML page for a run."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2

from ..core import VERSION, checkpoint, listing
from .output import RunOutput
from .summary import shown

_TEMPLATES = jinja2.FileSystemLoader(Path(__file__).parents[1] / "resources" / "templates")


def filled_in(template: str, **values: object) -> str:
    """One of the templates, with these values escaped for HTML or XML."""
    environment = jinja2.Environment(
        loader=_TEMPLATES, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return environment.get_template(template).render(values)


def render(title: str, output: RunOutput, parameters: Mapping[str, object], commands: Sequence[tuple[str, str]]) -> str:
    sections = [(section, section.chart()) for section in output.sections()]
    checkpoint(0.4)
    notes = output.sample.notes
    return filled_in(
        "report.html",
        title=output.title or title,
        about=output.about,
        layer=output.sample.source.layer.name,
        version=VERSION,
        warnings=list(map(notes.wording, notes.warnings)),
        remarks=list(map(notes.wording, notes.remarks)),
        answer=output.answer,
        findings=list(map(notes.wording, output.findings())),
        sections=sections,
        figures=output.figures(),
        commands=commands,
        unrepeated=listing(notes.unrepeated, most=9),
        parameters=parameters,
        references=output.references(),
    )


def for_notebook(output: RunOutput, verbose: bool) -> str:
    """What the log shows, as a piece of HTML."""
    notes, (findings, sections, _) = output.sample.notes, shown(output, verbose)
    lists = {"Notes": notes.remarks, "Warnings": notes.warnings}
    return filled_in("notebook.html", answer=output.answer, findings=findings, sections=sections, notes=lists)
