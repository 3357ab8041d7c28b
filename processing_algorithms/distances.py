"""Building a distances file."""

from dataclasses import dataclass

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source
from ..core import SpilloverError
from ..reporting import RunOutput
from .definition import Outputs, Parameter, Tool, group
from .groups.neighbours import MORE_LINKS, RULE, sample_for_rule
from .groups.outputs import LINK_HEADLINES, LINKS, REPORTS

_OUTPUT = Parameter(
    "output",
    "file_out",
    "Distances file",
    "A GWT file of origin, destination and distance.",
    file_types="GWT files (*.gwt)",
    made_by_default=True,
    prominent=True,
)


@dataclass(frozen=True)
class Distances(Tool):
    """Saves the distance from each feature to each of its neighbours as a GWT file.

    Models take such a file for their HAC standard errors. Distances may be on the map, or in any
    numeric fields (economic distance).
    """

    name = "distances"
    title = "Build a distances file"
    topic = "neighbours"
    tags = ("GWT", "HAC", "Conley", "economic distance", "great circle")
    up_front = ("id", "neighbours", "k", "distance", "units")
    headlines = LINK_HEADLINES

    neighbours: NeighbourSettings = group(NeighbourSettings, *RULE, *MORE_LINKS)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule(weighed=False))
    outputs: Outputs = group(Outputs, _OUTPUT, LINKS, *REPORTS)

    def __post_init__(self) -> None:
        if self.outputs.output and not self.outputs.output.lower().endswith(".gwt"):
            raise SpilloverError("Distances are saved as GWT: the name of OUTPUT should end in .gwt.")

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours, weights_files, weights_summary
        from ..core.weights.builders import lengths
        from ..core.weights.matrix import Weights
        from ..reporting import links

        sample, field = weights_files.sample_for_file(source, self.outputs.output), source.id_field()
        matrix = neighbours.find_links(sample, self.neighbours).matrix
        space, unit = sample.neighbour_ruler
        distances = lengths(matrix, space)
        summary = weights_summary.summarise(sample, Weights(matrix).normalised("row"), "row", distances, unit)
        return links.output(summary, field, lambda: weights_files.as_file(sample, distances, "distances", field))
