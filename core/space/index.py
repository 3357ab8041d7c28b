"""Points under a metric, and the searches on them. No search holds more than a block of pairs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.spatial import cKDTree

from .. import SpilloverError, limits
from ..arrays import Array, row_by_row, slices
from ..threads import for_each, in_threads
from .boxes import BoxTree, tree_order
from .metrics import Metric

R = TypeVar("R")

_TILE = 65_536  # distances worked on at once: a few such arrays fit the cache
_BATCH = 2_000_000  # distances that one task of a thread works through
_PROBES = 8  # places in a group of rows from which its neighbours' reach is bounded
_PILE = 50  # others at the same place as the average point


def coordinate_order(points: Array) -> Array:
    """Rows sorted by their coordinates, with coincident points in row order."""
    order = np.argsort(points[:, 0])
    first = points[:, 0].take(order)
    tied = np.flatnonzero(first[1:] == first[:-1])
    if len(tied):
        places = np.zeros(len(order), bool)
        places[tied] = places[tied + 1] = True
        rows = np.sort(order[places])
        order[places] = rows[np.lexsort(points[rows].T[::-1])]
    return order


def _some_of(count: int, size: int, seed: int = 0) -> Array:
    """A fixed random sample of the numbers below `count`, in order; or all of them."""
    if size >= count:
        return np.arange(count)
    return np.sort(np.random.default_rng(seed).choice(count, size, replace=False))


class Space:
    """n points and the metric between them.

    `precedence` ranks the points for breaking ties in distance, and must keep coincident points
    together. `ordered` promises that the points are already in tree order.
    """

    def __init__(self, points: Array, metric: Metric, precedence: Array | None = None, ordered: bool = False) -> None:
        self.points, self.metric, self.n = points, metric, len(points)
        self._precedence, self._ordered = precedence, ordered
        if metric.power is None and self.n**2 > limits.UNINDEXED_PAIRS:
            raise SpilloverError(
                f"The {metric.name} distance has no index, and {self.n:,} features make more than"
                f" {limits.UNINDEXED_PAIRS:,} pairs to compare. Use the euclidean or manhattan metric, or fewer"
                " features."
            )
        # Distances this close are equal but for the rounding of the coordinates.
        self._noise = 4e-16 * float(np.abs(points).max(initial=0)) if metric.power else 0.0

    def slack(self, distance: Any) -> Any:
        """How far another distance may lie from this one and still be a tie."""
        return 1e-12 * distance + 4 * self._noise

    @property
    def is_one_place(self) -> bool:
        return bool((self.points[0] == self.points[-1]).all() and (self.points == self.points[0]).all())

    @cached_property
    def precedence(self) -> Array:
        if self._precedence is not None:
            return self._precedence
        return np.argsort(coordinate_order(self.points))

    @cached_property
    def _tree(self) -> Any:
        return self._new_tree()

    def _new_tree(self) -> Any:
        return cKDTree(self.points, balanced_tree=False, compact_nodes=False)

    @cached_property
    def _boxes(self) -> tuple[BoxTree, Array]:
        order = np.arange(self.n) if self._ordered else tree_order(self.points)
        return BoxTree(self.points[order], self.metric.power or 2), order

    def part(self, rows: Array) -> Space:
        """The space of some of the points, which keep their precedence."""
        return Space(self.points[rows], self.metric, np.argsort(np.argsort(self.precedence[rows])))

    def between(self, i: Array, j: Array) -> Array:
        """The distance of each pair (i, j)."""
        distances = np.empty(len(i))

        def measure(part: slice) -> None:
            distances[part] = self.metric.paired(self.points.take(i[part], 0), self.points.take(j[part], 0))

        for_each(measure, slices(len(i), _TILE))
        return distances

    def tiles(self, rows: Array, columns: Array, size: int = _TILE) -> Iterator[tuple[slice, Array]]:
        """The table of distances, a few of `rows` at a time."""
        targets = self.points.take(columns, 0)
        parts = -(-len(rows) * len(columns) // size)
        for part in slices(len(rows), max(4, -(-len(rows) // max(parts, 1)))):
            yield part, self.metric.table(self.points.take(rows[part], 0), targets)

    def closest(self, rows: Array, count: int, tree: Any = None, pool: Array | None = None) -> tuple[Array, Array]:
        """Chords to, and rows of, the `count` nearest points, nearest first. Includes the point itself.

        Given a `pool` of rows, and its `tree` if the metric has any, they are positions in that.
        """
        if self.metric.power:
            chords, others = (tree or self._tree).query(self.points.take(rows, 0), count, p=self.metric.power)
            return chords.reshape(len(rows), count), others.reshape(len(rows), count)
        chords, others = np.empty((len(rows), count)), np.empty((len(rows), count), int)
        for part, table in self.tiles(rows, np.arange(self.n) if pool is None else pool):
            best = np.argpartition(table, count - 1, axis=1)[:, :count]
            others[part] = np.take_along_axis(best, np.take_along_axis(table, best, 1).argsort(axis=1), 1)
            chords[part] = np.take_along_axis(table, others[part], 1)
        return chords, others

    def kth_chords(self, rows: Array, k: int) -> Array:
        """The chord from each row to its k-th neighbour."""
        self.prepare()
        parts = slices(len(rows), _TILE // (k + 1))
        return np.concatenate(list(in_threads(lambda part: self.closest(rows[part], k + 1)[0][:, -1], parts)))

    def nearest(self, k: int, rows: Array | None = None, among: Array | None = None) -> Array:
        """The rows of exactly k other points for each row (rows × k), which may have to be `among` some.

        Ties go by precedence, never by row order.
        """
        wanted = np.arange(self.n) if rows is None else rows
        pool = self._candidates(k) if rows is None else None
        if among is not None:
            kept = self.part(among)._candidates(k)
            pool = among if kept is None else among[kept]
        tree = cKDTree(self.points[pool]) if pool is not None and self.metric.power else None
        if self.metric.power and tree is None:
            tree = self._new_tree()  # and not kept, as most runs search no more
        available = self.n if pool is None else len(pool)
        result = np.empty((len(wanted), k), np.int32)

        def search(places: Array, count: int) -> None:
            origin = wanted[places]
            chords, others = self.closest(origin, count, tree, pool)
            if pool is not None:
                others = pool[others]
            if count == k + 2 and self.metric.name != "geodesic":
                clear = (others[:, 0] == origin) & (chords[:, -1] > chords[:, -2] + self.slack(chords[:, -2]))
                result[places] = others[:, 1:-1]
                places, origin, chords, others = places[~clear], origin[~clear], chords[~clear], others[~clear]
            distances = chords.copy()
            if self.metric.name == "geodesic":
                distances = self.between(np.repeat(origin, count), others.ravel()).reshape(others.shape)
            distances[others == origin[:, None]] = np.inf
            last = np.partition(distances, k - 1, axis=1)[:, k - 1 : k]
            low, high = last - self.slack(last), last + self.slack(last)
            settled = (chords[:, -1] > high[:, 0]) | (count == available)
            if settled.any():
                keys = np.where(distances < low, -1, np.where(distances <= high, self.precedence[others], self.n))
                best = np.argpartition(keys[settled], k - 1, axis=1)[:, :k]
                result[places[settled]] = np.take_along_axis(others[settled], best, 1)
            places, count = places[~settled], min(2 * count, available)
            for part in slices(len(places), _BATCH // count):
                search(places[part], count)

        size = 4 * _TILE // (k + 2) if self.metric.power else max(16, _BATCH // self.n)
        first_count = min(k + 2, available)
        for_each(lambda part: search(np.arange(part.start, part.stop), first_count), slices(len(wanted), size))
        return result

    def _candidates(self, k: int) -> Array | None:
        """The rows to search, with at most k + 1 of a pile of points, which would make it quadratic. None for all."""
        if not self.metric.power:
            return None
        order = np.empty(self.n, int)
        order[self.precedence] = np.arange(self.n)
        first = self.points[:, 0].take(order)
        later = np.flatnonzero(first[k + 1 :] == first[: -k - 1]) + k + 1
        surplus = later[(self.points[order[later]] == self.points[order[later - k - 1]]).all(axis=1)]
        return np.sort(np.delete(order, surplus)) if len(surplus) else None

    def lists_suffice(self, k: int) -> bool:
        """Whether a row's k + 1 `closest` hold all that are nearer than its k-th neighbour, or at its own place."""
        return bool(self.metric.power) and self.metric.name != "geodesic" and self._candidates(k) is None

    def around(
        self,
        visit: Callable[[Array, Array], R],
        *,
        distance: float = 0.0,
        k: int = 0,
        onward: bool = False,
        every: int = 1,
    ) -> Iterator[R]:
        """Yield visit(rows, columns) for compact blocks of rows, on threads and in a fixed order.

        The columns include every point within `distance` of a row, or else are those of `neighbourhoods`.
        With `onward` they begin with the rows themselves and skip earlier blocks, so that a pair
        of blocks is met once. A sample of the map takes one in `every` so many blocks, at random.
        """
        if not self.metric.power:
            everything = np.arange(self.n)
            parts = slices(self.n, 128)[::every]
            yield from in_threads(lambda s: visit(everything[s], everything[s.start if onward else 0 :]), parts)
            return
        boxes, order = self._boxes
        if k:
            self.prepare()
        neighbours = k or self.pairs_within(distance, 500) / self.n
        chosen = _some_of(boxes.blocks, -(-boxes.blocks // every))

        @row_by_row()
        def batch(part: slice) -> list[R]:
            blocks = chosen[part]
            groups = [order[at * boxes.block : (at + 1) * boxes.block] for at in blocks.tolist()]
            if k:
                return list(map(visit, groups, self.neighbourhoods(groups, k)))
            low, high = (side[blocks] for side in boxes.levels[boxes.block_level])
            near = boxes.near(low, high, np.full(len(low), distance + self.slack(distance)), blocks if onward else None)
            return [visit(rows, order[boxes.rows(leaves)]) for rows, leaves in zip(groups, near)]

        size = int(np.clip(4 * _BATCH / (boxes.block * (neighbours + 500)), 1, 128))
        for results in in_threads(batch, slices(len(chosen), size)):
            yield from results

    def prepare(self) -> None:
        """Build the indexes once, before several threads ask for them."""
        if self.metric.power:
            _ = self._tree, self._boxes

    def neighbourhoods(self, groups: Sequence[Array], k: int) -> Iterator[Array]:
        """For each compact group of rows, columns that include every row's k nearest, in the order of their `gaps`."""
        if not self.metric.power:
            yield from (np.arange(self.n) for _ in groups)
            return
        boxes, order = self._boxes
        members = [self.points.take(rows, 0) for rows in groups]
        low, high = (np.array([end(points, axis=0) for points in members]) for end in (np.min, np.max))
        # By the triangle inequality, a row's k nearest are no farther than a probe's, plus the way to the probe.
        outward = self._tree.query((low + high) / 2, [k + 1], p=self.metric.power)[0][:, 0]
        bounds = self._allowing(outward + np.linalg.norm(high - low, self.metric.power, axis=1) / 2)
        for rows, points, leaves in zip(groups, members, boxes.near(low, high, bounds)):
            columns, starts = order[boxes.rows(leaves)], np.arange(0, len(rows), -(-len(rows) // _PROBES))
            targets = self.points.take(columns, 0)
            probes = (np.minimum.reduceat(points, starts) + np.maximum.reduceat(points, starts)) / 2
            outward = np.partition(self.metric.chords(probes, targets), k, axis=1)[:, k]
            reach = self._allowing((self.metric.chords(points, probes) + outward).min(axis=1).max())
            gaps = self._gaps(points, targets)
            kept = np.flatnonzero(gaps <= reach)
            if len(kept) > 20 * k + 5_000 and self.metric.name != "geodesic":
                # A sparse group beside a dense cluster: asking the tree is cheaper than the table.
                chords, close = self.closest(rows, k + 1)
                if chords[:, -1].all():
                    kept = np.flatnonzero(np.isin(columns, close))
            yield columns[kept[gaps[kept].argsort()]]

    def _allowing(self, chords: Any) -> Any:
        """A bound on chords, widened for rounding, and for an ellipsoid's ranking neighbours otherwise."""
        if self.metric.name == "geodesic":
            chords = 1.02 * self.metric.arcs(np.array(chords, ndmin=1))
        return chords + self.slack(chords)

    def gaps(self, rows: Array, columns: Array) -> Array:
        """For each column, a distance within which it has none of the rows."""
        if not self.metric.power:
            return np.zeros(len(columns))
        return self._gaps(self.points.take(rows, 0), self.points.take(columns, 0))

    def _gaps(self, points: Array, targets: Array) -> Array:
        """The chord from the box round the points to each target."""
        axes = targets.T.copy()
        axes -= axes.clip(points.min(axis=0)[:, None], points.max(axis=0)[:, None])
        return np.linalg.norm(axes, self.metric.power, axis=0)

    @cached_property
    def piled(self) -> bool:
        """Whether so many points coincide that their pairs would be a large part of a search."""
        return bool(self.metric.power) and self.n > 1_000 and self.pairs_within(0.0, 1_000) > _PILE * self.n

    def sample(self, size: int, seed: int = 0) -> Array:
        """The rows of a fixed random sample, or all of them."""
        return _some_of(self.n, size, seed)

    def pairs_within(self, distance: float, size: int = 3_000) -> float:
        """About how many ordered pairs lie within the distance, from the pairs of a sample."""
        points = self.points[self.sample(size)]
        m = len(points)
        tables = (self.metric.arcs(self.metric.chords(points[part], points)) for part in slices(m, 256))
        close = sum(int((table <= distance).sum()) for table in tables)
        return (close - m) * self.n * (self.n - 1) / max(m * (m - 1), 1)

    @cached_property
    def extent(self) -> float:
        """The distance across the bounding box, or between the farthest of a sample."""
        if self.metric.power:
            corners = self.metric.chords(self.points.min(axis=0)[None], self.points.max(axis=0)[None])
            return float(self.metric.arcs(corners)[0, 0])
        points = self.points[self.sample(1_000)]
        return float(self.metric.chords(points, points).max())
