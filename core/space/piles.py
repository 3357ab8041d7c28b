"""Coincident points, whose pairs would make a sum over neighbours quadratic."""

import numpy as np
from scipy import sparse

from ..arrays import Array
from .index import Space


class Piles:
    """A `space` that keeps at most `most` points of each place, so no distance to a nearer neighbour than that changes.

    `stand_in` is each original point's row in it: its own, or else that of the first point at its place.
    """

    def __init__(self, space: Space, most: int) -> None:
        order, rank = np.empty(space.n, int), np.arange(space.n)
        order[space.precedence] = rank
        points = space.points.take(order, 0)
        first = np.maximum.accumulate(rank * np.r_[True, (points[1:] != points[:-1]).any(axis=1)])
        kept = rank - first < most
        self.space = Space(points[kept], space.metric)
        self.stand_in: Array = (np.cumsum(kept) - 1)[np.where(kept, rank, first)][space.precedence]

    def sums(self, values: Array) -> Array:
        """For each point that is kept, the total of the rows that it stands for."""
        n = len(values)
        return sparse.csr_array((np.ones(n), (self.stand_in, np.arange(n))), shape=(self.space.n, n)) @ values
