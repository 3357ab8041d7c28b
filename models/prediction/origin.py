"""What a saved model was fitted on, as far as its neighbours on another layer depend on that."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from ...analysis.data import neighbours
from ...analysis.data.sample import Sample
from ...analysis.data.settings import NeighbourSettings
from ...core import SELECTION, counted
from ...core.weights.matrix import LinkCounts, Weights
from ...files.results_file import ResultsFile, is_number


@dataclass(frozen=True)
class Origin:
    """The fit's `parameters`, the number of `rows` in its layer, and that of their `links` if none was left out.

    A coefficient belongs to the scale of the weights that it was fitted with, so their `divisors` are kept.
    """

    parameters: dict[str, Any]
    rows: int
    links: int | None
    divisors: list[float]
    error_divisors: list[float]


def read_origin(file: ResultsFile, matrices: int) -> Origin:
    """The origin of a model that needs so many matrices."""
    saved, divisors = file.content, file.get("design/divisors", list)
    error_divisors = file.optional("design/error_divisors", list) if "error_neighbours" in saved else divisors
    file.require(all(is_number(d) and 1e-100 < d < 1e100 for d in divisors + error_divisors), "divisors")
    file.require(len(divisors) in (0, matrices), "divisors")
    rows = sum(saved[key] for key in ("n", "dropped") if isinstance(saved.get(key), int))
    links = None if saved.get("dropped") else file.optional("neighbours", dict).get("links")
    links = links if isinstance(links, int) else None
    return Origin(file.get("parameters", dict), rows, links, divisors, error_divisors[:1])


def weights_as_fitted(sample: Sample, settings: NeighbourSettings, divisors: list[float]) -> list[Weights]:
    raw = map(neighbours.require_links, neighbours.raw_weights(sample, settings))
    return [w.divided(d) if d else neighbours.normalised(w, settings) for w, d in zip_longest(raw, divisors)]


def check_neighbours(origin: Origin, sample: Sample, settings: NeighbourSettings, counts: LinkCounts) -> None:
    """Warns if part of the layer is missing, and so is nobody's neighbour; or if the weights file has changed."""
    source, count = sample.source, sample.reading.count
    same_file = source.layer.source and source.layer.source == origin.parameters.get("INPUT")
    if SELECTION in source.notes.unrepeated or (same_file and count < origin.rows):
        source.notes.warn(
            f"Only {counted(count, 'feature')} of the layer went into this run. The others neither pass effects on nor"
            " receive any, so the predictions and the ripple are not those of the whole map.",
            "To change some features and see the effect on all, give the whole layer as INPUT, and those features as"
            " CHANGE_FEATURES.",
        )
    if settings.files and sample.n == origin.rows and origin.links not in (None, counts.links):
        source.notes.warn(
            f"The model's weights file has changed: it has {counts.links:,} links, where the fit had {origin.links:,}.",
            "The coefficients belong to the old neighbours, so fit the model again.",
        )
