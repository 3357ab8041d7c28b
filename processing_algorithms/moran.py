"""Moran's I."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..analysis.data.settings import NeighbourSettings, SampleSettings, Source
from ..core import SpilloverError, counted, stage
from ..reporting import Part, RunOutput, Section, number, p_words
from .definition import Outputs, Tool, group, is_set, parameter, when
from .groups.neighbours import ONE_MATRIX, sample_for_rule
from .groups.outputs import MORAN_HEADLINES, NEW_FIELDS

if TYPE_CHECKING:
    from ..core.statistic import Statistic


@dataclass(frozen=True)
class Moran(Tool):
    """Tests whether neighbours have similar values, and maps where they do.

    The global Moran's I is about 0 when values are scattered at random, and rises towards 1 as
    they cluster. The output layer marks clusters of high and of low values, and features unlike
    their surroundings, with the false discovery rate held at 5%.
    """

    name = "moran"
    title = "Moran's I, global and local"
    section = "Diagnostics"
    tags = ("LISA", "autocorrelation", "cluster", "hot spot")
    up_front = ("field", "neighbours", "weights")
    headlines = MORAN_HEADLINES

    field: str = parameter("field", "Field", "The numeric field to test.", required=True)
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
        from ..analysis.data.sample import read_sample
        from ..core.diagnostics.moran import global_moran, local_moran, permutation_p
        from ..reporting import fields, maps, plots, references, sections

        name = source.name(self.field)
        sample = read_sample(source, [name], least=4)
        w, values = neighbours.weights(sample, self.neighbours), sample.numbers([name])[:, 0]
        if values.min() == values.max():
            raise SpilloverError(f"{name} is constant, so it has no spatial pattern to test.")
        stage("Moran's I", 0.7)
        test, local = global_moran(values, w), local_moran(values, w)
        if self.permutations:
            overall, each = permutation_p(values, w, self.permutations, self.seed, sample.rank)
            test, local = replace(test, p_permutation=overall), replace(local, p=each)
            if self.permutations < 999:
                source.notes.warn(
                    f"With {self.permutations} permutations no p-value can be below {2 / (self.permutations + 1):.2g},"
                    " which hides clusters.",
                    "Use 999 or more.",
                )
        counts, clusters = neighbours.describe(sample, w), local.counts()
        of_clusters = fields.clusters(local, "Clusters", name, first=True)
        part = Part(
            {"field": name, "neighbours": counts, "tests": {"moran": test}, "clusters": clusters},
            findings=_findings(source.alias(name), test, clusters),
            sections=lambda: [
                sections.overview(sample, neighbours=counts),
                sections.tests({"moran": test}, sections.MORAN),
                Section("Clusters", ["Type", "Features"], [[kind, number(count)] for kind, count in clusters.items()]),
            ],
            figures=lambda: [
                *maps.value_map(sample, of_clusters[-1], "Clusters"),
                plots.moran_scatter(plots.moran_dots(values, w, name)),
            ],
            references=[references.LOCAL_MORAN],
            scatters=lambda: [plots.moran_dots(values, w, name)],
            fields=lambda: [fields.spatial_lag(name, w @ values), *of_clusters, fields.neighbour_counts(w)],
        )
        return RunOutput(sample, [part], about=name, neighbours=w.matrix, subject=name)


def _findings(name: str, test: Statistic, clusters: dict[str, int]) -> list[str]:
    from ..core.statistic import LEVEL

    if test.best_p is None or test.z is None:
        return [str(test.reason)]
    if test.best_p >= LEVEL:
        pattern = "shows no clear spatial pattern"
    elif test.z > 0:
        pattern = "is clustered: neighbours are alike"
    else:
        pattern = "is dispersed: neighbours differ"
    return [
        f"{name} {pattern} (Moran's I = {number(test.statistic, 3)}, {p_words(test.best_p)}).",
        f"Clusters of high values hold {counted(clusters['high-high'], 'feature')} and clusters of low values"
        f" {clusters['low-low']:,}. Unlike their surroundings: {clusters['high-low'] + clusters['low-high']:,}.",
    ]
