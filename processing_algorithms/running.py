"""Running a tool and delivering its outputs: the part that every front end shares."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from ..core.errors import SpilloverError
from ..core.notes import Notes
from ..core.progress import checkpoint, stage
from ..core.weights import formats
from .definition.parameters import LAYER_OUTPUTS, OUTPUTS
from .definition.tool import Tool
from .output import results as results_file
from .output import tables
from .output.staging import Staging
from .steps.layer import Layer
from .steps.outcome import Outcome
from .steps.study import Study


class Writer(Protocol):
    """Writes the outputs that are layers. `key` is the output parameter's name."""

    def extend(self, key: str, new: tables.Table, staging: Staging) -> None:
        """The input layer with new columns."""

    def create(self, key: str, table: tables.Table, staging: Staging) -> None:
        """A table, or a layer of lines in the input's CRS."""


@dataclass(frozen=True)
class Run:
    tool: Tool
    study: Study
    outcome: Outcome

    @property
    def results(self) -> dict[str, Any]:
        return results_file.assemble(self.tool, self.study, self.outcome)

    def new_fields(self) -> tables.Table:
        return tables.new_fields(self.tool, self.study, self.outcome)

    def links(self) -> tables.Table:
        return tables.links(self.study, self.outcome)

    def report(self) -> str:
        from .output.report import render

        return render(self.tool, self.study, self.outcome, self.results)


def execute(tool: Tool, layer: Layer, notes: Notes, writer: Writer) -> Run:
    """Either every output is written, or no file is touched."""
    wanted = {p.name: p for p in tool.parameters() if p.kind in OUTPUTS and getattr(tool, p.name)}
    _check_destinations(tool, layer)
    study = Study(tool, layer, notes)
    try:
        run = Run(tool, study, tool.run(study))
        with Staging() as staging:
            for name, parameter in wanted.items():
                stage(
                    f"Writing the {parameter.label.lower()}",
                    0.9 if name == list(wanted)[-1] else 0.7 if name == "output" else 0.3,
                )
                if parameter.kind == "layer_out":
                    writer.extend(parameter.key, run.new_fields(), staging)
                elif parameter.kind in LAYER_OUTPUTS:
                    writer.create(
                        parameter.key, run.links() if name == "links" else tables.coefficients(run.results), staging
                    )
                else:
                    _FILE_WRITERS[name](run, staging.path(getattr(tool, name)))
            checkpoint(1.0)
    except MemoryError:
        raise SpilloverError(
            "There is not enough memory for this run. Use fewer features, variables or neighbours."
        ) from None
    return run


def _write_links(run: Run, path: Path) -> None:
    assert run.outcome.link_file
    formats.write(run.outcome.link_file(), path)


_FILE_WRITERS: dict[str, Callable[[Run, Path], object]] = {
    "output": _write_links,
    "report": lambda run, path: path.write_text(run.report(), encoding="utf-8"),
    "results": lambda run, path: path.write_text(results_file.as_json(run.results), encoding="utf-8"),
}


def same_file(a: str, b: str) -> bool:
    return (
        os.path.samefile(a, b)
        if os.path.exists(a) and os.path.exists(b)
        else os.path.realpath(a) == os.path.realpath(b)
    )


def _check_destinations(tool: Tool, layer: Layer) -> None:
    """No output may land on an input or on another output. Layers may share a GeoPackage."""
    taken = {"INPUT": [layer.source.partition("|")[0]]} if layer.source else {}
    if layer.source.lower().endswith(".shp"):
        taken["INPUT"] += [layer.source[:-3] + part for part in ("dbf", "DBF", "shx", "prj")]
    for p in tool.parameters():
        value = getattr(tool, p.name)
        if p.kind in ("file", "files") and value:
            taken[p.key] = [value] if p.kind == "file" else list(value)
    shareable = {"INPUT", *(p.key for p in tool.parameters() if p.kind in LAYER_OUTPUTS)}
    for p in tool.parameters():
        path = getattr(tool, p.name) if p.kind in OUTPUTS else None
        if not path or path.startswith(("memory:", "TEMPORARY_OUTPUT")):
            continue
        for key, others in taken.items():
            shared = {key, p.key} <= shareable and path.lower().endswith(".gpkg")
            if not shared and any(same_file(path, other) for other in others):
                raise SpilloverError(
                    f"{p.key} is the same file as {key} ({Path(path).name}) and would overwrite it. Choose another"
                    " name."
                )
        taken[p.key] = [path]
