"""Building a weights file."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source
from ..reporting import RunOutput
from .definition import Outputs, Parameter, Tool, ends_in, group, is_, when
from .groups.neighbours import KERNEL, MORE_LINKS, NO_KERNEL, NORMALISE, POWER, RULE, WEIGHT_VALUES, sample_for_rule
from .groups.outputs import LINK_HEADLINES, LINKS, REPORTS, WEIGHTS_OUTPUT

_OUTPUT = Parameter(
    "output",
    "file_out",
    "Weights file",
    "The format follows the extension. GAL keeps only who is whose neighbour.",
    file_types=WEIGHTS_OUTPUT,
    made_by_default=True,
    prominent=True,
)
# A KWT file holds kernel weights unless it is told otherwise.
_KERNEL = replace(
    KERNEL,
    applies=[
        when(is_("weight_values", "auto", "kernel"), otherwise=NO_KERNEL),
        when(is_("weight_values", "kernel"), ends_in("output", ".kwt"), otherwise=NO_KERNEL),
    ],
)


@dataclass(frozen=True)
class BuildWeights(Tool):
    """Finds each feature's neighbours and saves them as a GAL, GWT, KWT or SWM file.

    The models can find neighbours themselves; make a file to reuse them, to look at them, or to
    take them to GeoDa, R or ArcGIS. Choose an ID field, so that the file still fits after the layer
    is sorted or filtered.
    """

    name = "weights"
    title = "Find neighbours (spatial weights)"
    topic = "neighbours"
    tags = ("GAL", "GWT", "KWT", "SWM", "queen", "rook", "contiguity", "nearest", "Delaunay")
    up_front = ("id", "neighbours", "k", "distance", "units")
    headlines = LINK_HEADLINES

    neighbours: NeighbourSettings = group(
        NeighbourSettings, *RULE, *MORE_LINKS, WEIGHT_VALUES, POWER, _KERNEL, NORMALISE
    )
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, _OUTPUT, replace(LINKS, made_by_default=True, prominent=True), *REPORTS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours, weights_files, weights_summary
        from ..files.weights import format_of
        from ..reporting import links

        settings, output = self.neighbours, self.outputs.output
        extension = format_of(Path(output)) if output else None
        if extension == "kwt" and settings.weight_values == "auto":
            settings = replace(settings, weight_values="kernel")
        sample = weights_files.sample_for_file(source, output)
        raw = neighbours.built_weights(sample, settings)
        weights = neighbours.normalised(raw, settings)

        # SWM records the row sums itself, and a kernel's weights only make sense beside its diagonal of 1.
        by_row = settings.normalise == "row"
        saved = raw if by_row and extension in ("swm", "kwt") else weights
        if by_row and extension == "kwt":
            source.notes.remark("A KWT file holds the kernel's own values; rows are normalised when it is read.")
        weights_files.warn_of_lost_values(extension, raw.matrix, source.notes)
        field, standardised = source.id_field(), by_row and extension == "swm"
        summary = weights_summary.summarise(sample, weights, settings.normalise)
        as_file = partial(weights_files.as_file, sample, saved.matrix, "weights", field, standardised)
        return links.output(summary, field, as_file)
