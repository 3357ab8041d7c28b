"""Moran's I."""

from __future__ import annotations

from dataclasses import dataclass

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source
from ..reporting import RunOutput
from .definition import Outputs, Tool, group, is_set, parameter, when
from .groups.exposure import EXPOSURE
from .groups.neighbours import ONE_MATRIX, sample_for_rule
from .groups.outputs import MORAN_HEADLINES, NEW_FIELDS


@dataclass(frozen=True)
class Moran(Tool):
    """Tests whether neighbours have similar values, and maps where they do.

    The global Moran's I is about 0 when values are scattered at random, and rises towards 1 as
    they cluster. The output layer marks clusters of high and of low values, and features unlike
    their surroundings, with the false discovery rate held at 5%. It also has Getis and Ord's hot spots.

    For a rate, give the count as the field, and its population at risk. Raw rates of small populations swing by
    chance, which hides a pattern.
    """

    name = "moran"
    title = "Clusters and hot spots (Moran's I)"
    topic = "risk"
    tags = ("LISA", "autocorrelation", "cluster", "hot spot", "Getis-Ord", "Gi*", "rate", "empirical Bayes")
    up_front = ("field", "exposure", "neighbours", "weights")
    headlines = MORAN_HEADLINES

    field: str = parameter("field", "Field", "The numeric field to test.", required=True)
    exposure: str | None = parameter(
        "field",
        EXPOSURE.label,
        "If the field is a count: the people in whom it was counted, so that the rate is tested. A row with 0 or less"
        " is left out.",
    )
    permutations: int = parameter(
        "integer",
        "Permutations",
        "If above 0, p-values come from this many shuffles and not from the normal distribution.",
        0,
        least=0,
        most=1_000_000,
    )
    seed: int = parameter(
        "integer",
        "Random seed",
        "The same seed gives the same shuffles.",
        0,
        least=0,
        applies=[when(is_set("permutations"), otherwise="nothing is random unless PERMUTATIONS is above 0.")],
    )
    neighbours: NeighbourSettings = group(NeighbourSettings, *ONE_MATRIX)
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs, *NEW_FIELDS)

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data import neighbours
        from ..models import clusters

        variable = clusters.read(source, self.field, self.exposure)
        w = neighbours.weights(variable.sample, self.neighbours)
        return clusters.output(variable, w, self.permutations, self.seed)
