"""Looking inside a weights file."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source
from ..reporting import Part, RunOutput
from .definition import Outputs, Parameter, Tool, group, is_set, only_if, parameter, when
from .groups.neighbours import MORE_LINKS, WEIGHING, WEIGHTS_FILES
from .groups.outputs import LINK_HEADLINES, LINKS, REPORTS, WEIGHTS_OUTPUT
from .groups.sample import COORDINATES, CRS, FIELDS, ID, MEASURE, READING

_WEIGHTS = Parameter(
    "weights", "file", "Weights file", "A GAL, GWT, KWT, SWM or CSV file.", required=True, file_types=WEIGHTS_FILES
)
_OUTPUT = Parameter(
    "output",
    "file_out",
    "Converted file",
    "The same links and values, not normalised, in the format of this extension.",
    file_types=WEIGHTS_OUTPUT,
    prominent=True,
)
_HAS_LAYER = when(is_set("input"), otherwise="there is no INPUT layer.")


@dataclass(frozen=True)
class Inspect(Tool):
    """Summarises a weights file, draws its links, and converts it to another format.

    It reports counts, islands, separate groups, symmetry, distances, the matrix norms and the range
    in which a spatial coefficient is stable. The layer is needed only for distances and the map.
    """

    name = "inspect"
    title = "Inspect or convert a weights file"
    topic = "neighbours"
    tags = ("GAL", "GWT", "KWT", "SWM", "connectivity", "islands", "convert")
    up_front = ("weights", "id")
    headlines = LINK_HEADLINES

    input: object = parameter("layer", "Input layer", "The layer that the file describes.")
    neighbours: NeighbourSettings = group(NeighbourSettings, _WEIGHTS, *MORE_LINKS, *WEIGHING)
    sample: SampleSettings = group(
        SampleSettings, ID, *only_if(_HAS_LAYER, COORDINATES, CRS, FIELDS, *READING), *MEASURE
    )
    outputs: Outputs = group(Outputs, _OUTPUT, *only_if(_HAS_LAYER, LINKS), *REPORTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours, weights_files, weights_summary
        from ..analysis.data.reading import read, read_file
        from ..analysis.data.sample import select
        from ..files.weights import format_of, matching
        from ..reporting import links

        settings, notes = self.neighbours, source.notes
        (path,) = settings.files
        file = read_file(source, path)
        source = replace(source, opened={path: file})
        if self.input is None:
            field = source.settings.id or file.id_field or (None if matching.in_record_order(file) else "Unknown")
            layer = weights_files.layer_of(file, field)
            source = replace(source, layer=layer, settings=replace(source.settings, id=field))
        extension = format_of(Path(self.outputs.output)) if self.outputs.output else None
        sample = select(read(source, []), {}, [], least=2)

        loaded, as_in_file = weights_files.load(sample, path), settings.weight_values == "auto"
        if loaded.holds is None and as_in_file:
            notes.warn(
                f"The values in {file.name} could be weights or distances: {loaded.evidence}. Here its links count"
                " equally.",
                "Set WEIGHT_VALUES when you use it in a model.",
            )
            settings = replace(settings, weight_values="binary")
        raw = neighbours.file_weights(sample, settings, loaded)
        same_links = not (settings.mutual or settings.join_islands)

        saved, kind = raw.matrix, "weights"
        if extension and as_in_file and loaded.holds in ("distances", None):
            if extension == "gwt" and same_links:
                saved, kind = loaded.matrix, loaded.holds or "unknown"
            else:
                notes.warn(
                    f"The converted file keeps the links of {file.name} but not its values.",
                    "To keep distances, convert to GWT and add no links.",
                )
        weights_files.warn_of_lost_values(extension, saved, notes)

        distances = loaded.matrix if loaded.holds == "distances" and same_links else None
        weights = neighbours.normalised(raw, settings)
        summary = weights_summary.summarise(sample, weights, settings.normalise, distances, "the file's units")
        field, standardised = source.id_field(file), file.standardised and extension == "swm"
        converted = partial(weights_files.as_file, sample, saved, kind, field, standardised)
        output = links.output(summary, field, converted, loaded.holds or "weights or distances")
        form = Path(path).suffix[1:].lower() or "python"
        described = {"name": file.name, "format": form, "holds": loaded.holds, "id_field": file.id_field}
        return output.with_part(Part({"file": described}))
