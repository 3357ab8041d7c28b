"""A set of links in numbers: how many, how long, and the norms of their matrix."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import stage
from ...core.arrays import Array, Sparse, row_maxima
from ...core.weights.builders import lengths
from ...core.weights.matrix import LinkCounts, Weights
from . import neighbours
from .sample import Sample


@dataclass(frozen=True)
class Spread:
    min: float
    q1: float
    median: float
    q3: float
    max: float
    mean: float


@dataclass(frozen=True)
class Lengths:
    """The spread of the lengths of all the links, and of each feature's farthest."""

    every: Spread
    farthest: Spread
    units: str


@dataclass(frozen=True)
class Norms:
    normalise: str
    largest_weight: float
    row_sum_norm: float
    column_sum_norm: float
    spectral_norm: float
    stable_range: tuple[float, float]


@dataclass(frozen=True)
class LinkSummary:
    sample: Sample
    weights: Weights
    normalise: str
    counts: LinkCounts
    per_feature: Spread
    distances: Sparse | None
    lengths: Lengths | None

    @cached_property
    def norms(self) -> Norms:
        """The matrix's norms, which take eigenvalues and so wait until asked for. There must be a link."""
        w = self.weights
        return Norms(self.normalise, w.matrix.data.max(), *w.norms, w.spectral_norm, w.stable_range)


def summarise(
    sample: Sample, weights: Weights, normalise: str, distances: Sparse | None = None, units: str = ""
) -> LinkSummary:
    """The links in numbers. Without `distances`, which are their lengths in `units`, they are measured on the layer."""
    stage("Summarising the links", 0.4)
    counts, spread = neighbours.describe(sample, weights), None
    if distances is None and sample.ruler is not None:
        distances, units = lengths(weights.matrix, sample.neighbour_ruler.space), sample.neighbour_ruler.unit
    if distances is not None and distances.nnz:
        farthest = row_maxima(distances)[np.diff(distances.indptr) > 0]
        spread = Lengths(_spread(distances.data), _spread(farthest), units)
    return LinkSummary(sample, weights, normalise, counts, _spread(weights.counts), distances, spread)


def _spread(values: Array) -> Spread:
    low, q1, median, q3, high = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
    return Spread(low, q1, median, q3, high, float(values.mean()))
