"""A map cut into compact cells of equal count, and sums over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np
from scipy import sparse

from ..arrays import Array, slices
from ..linalg import inner
from ..space.index import Space
from ..threads import for_each

MOST_CELLS = 256
_LARGE = 1_000  # features in a cell
_BLOCK = 400_000  # numbers gathered at once


def _on_own_axes(points: Array) -> Array:
    """The coordinates along the map's principal axes (axes × n), which turning or mirroring the map leaves alone."""
    centred = points - points.mean(axis=0)
    moments = inner(centred, centred)
    # A square grid has no axes of its own, and keeps those that it came with.
    moments -= np.diag(1e-5 * np.trace(moments) * np.arange(len(moments)))
    directions = np.linalg.eigh(moments)[1].T[::-1]
    directions *= np.sign(directions[np.arange(len(directions)), np.abs(directions).argmax(axis=1)])[:, None]
    axes = directions @ centred.T
    for axis in axes:
        squares = axis * axis
        if squares @ axis < -1e-9 * squares.sum() * np.sqrt(squares.mean()):  # each points to its longer tail
            axis *= -1
    return axes


def _halves(axes: Array, rows: Array, precedence: Array) -> tuple[Array, Array]:
    """The rows on each side of a cut across the widest coordinate. Ties go by precedence, never by row order."""
    places = axes.take(rows, axis=1)
    widths = (places.max(axis=1) - places.min(axis=1)).tolist()
    widest, half = max(widths), len(rows) // 2
    keys = next(axis for axis, width in zip(places, widths) if width >= widest * (1 - 1e-6))
    middle = np.partition(keys, half)[half]
    # Points in a line of a grid are level but for rounding, which differs with the units.
    slack = 1e-9 * widest
    first = keys < middle - slack
    lacking = half - np.count_nonzero(first)
    if lacking:
        level = np.flatnonzero(~first & (keys <= middle + slack))
        first[level[np.argsort(precedence[rows[level]])[:lacking]]] = True
    return rows.compress(first), rows.compress(~first)


def by_cell(left: Array, right: Array) -> Array:
    """Each cell's left'right (cells × a × b), from stacks of cells × features × a and cells × features × b."""
    if left.shape[1] < _LARGE:
        return left.swapaxes(1, 2) @ right
    return np.array(list(map(inner, left, right)))


class Cells:
    """The map's cells, whose numbers of `features` differ by one at most. On a small layer each feature is a cell.

    Rows are summed by cell: `of_row` has each one's cell, and `counts` each cell's rows. They are the features, unless
    the cells are put `on_rows` of a panel. The cuts go by the features' `positions`, if those are
    given, and else by the space's own points.
    """

    def __init__(self, space: Space, positions: Array | None = None) -> None:
        if space.n <= MOST_CELLS:
            parts = list(np.argsort(space.precedence)[:, None])
        else:
            axes, parts = _on_own_axes(space.points if positions is None else positions), [np.arange(space.n)]

            def cut(batch: list[Array]) -> list[Array]:
                return [half for rows in batch for half in _halves(axes, rows, space.precedence)]

            while len(parts) < MOST_CELLS:
                batches = [parts[part] for part in slices(len(parts), _BLOCK // 4 // len(parts[0]))]
                parts = [half for halves in for_each(cut, batches) for half in halves]
        self.counts = self.features = np.array([len(rows) for rows in parts])
        members = np.concatenate(parts)
        self.of_row = np.empty(space.n, np.int32)
        self.of_row[members] = np.repeat(np.arange(len(parts)), self.counts)
        sums = [np.bincount(self.of_row, axis - axis.mean()) for axis in space.points.T]
        self.centres = np.column_stack(sums) / self.counts[:, None]
        self._index(members)

    def on_rows(self, place: Array) -> Cells:
        """The same cells for rows that repeat the features. `place` has each row's feature."""
        cells = copy(self)
        cells.of_row = self.of_row[place]
        cells.counts = np.bincount(cells.of_row)
        cells._index(np.argsort(cells.of_row.astype(np.int16), kind="stable"))
        return cells

    def _index(self, members: Array) -> None:
        """Prepare the sums, from the rows in the order of their cells."""
        self.n = len(members)
        self.summing = sparse.csr_array((np.ones(self.n), members, np.r_[0, np.cumsum(self.counts)]))
        # A row for each cell. Short ones are padded, and `_is_row` marks what is no padding.
        self._is_row = np.arange(self.counts.max()) < self.counts[:, None]
        self._members = np.zeros(self._is_row.shape, int)
        self._members[self._is_row] = members

    def __len__(self) -> int:
        return len(self.counts)

    def sums(self, values: Array) -> Array:
        return self.summing @ values

    def spread(self, values: Array) -> Array:
        """Each cell's value, or row of values, at each of its features."""
        return values[self.of_row]

    def summarise(self, work: Callable[..., Sequence[Array]], *columns: Array) -> list[Array]:
        """The tables that `work` makes of these vectors and matrices, with a row for each cell.

        It is given a few cells at a time: each of `columns` as cells × features × columns, padded with zeros.
        """

        def gather(values: Array, part: slice) -> Array:
            rows = self._members[part]
            # `take` is quicker, but would first copy the whole of an array that has gaps.
            gathered_rows = values.take(rows, axis=0) if values.flags.c_contiguous else values[rows]
            gathered_rows[~self._is_row[part]] = 0
            return np.atleast_3d(gathered_rows)

        def on_cells(part: slice) -> Sequence[Array]:
            gathered = {key: gather(values, part) for key, values in distinct.items()}
            return work(*(gathered[id(values)] for values in columns))

        distinct = {id(values): values for values in columns}
        width = sum(values.size for values in distinct.values()) // self.n
        parts = slices(len(self), _BLOCK // (width * self.counts.max()))
        done = for_each(on_cells, parts)
        return [np.concatenate(tables) for tables in zip(*done)]

    def products(self, left: Array, *right: Array) -> list[Array]:
        """For each of `right`, every cell's left'right over its rows (cells × a × b)."""
        return self.summarise(lambda a, *others: [by_cell(a, b) for b in others], left, *right)
