"""The spatial lag of fields."""

from dataclasses import dataclass, replace

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source
from ..core import listing
from ..reporting import Part, RunOutput
from .definition import Headline, Outputs, Tool, group, parameter
from .groups.neighbours import ONE_MATRIX, sample_for_rule
from .groups.outputs import NEW_FIELDS


@dataclass(frozen=True)
class SpatialLag(Tool):
    """Adds the spatial lag of fields: by default, the average of each feature's neighbours.

    The lag of a field named a is called W_a. A feature with no neighbours has a lag of 0.
    """

    name = "spatiallag"
    title = "Add the neighbours' mean (spatial lag of fields)"
    topic = "neighbours"
    tags = ("neighbour average", "smooth", "WX")
    up_front = ("field", "neighbours", "weights")
    headlines = {"N": Headline("Features used", "n")}

    field: tuple[str, ...] = parameter(
        "fields", "Fields to lag", "Numeric fields. A row that lacks any of them is left out.", required=True
    )
    neighbours: NeighbourSettings = group(NeighbourSettings, *ONE_MATRIX)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *NEW_FIELDS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours
        from ..analysis.data.sample import read_sample
        from ..files.tables import MapStyle
        from ..reporting import colours, fields, maps, sections

        names = source.names(self.field)
        sample = read_sample(source, names)
        w = neighbours.weights(sample, self.neighbours)
        style = MapStyle("Spatial lags", "Spatial lags", colours.by_quantile, first=True)
        first, *others = map(fields.spatial_lag, names, (w @ sample.numbers(names)).T)
        lags, counts = [replace(first, style=style), *others], neighbours.describe(sample, w)
        part = Part(
            {"neighbours": counts, "lagged": names},
            findings=[f"Worked out the spatial lag of {listing(names)}."],
            sections=lambda: [sections.overview(sample, neighbours=counts)],
            figures=lambda: maps.value_map(sample, lags[0], f"Spatial lag of {names[0]}"),
            fields=lambda: lags,
        )
        return RunOutput(sample, [part], about=listing(names), neighbours=w.matrix)
