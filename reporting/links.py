"""A set of links as the output of a tool."""

from __future__ import annotations

from collections.abc import Callable

from ..analysis.data.weights_summary import LinkSummary, Spread
from ..core import counted
from ..files import weights as weights_files
from ..files.weights.weights_file import WeightsFile
from . import fields, maps, sections
from .formatting import number, readable_unit, with_unit
from .output import Part, RunOutput, Section
from .results import entries


def output(
    summary: LinkSummary, id_field: str | None, as_file: Callable[[], WeightsFile], holds: str = ""
) -> RunOutput:
    """The links' summary, map and files. `holds` says what is in the file that they were read from, if any."""
    sample, matrix = summary.sample, summary.weights.matrix
    part = Part(
        _results(summary),
        findings=[_finding(summary)],
        sections=lambda: [
            sections.overview(sample, neighbours=summary.counts),
            _facts(summary, holds),
            _spreads(summary),
        ],
        figures=lambda: maps.link_map(sample, matrix),
        tables={"links": lambda: fields.links(summary, id_field)},
        files={"output": lambda path: weights_files.write(as_file(), path)},
    )
    about = f"{sample.source.layer.name}, {summary.counts.links:,} links"
    return RunOutput(sample, [part], about=about, neighbours=matrix, weights_file=as_file)


def _results(summary: LinkSummary) -> dict[str, object]:
    spread, lengths, one_way = summary.per_feature, summary.lengths, summary.weights.one_way_links
    quartiles = {"q1": spread.q1, "median": spread.median, "q3": spread.q3}
    counts = {**entries(summary.counts), **quartiles, "symmetric": not one_way, "one_way": one_way}
    results: dict[str, object] = {"neighbours": counts}
    if lengths:
        results["distances"] = {**entries(lengths.every), "units": lengths.units, "farthest": lengths.farthest}
    if summary.counts.links:
        results["matrix"] = lambda: summary.norms
    return results


def _finding(summary: LinkSummary) -> str:
    counts = summary.counts
    islands = "Each has at least one."
    if counts.islands:
        islands = f"There {'is' if counts.islands == 1 else 'are'} {counted(counts.islands, 'island')}."
    return f"The {summary.sample.n:,} features have {number(counts.mean, 3)} neighbours on average. {islands}"


def _facts(summary: LinkSummary, holds: str) -> Section:
    one_way = summary.weights.one_way_links
    rows = [
        ["Islands", number(summary.counts.islands)],
        ["Components", number(summary.counts.components)],
        ["Symmetric", f"no: {one_way:,} links go one way only" if one_way else "yes"],
    ]
    if holds:
        rows.append(["The file holds", holds])
    if summary.counts.links:
        norms = summary.norms
        sizes = (norms.row_sum_norm, norms.column_sum_norm, norms.spectral_norm)
        rows += [
            ["Normalisation", norms.normalise],
            ["Largest weight", number(norms.largest_weight)],
            ["Norms: row, column, spectral", ", ".join(map(number, sizes))],
            ["Stable range of λ", " to ".join(number(end) or "any" for end in norms.stable_range)],
        ]
    return Section("Links", [], rows, (0, 1))


def _spreads(summary: LinkSummary) -> Section:
    def row(name: str, s: Spread, divisor: float = 1) -> list[str]:
        return [name, *(number(value / divisor) for value in (s.min, s.q1, s.median, s.mean, s.q3, s.max))]

    rows, lengths = [row("Neighbours per feature", summary.per_feature)], summary.lengths
    if lengths:
        divisor, unit = readable_unit(lengths.every.median, lengths.units)
        rows.append(row(with_unit("Length of a link", unit), lengths.every, divisor))
        rows.append(row(with_unit("Farthest neighbour", unit), lengths.farthest, divisor))
    more = ("A fixed HAC bandwidth should reach well past most features' farthest neighbour.",)
    return Section("Spread", ["", "Min", "Q1", "Median", "Mean", "Q3", "Max"], rows, more=more)
