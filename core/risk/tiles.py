"""The map in tiles, each of which sees all the rest: near places one by one, and far ones in ever larger cells.

A few cases say so little that a rate rests on hundreds of areas around it, so the nearest few would not do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, slices
from ..space.boxes import tree_order
from ..surface.places import Places
from ..threads import for_each

EXACT = 600  # places, up to which one tile holds them all
_LEVEL = 7  # a tile is a cell of this level
# The most that a cell's spread may be, over its distance from the tile that sees it, on a map of up to so many places.
# The first is only for what is worked out a few times.
_FINENESS = ((5_000, 0.1), (20_000, 0.25), (np.inf, 0.35))


class Tile(NamedTuple):
    """The cells that a tile sees: those `earlier` in the order, its `own` places, and the `later` cells."""

    earlier: Array
    own: Array
    later: Array


class Tiles:
    """The places' `points` in tree order, with the place `of_row`. A cell of level k is a run of 2ᵏ of them.

    Cells are numbered level after level, so the first n are the places themselves.
    """

    def __init__(self, places: Places, finest: bool = False) -> None:
        self._largest = next(share for most, share in _FINENESS[0 if finest else 1 :] if places.n <= most)
        order = tree_order(places.points, largest_leaf=1)
        self.places, self.n, self._position = places, places.n, np.argsort(order)
        self.of_row, self.points = self._position[places.of_row], places.points[order]
        self.is_exact = self.n <= EXACT
        self._size = self.n if self.is_exact else 2**_LEVEL
        self._levels = 1 if self.is_exact else int(np.ceil(np.log2(self.n))) + 1
        self._firsts = np.cumsum([0, *(-(-self.n >> level) for level in range(self._levels))])
        centred, counts = self.points - self.points.mean(axis=0), self.sums(np.ones(self.n))
        self._centres = self.sums(centred) / counts[:, None]
        squares = self.sums(np.sum(centred**2, axis=1)) / counts - np.sum(self._centres**2, axis=1)
        self._spreads = np.sqrt(np.maximum(squares, 0))
        self.all = for_each(self._seen_from, slices(self.n, self._size))

    def finest(self) -> Tiles:
        """The same places in finer tiles, where those cost little."""
        return self if self.is_exact or self.n > _FINENESS[0][0] else Tiles(self.places, finest=True)

    def sums(self, values: Array) -> Array:
        """Each cell's sum of a vector, or of each column of a matrix, that has a row for each place."""
        levels = [values]
        for _ in range(1, self._levels):
            pairs, odd = levels[-1][::2].copy(), levels[-1][1::2]
            pairs[: len(odd)] += odd
            levels.append(pairs)
        return np.concatenate(levels)

    def _seen_from(self, own: slice) -> Tile:
        """The tile of these places. From the whole map down, a cell is halved until it is small for its distance."""
        members, earlier, later = self._centres[own], [], []
        cells = np.arange(0 if self.is_exact else 1)
        for level in reversed(range(self._levels)):
            cells = cells[cells << level < self.n]
            if level == _LEVEL:
                cells = cells[cells != own.start >> level]
            numbers, is_whole = self._firsts[level] + cells, np.ones(len(cells), bool)
            if level:
                distances = cdist(self._centres[numbers], members).min(axis=1, initial=np.inf)
                is_whole = (self._spreads[numbers] < self._largest * distances) & (cells != own.start >> level)
            earlier.append(numbers[is_whole & (cells << level < own.start)])
            later.append(numbers[is_whole & (cells << level > own.start)])
            cells = (2 * cells[~is_whole, None] + (0, 1)).ravel()
        return Tile(np.concatenate(earlier), np.arange(own.start, own.stop), np.concatenate(later))

    def around(self, points: Array) -> list[tuple[Tile, Array]]:
        """The tiles whose places are nearest to some of these points, each with the positions of those."""
        numbers = self._position[self.places.index.query(points)[1]] // self._size
        order = np.argsort(numbers, kind="stable")
        used, starts = np.unique(numbers[order], return_index=True)
        return [(self.all[number], rows) for number, rows in zip(used, np.split(order, starts[1:]))]
