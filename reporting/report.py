"""One self-contained HTML page for a run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2

from ..core.notes import listing
from ..core.progress import checkpoint
from ..core.version import VERSION
from .output import RunOutput

_TEMPLATE = Path(__file__).parents[1] / "resources" / "report.html"


def render(
    title: str, outcome: RunOutput, parameters: Mapping[str, object], commands: Sequence[tuple[str, str]]
) -> str:
    sections = [(section, section.chart()) for section in outcome.filled_sections()]
    checkpoint(0.4)
    notes = outcome.sample.notes
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
        title=outcome.title or title,
        about=outcome.about,
        layer=outcome.sample.source.layer.name,
        version=VERSION,
        warnings=list(map(notes.wording, notes.warnings)),
        remarks=list(map(notes.wording, notes.remarks)),
        answer=outcome.answer,
        findings=list(map(notes.wording, outcome.findings)),
        sections=sections,
        figures=outcome.figures(),
        commands=commands,
        unrepeated=listing(notes.unrepeated, most=9),
        parameters=parameters,
        references=list(dict.fromkeys(outcome.references)),
    )
