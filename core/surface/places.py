"""The distinct places of some rows, and which of them are near. Distances are chords."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

from .. import checkpoint, steps
from ..arrays import Array, slices
from ..space.boxes import tree_order
from ..space.index import coordinate_order
from ..threads import for_each

EXACT = 1_000  # places, up to which nothing is approximated
_EARLIER = 20
_QUERIES = 4_096


def index_of(points: Array) -> Any:
    return cKDTree(points, balanced_tree=False, compact_nodes=False)


class Places:
    """The distinct `points`, in an order that depends on them alone, and the place `of_row`.

    A place has so many rows, its `sizes`, and is worth so many observations, its `counts`. Those differ where rows were
    entered twice, as their `values` show: taken at their word, they would prove that there is no noise.
    """

    def __init__(self, points: Array, values: Array) -> None:
        by_coordinates = coordinate_order(points)
        points = points.take(by_coordinates, 0)
        is_first = np.r_[True, (points[1:] != points[:-1]).any(axis=1)]
        self._rank = tree_order(points[is_first])
        self.points, self.n = points[is_first].take(self._rank, 0), len(self._rank)
        self.of_row = np.empty(len(points), int)
        self.of_row[by_coordinates] = np.argsort(self._rank)[np.cumsum(is_first) - 1]
        self.sizes = np.bincount(self.of_row)
        rows = np.arange(len(points))
        self._averaging = sparse.csr_array((1 / self.sizes[self.of_row], (self.of_row, rows)))
        self.counts = self._counts(values)

    def _counts(self, values: Array) -> Array:
        """The sizes, but 1 for a place whose rows are all alike, if most repeats are so. A few may agree by chance."""
        alike = self.means(np.abs(self.deviations(values))) <= 1e-9 * values.std()
        repeats = self.sizes - 1
        if 2 * repeats[alike].sum() > repeats.sum():
            return np.where(alike, 1, self.sizes)
        return self.sizes

    def means(self, values: Array) -> Array:
        """Each place's mean of a vector, or of each column of a matrix."""
        return np.asarray(self._averaging @ values)

    def deviations(self, values: Array) -> Array:
        """Each row's values less the means at its place."""
        return values - self.means(values)[self.of_row]

    @cached_property
    def index(self) -> Any:
        return index_of(self.points)

    @cached_property
    def turn(self) -> Array:
        """Each place's position in a shuffle of them, (places,). The early ones are spread over the whole map."""
        return np.random.default_rng(0).permutation(self.n)[self._rank]

    def sample(self, size: int) -> Array:
        """A fixed random sample of the places, or all of them."""
        return np.flatnonzero(self.turn < size)

    def spacing(self, k: int, quantile: float) -> float:
        """A quantile of the distance from a place to its k-th nearest other place, or to its farthest."""
        distances = self.index.query(self.points[self.sample(5_000)], [min(k + 1, self.n)])[0]
        return float(np.quantile(distances, quantile))

    def closeness(self, points: Array) -> Array:
        """For each point, 1 if the nearest place would count it among its own 2 nearest, and less the farther it is."""
        if not len(points):
            return np.empty(0)
        distances, nearest = self.index.query(points)
        reach = self.index.query(self.points[nearest], [min(3, self.n)])[0][:, 0]
        return np.where(distances <= reach, 1, reach / np.maximum(distances, 1e-300))

    @cached_property
    def earlier(self) -> Array:
        """Each place's nearest among those whose turn is earlier (places × 20). The first few have −1 for the rest."""
        nearest, spans, stop = np.full((self.n, _EARLIER), -1, np.int32), [], self.n
        while stop:
            start = 2 * stop // 3 if stop > 10 * _EARLIER else 0
            spans.append((start, stop))
            stop = start
        for start, stop in steps(spans):
            self._find_earlier(nearest, start, stop)
        return nearest

    def _find_earlier(self, nearest: Array, start: int, stop: int) -> None:
        """Fill in the rows of `nearest` for the places whose turns run from start to stop."""
        pool = np.flatnonzero(self.turn < stop)
        index, turns = index_of(self.points[pool]), self.turn[pool]

        def search(wanted: Array, count: int) -> None:
            near = index.query(index.data[wanted], count)[1].reshape(len(wanted), count)
            is_earlier = turns[near] < turns[wanted, None]
            first = np.argsort(~is_earlier, axis=1, kind="stable")[:, :_EARLIER]
            nearest[pool[wanted], : first.shape[1]] = np.take_along_axis(np.where(is_earlier, pool[near], -1), first, 1)
            short = wanted[is_earlier.sum(axis=1) < _EARLIER]
            if len(short) and count < stop:
                search(short, min(2 * count, stop))

        later = np.flatnonzero(turns >= start)
        for_each(lambda part: search(later[part], min(3 * _EARLIER // 2 + 2, stop)), slices(len(later), _QUERIES))


def distances_among(points: Array) -> Array:
    """The distances within each of several sets of points (sets × m × m), from their coordinates (sets × m × axes)."""
    squares = np.zeros((*points.shape[:2], points.shape[1]))
    for axis in np.ascontiguousarray(points.transpose(2, 0, 1)):
        gaps = axis[:, :, None] - axis[:, None]
        squares += np.square(gaps, out=gaps)
    return np.sqrt(squares, out=squares)


def blocks_of(points: Array, count: int) -> Array:
    """Each point's block, from 0: the map is cut across its widest side until there are so many, of equal numbers."""
    if count == 1:
        return np.zeros(len(points), int)
    checkpoint()
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    first, second = np.split(order, [len(points) * (count // 2) // count])
    blocks = np.empty(len(points), int)
    blocks[first] = blocks_of(points[first], count // 2)
    blocks[second] = count // 2 + blocks_of(points[second], count - count // 2)
    return blocks


def centres_of(points: Array, blocks: Array) -> Array:
    """The mean of each block's points (blocks × axes)."""
    return np.column_stack([np.bincount(blocks, axis) for axis in points.T]) / np.bincount(blocks)[:, None]


def spread_of(points: Array) -> float:
    """The root mean squared distance of the points from their centre."""
    return float(np.sqrt(points.var(axis=0).sum()))


def ranges_among(points: Array, rules: Sequence[tuple[float, float]]) -> list[float]:
    """For each rule, a quantile of the distances between points times a factor. Gaps and strays hardly move it."""
    quantiles, factors = np.transpose(rules)
    return list(np.quantile(pdist(points), quantiles) * factors)
