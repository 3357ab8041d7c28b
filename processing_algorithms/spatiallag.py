"""The spatial lag of fields."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..analysis.data.settings import NeighbourSettings, SampleSettings
from ..core.notes import listing
from ..reporting.output import RunOutput
from .definition.tool import Headline, Outputs, Tool, group, parameter
from .groups.neighbours import ONE_MATRIX, sample_for_rule
from .groups.outputs import NEW_FIELDS

if TYPE_CHECKING:
    from ..analysis.data.source import Source


@dataclass(frozen=True)
class SpatialLag(Tool):
    """Adds the spatial lag of fields: by default, the average of each feature's neighbours.

    The lag of a field named a is called W_a. A feature with no neighbours has a lag of 0.
    """

    name = "spatiallag"
    title = "Add the spatial lag of fields"
    section = "Neighbours"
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
        from ..reporting import maps, sections

        names = source.names(self.field)
        sample = read_sample(source, names)
        w = neighbours.weights(sample, self.neighbours)
        lags = {f"W_{name}": lag for name, lag in zip(names, (w @ sample.numbers(names)).T)}
        first, counts = next(iter(lags)), neighbours.describe(sample, w)
        return RunOutput(
            sample,
            {"neighbours": counts, "lagged": names},
            findings=[f"Worked out the spatial lag of {listing(names)}."],
            sections=lambda: [sections.overview(sample, neighbours=counts)],
            figures=lambda: maps.value_map(sample, lags[first], first, f"Spatial lag of {names[0]}"),
            about=listing(names),
            neighbours=w.matrix,
            fields=lambda: lags,
            style=first,
        )
