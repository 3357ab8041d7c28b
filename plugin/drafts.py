"""A finished run in the form in which a project keeps it. It is made in the run's own thread."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.data.settings import NeighbourSettings
from ..analysis.inference.settings import ErrorSettings
from ..files.layer import Layer
from ..processing_algorithms.definition import Tool
from ..processing_algorithms.definition.commands import recorded
from ..processing_algorithms.running import Run
from ..reporting import Section
from ..reporting.results import as_json
from .reading import SourceLayer
from .wording import tools_in

MOST_LINKS = 10_000_000  # 40 MB in the project
_OF_THE_MODEL = ("method", "effects", "absorb", "case_weights", "regimes", "exposure")


@dataclass
class Draft:
    """A run to keep: the `record` that the panel shows, and `files` by their names. It gets a `number` once kept."""

    record: dict[str, Any]
    files: dict[str, bytes]
    ids: dict[str, list[int]]  # of the features that it read, by the layer's key
    number: int = 0


def draft(
    run: Run, results: Mapping[str, Any], layers: Mapping[str, Mapping[str, Any]], titles: Mapping[str, str]
) -> Draft:
    """The run as a draft. `layers` says, by key, where each layer is found again, and `titles` names its maps."""
    tool, output = run.tool, run.output
    sample, notes, scatters = output.sample, output.sample.notes, output.scatters()
    pointed_to = tools_in(" ".join([*notes.warnings, *output.findings()]))
    record = {
        "tool": tool.name,
        "title": output.title or tool.title,
        "about": output.about,
        "settings": _settings(tool),
        "subject": output.subject,
        "is_model": "design" in results,
        "parameters": recorded(tool, {}),
        "layers": {key: {**layer, **_as_read(run.layers[key.lower()])} for key, layer in layers.items()},
        "answer": output.answer,
        "findings": list(map(notes.wording, output.findings())),
        "warnings": list(map(notes.wording, notes.warnings)),
        "remarks": list(map(notes.wording, notes.remarks)),
        "tables": list(map(_table, output.sections())),
        "scatters": [{**scatter._asdict(), "x": None, "y": None} for scatter in scatters],
        "count": sample.reading.count,
        "map_titles": titles,
        "onward": {name: notes.handed_on.get(name, {}) for name in pointed_to if name != tool.name},
    }
    arrays = {"rows": sample.rows.astype(np.int32)}
    if output.focus:
        arrays["changed"] = arrays["rows"][output.focus.changed]
        record["window"] = [] if output.focus.window is None else output.focus.window.ravel().tolist()
    if sample.panel:
        record["units"] = sample.places.n
        arrays["units"] = np.argsort(sample.panel.listed).astype(np.int32)[sample.panel.index.unit]
    for i, scatter in enumerate(scatters):
        arrays |= {f"x{i}": scatter.x, f"y{i}": scatter.y}
    if output.neighbours is not None and output.neighbours.nnz <= MOST_LINKS:
        arrays |= {"starts": output.neighbours.indptr, "neighbours": output.neighbours.indices}
    record["has_neighbours"] = "starts" in arrays
    report = Path(tool.outputs.report).read_bytes() if tool.outputs.report else run.report().encode()
    files = {"results.json": as_json(results).encode(), "report.html": report, "dots.npz": packed(arrays)}
    table = tool.outputs.table
    if table:
        name = record["table"] = f"table{Path(table).suffix.lower()}"
        files[name] = Path(table).read_bytes()
    ids = {name.upper(): layer.feature_ids for name, layer in run.layers.items() if isinstance(layer, SourceLayer)}
    return Draft(record, files, ids)


def _as_read(layer: Layer) -> dict[str, Any]:
    """The layer's file, its number of features, and whether the file alone gives the same (`whole`)."""
    if isinstance(layer, SourceLayer):
        return {"file": layer.source if layer.stored else "", "whole": layer.as_stored, "count": len(layer.feature_ids)}
    return {"file": layer.source, "whole": True, "count": None}


def _settings(tool: Tool) -> str:
    """The kind of model, the neighbours and the standard errors, where they are not the defaults."""
    groups, phrases = tool.groups(), []
    shared = [*groups.get(NeighbourSettings, ()), *(p for p in groups.get(ErrorSettings, ()) if p.name != "test")]
    for p in [p for p in tool.parameters() if p.name in _OF_THE_MODEL or (p in shared and not p.required)]:
        value, label = tool.values[p.name], p.label.partition(":")[0]
        if not p.is_set(value):
            continue
        if p.kind == "choice":
            phrases.append(p.choices[value].partition(":")[0])
        elif p.kind == "flag":
            phrases.append(label)
        elif p.kind in ("integer", "number"):
            phrases.append(f"{label} {value:g}")
        else:
            phrases += [Path(item).name for item in (value if isinstance(value, tuple) else [value])]
    return "; ".join(phrases)


def packed(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def unpacked(path: str) -> dict[str, Any]:
    with open(path, "rb") as file, np.load(file, allow_pickle=False) as arrays:
        return dict(arrays)


def _table(section: Section) -> dict[str, Any]:
    intervals = section.intervals() if section.intervals else None
    shown = {
        "title": section.title,
        "header": section.grouped_header("\n"),
        "rows": section.rows,
        "words": section.words,
    }
    return {**shown, "more": section.more, "intervals": intervals._asdict() if intervals and intervals.rows else None}
