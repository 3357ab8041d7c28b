"""Running a tool and delivering its outputs: the part that every front end shares."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from ..analysis.data.settings import Source
from ..core import Notes, SpilloverError, checkpoint, stage, threads
from ..files.destinations import check_writable
from ..files.layer import Layer
from ..files.locations import Location, check_destinations
from ..files.rasters import RasterLibrary
from ..files.staging import Staging
from ..files.tables import Table
from ..files.weights.weights_file import WeightsFile
from ..reporting import RunOutput, fields
from ..reporting import results as results_file
from ..reporting.summary import summary
from .definition import LAYER_OUTPUTS, OUTPUTS, QUESTIONS, Parameter, Tool
from .definition.commands import commands, recorded


class Writer(Protocol):
    """Writes the outputs that are layers. `key` is the output parameter's name."""

    places: dict[str, Location]  # of those that go to files

    def layers_in(self, path: Path) -> list[str]:
        """The names of the sheets or layers in a file that would be replaced, if its format can hold several."""

    def extend(self, key: str, new: Table, staging: Staging) -> None:
        """The input layer with new columns."""

    def create(self, key: str, table: Table, staging: Staging) -> None:
        """A table, or a layer of lines in the input's CRS."""


@dataclass(frozen=True)
class Run:
    """A finished run. What is worked out on demand, perhaps much later, comes out as it would have during it."""

    tool: Tool
    layers: Mapping[str, Layer]
    output: RunOutput

    @property
    def _sources(self) -> dict[str, str]:
        return {name: layer.source for name, layer in self.layers.items()}

    def _parameters(self) -> dict[str, Any]:
        keys = {p.key for p in self.tool.parameters()}
        settled = {key: value for key, value in self.output.sample.notes.settled.items() if key in keys}
        return recorded(self.tool, self._sources) | settled

    @threads.at_work()
    def results(self) -> dict[str, Any]:
        return results_file.assemble(self.tool.name, self._parameters(), self.output)

    @threads.at_work()
    def summary(self, verbose: bool = True, more: str = "") -> str:
        return summary(self.output, verbose, more)

    @threads.at_work()
    def new_fields(self) -> Table:
        return fields.new_fields(self.output.sample, self.output.fields(), self.tool.outputs.prefix)

    @threads.at_work()
    def report(self) -> str:
        from ..reporting.report import Appendix, render

        tool, output = self.tool, self.output
        method = output.title or tool.title
        title = tool.outputs.title or (QUESTIONS[tool.topic] if output.tested else method)
        appendix = Appendix(method, self._parameters(), commands(tool, self._sources))
        return render(title, output, None if tool.outputs.no_appendix else appendix)


@threads.at_work()
def execute(
    tool: Tool,
    layers: Mapping[str, Layer],
    notes: Notes,
    writer: Writer,
    rasters: RasterLibrary,
    opened: Mapping[str, WeightsFile] | None = None,
) -> Run:
    """The run, with every output written or else no file touched.

    `layers` are by the names of their parameters, and `opened` has the weights that are no files.
    """
    wanted = [p for p in tool.parameters() if p.kind in OUTPUTS and tool.values[p.name]]
    stored = {name.upper(): layer.stored for name, layer in layers.items()}
    _check_destinations(tool, stored, writer)
    try:
        source = Source(layers["input"], tool.sample, tool.needs, notes, opened or {}, layers, rasters=rasters)
        run = Run(tool, layers, _output(tool, source))
        with Staging(stored, writer.layers_in) as staging:
            for p in wanted:
                share = 0.7 if p.name == "output" or p.is_raster else 0.3
                stage(f"Writing the {p.label.lower()}", 0.9 if p is wanted[-1] else share)
                if p.kind == "layer_out":
                    writer.extend(p.key, run.new_fields(), staging)
                elif p.kind in LAYER_OUTPUTS:
                    writer.create(p.key, run.output.tables()[p.name](), staging)
                else:
                    _write_file(run, p, staging.path(tool.values[p.name]))
            checkpoint(1.0)
    except MemoryError:
        raise SpilloverError(
            "There is not enough memory for this run. Use fewer features, variables or neighbours."
        ) from None
    return run


def _output(tool: Tool, source: Source) -> RunOutput:
    """What the tool finds. A refusal adds what was doubtful in opening the file, such as its encoding."""
    doubts = list(source.notes.warnings)
    try:
        return tool.run(source)
    except SpilloverError as error:
        if not doubts:
            raise
        raise SpilloverError(" ".join([str(error), *doubts])) from None


def _write_file(run: Run, p: Parameter, path: Path) -> None:
    if p.name == "report":
        path.write_text(run.report(), encoding="utf-8")
    elif p.name == "results":
        path.write_text(results_file.as_json(run.results()), encoding="utf-8")
    else:
        run.output.files()[p.name](path)


def _check_destinations(tool: Tool, stored: Mapping[str, list[Location]], writer: Writer) -> None:
    inputs = {}
    for p in tool.parameters():
        if p.kind == "files":
            inputs[p.key] = tool.values[p.name]
        elif p.kind == "file" and tool.values[p.name]:
            inputs[p.key] = [tool.values[p.name]]
    files = {key: Location(path) for key, path in tool.destinations("file_out").items()}
    check_destinations(stored, inputs, writer.places, files)
    for key, place in (writer.places | files).items():
        check_writable(place, key in writer.places, writer.layers_in)
