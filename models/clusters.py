"""Whether a variable or a rate is clustered, and where: Moran's I and hot spots, as the output of a tool."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..analysis.data import neighbours, reading
from ..analysis.data.design.response import check_growth, refuse_negative
from ..analysis.data.sample import Sample, read_sample, select, without_exposure
from ..analysis.data.settings import Source
from ..core import SpilloverError, counted, stage
from ..core.arrays import Array
from ..core.diagnostics import moran
from ..core.diagnostics.moran import SPOTS, LocalMoran
from ..core.statistic import LEVEL, Statistic
from ..core.weights.matrix import Weights
from ..files.tables import MapStyle
from ..reporting import (
    Field,
    Part,
    RunOutput,
    Section,
    colours,
    fields,
    maps,
    number,
    p_words,
    plots,
    references,
    sections,
)

_LEAST_ROWS = 4

_KINDS = "High-high is a high value among high neighbours, high-low a high one among low neighbours, and so on."
_READING = sections.Reading(
    "Moran's I", "neighbours are not independent", "Nothing need be done: the map of clusters shows where."
)


@dataclass(frozen=True)
class Variable:
    """The `values` that are tested: those of the field `name`, or its standardised rates if it has an `exposure`."""

    sample: Sample
    name: str
    exposure: str | None
    values: Array

    @property
    def subject(self) -> str:
        return f"{self.name} per {self.exposure}" if self.exposure else self.name


def read(source: Source, field: str, exposure: str | None) -> Variable:
    name = source.name(field)
    if exposure:
        return _read_rates(source, name, source.name(exposure))
    sample = read_sample(source, [name], _LEAST_ROWS)
    return Variable(sample, name, None, sample.numbers([name])[:, 0])


def _read_rates(source: Source, name: str, exposure: str) -> Variable:
    layer = reading.read(source, [name, exposure])
    layer = replace(layer, fields=layer.fields.as_counts(name))
    both = layer.numbers([name, exposure])
    causes = {f"{name} is missing": ~np.isfinite(both[:, 0])} | without_exposure(layer, exposure)
    sample = select(layer, causes, list(both.T), _LEAST_ROWS)
    cases, sizes = both[sample.rows].T
    refuse_negative(sample, name, cases)
    if np.ptp(cases / sizes) <= 1e-12 * np.max(cases / sizes):
        raise SpilloverError(f"The rate of {name} is constant, so it has no spatial pattern to test.")
    check_growth(cases, sizes, name, exposure, source.notes)
    return Variable(sample, name, exposure, moran.standardised_rates(cases, sizes))


def output(variable: Variable, w: Weights, permutations: int, seed: int) -> RunOutput:
    """The global test and the local ones, by so many `permutations` if that is above 0."""
    sample, values, subject = variable.sample, variable.values, variable.subject
    if values.min() == values.max():
        raise SpilloverError(f"{variable.name} is constant, so it has no spatial pattern to test.")
    stage("Moran's I", 0.7)
    test, local = moran.global_moran(values, w), moran.local_moran(values, w)
    if permutations:
        overall, each = moran.permutation_p(values, w, permutations, seed, sample.rank)
        test, local = replace(test, p_permutation=overall), replace(local, p=each)
        if permutations < 999:
            sample.notes.warn(
                f"With {permutations} permutations no p-value can be below {2 / (permutations + 1):.2g}, which hides"
                " clusters.",
                "Use 999 or more.",
            )
    counts, clusters = neighbours.describe(sample, w), local.counts()
    of_clusters = fields.clusters(local, "Clusters", subject, first=True)
    name = sample.source.alias(variable.name)
    plotted, lagged = (f"standardised rate of {variable.name}", "rate_z") if variable.exposure else (subject, subject)
    findings = _findings(f"The rate of {name}" if variable.exposure else name, test, clusters)
    part = Part(
        {"field": variable.name, "neighbours": counts, "tests": {"moran": test}, "clusters": clusters},
        findings=findings,
        sections=lambda: [
            sections.overview(sample, neighbours=counts),
            sections.tests({"moran": test}, {"moran": _READING}),
            Section("Clusters", ["Type", "Features"], [[kind, number(count)] for kind, count in clusters.items()]),
        ],
        figures=lambda: [
            *maps.value_map(sample, of_clusters[-1], f"Clusters of {name}", _KINDS),
            replace(
                plots.moran_scatter(plots.moran_dots(values, w, plotted.replace(variable.name, name))), shows="answer"
            ),
        ],
        references=[references.LOCAL_MORAN],
        brief=findings,
        scatters=lambda: [plots.moran_dots(values, w, plotted)],
        fields=lambda: [fields.spatial_lag(lagged, w @ values), *of_clusters, fields.neighbour_counts(w)],
    )
    parts = [part, _hot_spots(variable, w, local), _of_rates(variable)]
    return RunOutput(sample, parts, about=variable.name, neighbours=w.matrix, subject=subject)


def _findings(name: str, test: Statistic, clusters: dict[str, int]) -> list[str]:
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


def _hot_spots(variable: Variable, w: Weights, local: LocalMoran) -> Part:
    gi = moran.gi_star(variable.values, w)
    kinds = local.spots(gi)
    counts = dict(zip(SPOTS, np.bincount(kinds, minlength=len(SPOTS)).tolist()))
    style = MapStyle("Hot spots", f"Hot spots of {variable.subject}", colours.SPOTS)
    spots = Field("gi_class", "Hot or cold spot", np.array(SPOTS, object)[kinds], style)
    finding = (
        f"Hot spots (Gi*) hold {counted(counts['hot spot'], 'feature')}, and cold spots {counts['cold spot']:,}. There,"
        " a feature and its neighbours are high or low as a group, though the feature itself may not be."
    )
    return Part(
        {"hot_spots": counts},
        [finding] if counts["hot spot"] + counts["cold spot"] else [],
        figures=lambda: [replace(each, heading="Hot spots") for each in maps.value_map(variable.sample, spots, "Gi*")],
        fields=lambda: [Field("gi_z", "Getis and Ord's Gi*, as a z-value", gi), spots],
        references=[references.GETIS_ORD],
    )


def _of_rates(variable: Variable) -> Part:
    if not variable.exposure:
        return Part()
    variable.sample.notes.handed_on["risk"] = {"DEPENDENT": variable.name, "EXPOSURE": variable.exposure}
    finding = (
        "Each rate counts by how surely it differs from the whole map's, as those of small populations swing by chance."
        " The risk tool estimates each area's own rate."
    )
    field = Field("rate_z", "Rate less the whole map's, in standard deviations", variable.values)
    return Part(
        {"exposure": variable.exposure}, [finding], fields=lambda: [field], references=[references.MORAN_OF_RATES]
    )
