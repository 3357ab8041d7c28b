"""The spatial HAC covariance S'KS of Kelejian and Prucha (2007). K is never stored."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Union

import numpy as np
from scipy import sparse

from .. import steps
from ..arrays import Array, Sparse, as_matrix, origins, slices, values_at, with_values
from ..linalg import inner
from ..space.index import Space
from ..space.piles import Piles
from ..threads import in_threads
from .kernels import INSIDE, KERNELS, kth_smallest, ratios, weight_tables

Pairs = tuple[Array, Array, Array]

LISTED = 128  # neighbours, up to which a list of them is quicker than a table of all that may be near
_SHARED_TILE = 400_000  # distances at once, where the narrowest of several bandwidths uses few of them


@dataclass(frozen=True)
class Nearby:
    """Distances in a space, under a fixed bandwidth or one that reaches each feature's k-th neighbour."""

    space: Space
    distance: float = 0.0
    k: int = 0

    def ratios(self, table: Array) -> Array:
        """Distance over bandwidth, for a table that holds each row's k nearest and the row itself."""
        return ratios(table, kth_smallest(table, [self.k])[0] if self.k else self.distance)

    def pairs(self) -> Iterator[Pairs]:
        def visit(rows: Array, columns: Array) -> list[Pairs]:
            pairs = []
            for part, table in self.space.tiles(rows, columns):
                z = self.ratios(table)
                i, j = np.nonzero((z < INSIDE) & (rows[part, None] != columns))
                pairs.append((rows[part][i], columns[j], z[i, j]))
            return pairs

        for pairs in self.space.around(visit, distance=self.distance, k=self.k):
            yield from pairs

    @cached_property
    def _bandwidths(self) -> Array:
        def visit(rows: Array, columns: Array) -> None:
            for part, table in self.space.tiles(rows, columns):
                bandwidths[rows[part]] = kth_smallest(table, [self.k])[0][:, 0]

        bandwidths = np.full(self.space.n, self.distance)
        if self.k:
            list(self.space.around(visit, k=self.k))
        return bandwidths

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
    """KS (n × k) for the scores S, and how many other features lie under each feature's kernel (n)."""
    first, scores = measures[0], np.ascontiguousarray(scores)
    if len(measures) > 1 or not isinstance(first, Nearby):
        return _smooth_by_pairs(scores, measures, kernel)
    if not first.space.piled:
        return _smooth_by_tiles(scores, first, kernel)
    piles = Piles(first.space, first.k + 1)
    sizes = np.bincount(piles.stand_in)
    smoothed, counts = _smooth_by_tiles(piles.sums(scores), replace(first, space=piles.space), kernel, sizes)
    return smoothed[piles.stand_in], counts[piles.stand_in]


def _smooth_by_tiles(scores: Array, measure: Nearby, kernel: str, sizes: Array | None = None) -> tuple[Array, Array]:
    """The same for one measure in a space. `sizes` are the numbers of features that the points stand for."""
    space, smoothed, counts = measure.space, np.empty(scores.shape), np.empty(len(scores), int)

    def visit(rows: Array, columns: Array) -> None:
        near = scores.take(columns, 0)
        for part, table in space.tiles(rows, columns):
            z = measure.ratios(table)
            inside = z < INSIDE
            counts[rows[part]] = (inside.sum(axis=1) if sizes is None else inside @ sizes[columns]) - 1
            smoothed[rows[part]] = KERNELS[kernel](z) @ near

    list(space.around(visit, distance=measure.distance, k=measure.k))
    return smoothed, counts


def _smooth_by_pairs(scores: Array, measures: Sequence[Measure], kernel: str) -> tuple[Array, Array]:
    weigh, smoothed, counts = KERNELS[kernel], scores.copy(), np.zeros(len(scores), int)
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
    """The symmetric part of S'KS (k × k). Under one fixed bandwidth K is symmetric, and half of it is enough."""
    first, scores = measures[0], np.ascontiguousarray(scores)
    if len(measures) > 1 or not isinstance(first, Nearby):
        half = scores.T @ _smooth_by_pairs(scores, measures, kernel)[0] / 2
        return half + half.T
    if first.k:
        return adaptive_hacs(scores, first.space, [first.k], kernel)[first.k]
    space, scores = without_piles(first.space, scores, 1)

    def visit(rows: Array, columns: Array) -> Array:
        near, smoothed = scores.take(columns, 0), np.empty((len(rows), scores.shape[1]))
        near[: len(rows)] /= 2  # pairs inside the block are met from both ends
        for part, table in space.tiles(rows, columns):
            smoothed[part] = KERNELS[kernel](first.ratios(table)) @ near
        return 2 * near[: len(rows)].T @ smoothed

    half = np.asarray(sum(space.around(visit, distance=first.distance, onward=True)))
    return half + half.T


def adaptive_hacs(scores: Array, space: Space, neighbours: Iterable[int], kernel: str) -> dict[int, Array]:
    """`hac` for each number of neighbours, from one search."""
    ks = sorted(set(neighbours))
    space, scores = without_piles(space, np.ascontiguousarray(scores), ks[-1] + 1)

    def by_lists(rows: slice) -> Array:
        chords, others = space.closest(np.arange(rows.start, rows.stop), ks[-1] + 1)
        distances, sums = space.metric.arcs(chords), []
        for k in ks:
            width = k + 1 if distances[:, k].all() else None  # a pile may go on beyond its k-th point
            weights = KERNELS[kernel](ratios(distances[:, :width], distances[:, k, None], overwrite=False))
            sums.append(inner(scores[rows], as_matrix(weights, others[:, :width], space.n) @ scores))
        return np.array(sums)

    def by_tables(rows: Array, columns: Array) -> Array:
        near, sums = scores.take(columns, 0), np.zeros((len(ks), scores.shape[1], scores.shape[1]))
        for part, tables in block_weights(space, rows, columns, ks, kernel):
            of_rows = scores.take(part, 0).T
            sums += [of_rows @ (w @ near[: w.shape[1]]) for w in tables]
        return sums

    if ks[-1] <= LISTED and space.lists_suffice(ks[-1]):
        space.prepare()
        totals = np.asarray(sum(in_threads(by_lists, slices(space.n, _SHARED_TILE // 2 // ks[-1]))))
    else:
        totals = np.asarray(sum(space.around(by_tables, k=ks[-1])))
    return {k: (total + total.T) / 2 for k, total in zip(ks, totals)}


def block_weights(
    space: Space, rows: Array, columns: Array, ks: Sequence[int], kernel: str
) -> Iterator[tuple[Array, Iterator[Array]]]:
    """Yield a few of the rows at a time, with their `weight_tables`."""
    gaps = space.gaps(rows, columns)
    for part, table in space.tiles(rows, columns, _SHARED_TILE):
        yield rows[part], weight_tables(table, gaps, ks, kernel)


def without_piles(space: Space, scores: Array, most: int) -> tuple[Space, Array]:
    """A problem with the same S'KS, in which few points coincide."""
    if not space.piled:
        return space, scores
    piles = Piles(space, most)
    return piles.space, piles.sums(scores)
