"""A finished run in the form in which a project keeps it. It is made in the run's own thread."""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..processing_algorithms.definition.commands import recorded
from ..processing_algorithms.running import Run
from ..reporting.outcome import Section
from ..reporting.results import as_json
from .reading import SourceLayer

MOST_LINKS = 10_000_000  # 40 MB in the project


@dataclass
class Draft:
    """`record` is what the panel shows, and `files` are by their names. It has a `number` once it is kept."""

    record: dict[str, Any]
    files: dict[str, bytes]
    input_ids: list[int] = field(default_factory=list)
    number: int = 0


def draft(run: Run, results: Mapping[str, Any], layers: Mapping[str, Mapping[str, Any]]) -> Draft:
    """`layers` says, by key, where each of the run's layers is found again."""
    tool, outcome = run.tool, run.outcome
    sample, notes, scatters = outcome.sample, outcome.sample.notes, outcome.scatters()
    record = {
        "tool": tool.name,
        "title": outcome.title or tool.title,
        "about": outcome.about,
        "subject": outcome.subject,
        "is_model": "design" in results,
        "parameters": recorded(tool, {}),
        "layers": {key: {**layer, "source": run.layers[key.lower()].source} for key, layer in layers.items()},
        "answer": outcome.answer,
        "findings": list(map(notes.wording, outcome.findings)),
        "warnings": list(map(notes.wording, notes.warnings)),
        "remarks": list(map(notes.wording, notes.remarks)),
        "tables": list(map(_table, outcome.filled_sections())),
        "scatters": [{**scatter._asdict(), "x": None, "y": None} for scatter in scatters],
        "count": sample.reading.count,
    }
    arrays = {"rows": sample.rows.astype(np.int32)}
    for i, scatter in enumerate(scatters):
        arrays |= {f"x{i}": scatter.x, f"y{i}": scatter.y}
    if outcome.neighbours is not None and outcome.neighbours.nnz <= MOST_LINKS:
        arrays |= {"starts": outcome.neighbours.indptr, "neighbours": outcome.neighbours.indices}
    record["has_neighbours"] = "starts" in arrays
    report = Path(tool.outputs.report).read_bytes() if tool.outputs.report else run.report().encode()
    files = {"results.json": as_json(results).encode(), "report.html": report, "dots.npz": packed(arrays)}
    layer = run.layers["input"]
    return Draft(record, files, layer.feature_ids if isinstance(layer, SourceLayer) else [])


def packed(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def unpacked(path: str) -> dict[str, Any]:
    with open(path, "rb") as file, np.load(file, allow_pickle=False) as arrays:
        return dict(arrays)


def _table(section: Section) -> dict[str, Any]:
    intervals = section.intervals() if section.intervals else None
    shown = {"title": section.title, "header": section.header, "rows": section.rows, "words": section.words}
    return {**shown, "more": section.more, "intervals": intervals._asdict() if intervals and intervals.rows else None}
