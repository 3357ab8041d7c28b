"""Running a tool and delivering its outputs: the part that every front end shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from ..core import blas
from ..core.errors import SpilloverError
from ..core.notes import Notes
from ..core.progress import checkpoint, stage
from ..files import weights as weights_files
from ..files.destinations import check_destinations
from ..files.layer import Layer
from ..files.locations import Location
from ..files.staging import Staging
from .definition.parameters import LAYER_OUTPUTS, OUTPUTS
from .definition.tool import Tool
from .output import results as results_file
from .output import tables
from .steps.outcome import Outcome
from .steps.study import Study


class Writer(Protocol):
    """Writes the outputs that are layers. `key` is the output parameter's name."""

    places: dict[str, Location]  # of those that go to files

    def extend(self, key: str, new: tables.Table, staging: Staging) -> None:
        """The input layer with new columns."""

    def create(self, key: str, table: tables.Table, staging: Staging) -> None:
        """A table, or a layer of lines in the input's CRS."""


@dataclass(frozen=True)
class Run:
    """What is worked out on demand, perhaps after the run, comes out as it would have during it."""

    tool: Tool
    study: Study
    outcome: Outcome

    @property
    @blas.on_one_thread()
    def results(self) -> dict[str, Any]:
        return results_file.assemble(self.tool, self.study, self.outcome)

    @blas.on_one_thread()
    def new_fields(self) -> tables.Table:
        return tables.new_fields(self.tool, self.study, self.outcome)

    def links(self) -> tables.Table:
        return tables.links(self.study, self.outcome)

    @blas.on_one_thread()
    def report(self) -> str:
        from .output.report import render

        return render(self.tool, self.study, self.outcome, self.results)


@blas.on_one_thread()
def execute(tool: Tool, layer: Layer, notes: Notes, writer: Writer) -> Run:
    """Either every output is written, or no file is touched."""
    wanted = {p.name: p for p in tool.parameters() if p.kind in OUTPUTS and getattr(tool, p.name)}
    _check_destinations(tool, layer, writer)
    study = Study(tool, layer, notes)
    try:
        run = Run(tool, study, tool.run(study))
        with Staging() as staging:
            for name, parameter in wanted.items():
                share = 0.7 if name == "output" else 0.3
                stage(f"Writing the {parameter.label.lower()}", 0.9 if name == list(wanted)[-1] else share)
                if parameter.kind == "layer_out":
                    writer.extend(parameter.key, run.new_fields(), staging)
                elif parameter.kind in LAYER_OUTPUTS:
                    table = run.links() if name == "links" else tables.coefficients(run.results)
                    writer.create(parameter.key, table, staging)
                else:
                    _FILE_WRITERS[name](run, staging.path(getattr(tool, name)))
            checkpoint(1.0)
    except MemoryError:
        raise SpilloverError(
            "There is not enough memory for this run. Use fewer features, variables or neighbours."
        ) from None
    return run


def _check_destinations(tool: Tool, layer: Layer, writer: Writer) -> None:
    inputs, files = {}, {}
    for p in tool.parameters():
        value = getattr(tool, p.name)
        if p.kind == "layer" or not value:
            continue
        if p.kind in ("file", "files"):
            inputs[p.key] = [value] if p.kind == "file" else value
        elif p.kind == "file_out":
            files[p.key] = Location(value)
    check_destinations(layer.stored, inputs, writer.places, files)


def _write_links(run: Run, path: Path) -> None:
    assert run.outcome.link_file
    weights_files.write(run.outcome.link_file(), path)


_FILE_WRITERS: dict[str, Callable[[Run, Path], object]] = {
    "output": _write_links,
    "report": lambda run, path: path.write_text(run.report(), encoding="utf-8"),
    "results": lambda run, path: path.write_text(results_file.as_json(run.results), encoding="utf-8"),
}
