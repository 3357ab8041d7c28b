"""The spatial HAC covariance S'KS of Kelejian and Prucha (2007). K is never stored."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Union

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, origins, slices, values_at, with_values
from ..progress import steps
from ..space.index import Space
from .kernels import INSIDE, KERNELS, ratios

Pairs = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Nearby:
    """Distances in a space, under a fixed bandwidth or one that reaches each feature's k-th neighbour."""

    space: Space
    distance: float = 0.0
    k: int = 0

    def ratios(self, table: Array) -> Array:
        """z for a table that holds each row's k nearest, and the row itself."""
        return ratios(table, np.partition(table, self.k, axis=1)[:, self.k, None] if self.k else self.distance)

    def pairs(self) -> Iterator[Pairs]:
        def visit(rows: Array, columns: Array) -> list[Pairs]:
            found = []
            for part, table in self.space.tiles(rows, columns):
                z = self.ratios(table)
                i, j = np.nonzero((z < INSIDE) & (rows[part, None] != columns))
                found.append((rows[part][i], columns[j], z[i, j]))
            return found

        for found in self.space.around(visit, distance=self.distance, k=self.k):
            yield from found

    @cached_property
    def _bandwidths(self) -> Array:
        def visit(rows: Array, columns: Array) -> None:
            for part, table in self.space.tiles(rows, columns):
                found[rows[part]] = np.partition(table, self.k, axis=1)[:, self.k]

        found = np.full(self.space.n, self.distance)
        if self.k:
            list(self.space.around(visit, k=self.k))
        return found

    def at(self, i: Array, j: Array) -> Array:
        return ratios(self.space.between(i, j), self._bandwidths[i])


@dataclass(frozen=True)
class Listed:
    """Distances of the listed pairs only, under each feature's own bandwidth."""

    distances: Sparse
    bandwidths: Array

    @cached_property
    def ratios(self) -> Sparse:
        return with_values(self.distances, ratios(self.distances.data.copy(), self.bandwidths[origins(self.distances)]))

    def pairs(self) -> Iterator[Pairs]:
        inside = self.ratios.data < INSIDE
        i, j, z = origins(self.ratios)[inside], self.ratios.indices[inside], self.ratios.data[inside]
        for part in steps(slices(len(z), 500_000)):
            yield i[part], j[part], z[part]

    @cached_property
    def _closeness(self) -> Sparse:
        return with_values(self.ratios, 1 - self.ratios.data)

    def at(self, i: Array, j: Array) -> Array:
        return 1 - values_at(self._closeness, i, j)


Measure = Union[Nearby, Listed]


def smooth(scores: Array, measures: Sequence[Measure], kernel: str) -> tuple[Array, Array]:
    """KS, and how many other features lie under each feature's kernel."""
    weigh = KERNELS[kernel]
    scores = np.ascontiguousarray(scores)
    smoothed, counts = scores.copy(), np.zeros(len(scores), int)
    first = measures[0]
    if len(measures) == 1 and isinstance(first, Nearby):

        def visit(rows: Array, columns: Array) -> None:
            near = scores.take(columns, 0)
            for part, table in first.space.tiles(rows, columns):
                z = first.ratios(table)
                counts[rows[part]] = np.count_nonzero(z < INSIDE, axis=1) - 1
                smoothed[rows[part]] = weigh(z) @ near

        list(first.space.around(visit, distance=first.distance, k=first.k))
        return smoothed, counts

    for m, measure in enumerate(steps(measures)):
        for i, j, z in measure.pairs():
            # A pair belongs to the first measure that reaches it, at the smallest of its ratios.
            for earlier in measures[:m]:
                new = earlier.at(i, j) >= INSIDE
                i, j, z = i[new], j[new], z[new]
            for later in measures[m + 1 :]:
                z = np.minimum(z, later.at(i, j))
            starts = np.flatnonzero(np.diff(i, prepend=-1))
            block = sparse.csr_array((weigh(z), j, np.r_[starts, len(i)]), shape=(len(starts), len(scores)))
            smoothed[i[starts]] += block @ scores
            counts[i[starts]] += np.diff(block.indptr)
    return smoothed, counts


def hac(scores: Array, measures: Sequence[Measure], kernel: str) -> Array:
    """The symmetric part of S'KS. Under one fixed bandwidth K is symmetric, and half of it is enough."""
    first, scores = measures[0], np.ascontiguousarray(scores)
    if len(measures) > 1 or not isinstance(first, Nearby) or first.k:
        half = scores.T @ smooth(scores, measures, kernel)[0] / 2
        return half + half.T

    def visit(rows: Array, columns: Array) -> Array:
        near, smoothed = scores.take(columns, 0), np.empty((len(rows), scores.shape[1]))
        near[: len(rows)] /= 2  # pairs inside the block are met from both ends
        for part, table in first.space.tiles(rows, columns):
            smoothed[part] = KERNELS[kernel](first.ratios(table)) @ near
        return 2 * near[: len(rows)].T @ smoothed

    half = np.asarray(sum(first.space.around(visit, distance=first.distance, onward=True)))
    return half + half.T
