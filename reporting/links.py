"""A set of links as the outcome of a tool."""

from __future__ import annotations

from collections.abc import Callable

from ..analysis.link_summary import LinkSummary
from ..files import weights as weights_files
from ..files.weights.linkfile import LinkFile
from . import tables
from .outcome import Outcome, Pictures
from .results import entries


def outcome(summary: LinkSummary, id_field: str | None, as_file: Callable[[], LinkFile]) -> Outcome:
    return Outcome(
        summary.sample,
        _results(summary),
        pictures=lambda: Pictures(links=summary.weights.matrix),
        tables={"links": lambda: tables.links(summary, id_field)},
        files={"output": lambda path: weights_files.write(as_file(), path)},
    )


def _results(summary: LinkSummary) -> dict[str, object]:
    spread, lengths, one_way = summary.per_feature, summary.lengths, summary.weights.one_way_links
    quartiles = {"q1": spread.q1, "median": spread.median, "q3": spread.q3}
    found: dict[str, object] = {
        "neighbours": {**entries(summary.counts), **quartiles, "symmetric": not one_way, "one_way": one_way}
    }
    if lengths:
        found["distances"] = {**entries(lengths.every), "units": lengths.units, "farthest": lengths.farthest}
    if summary.counts.links:
        found["matrix"] = lambda: summary.norms
    return found
